import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]
PAGES += ROOT.glob("r_reference/*.md")
COLUMNS = 88  # what the site's column holds: see docs/_static/site.css


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_code_fits_the_column(page):
    blocks = re.findall(r"^```.*?\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    assert not [line for block in blocks for line in block.splitlines() if len(line) > COLUMNS]
