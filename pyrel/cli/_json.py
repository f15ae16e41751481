"""JSON that is valid, and safe to print."""

import json
import math
from typing import Any


def json_value(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if not isinstance(value, float):
        return value
    return None if math.isnan(value) else str(value) if math.isinf(value) else value


def json_text(document: dict[str, Any]) -> str:
    text = json.dumps(document, indent=2, ensure_ascii=False)
    # json leaves these control codes as they are, and a terminal would obey them.
    return text.translate({code: f"\\u{code:04x}" for code in range(0x7F, 0xA0)})
