"""Shared by the scripts here, each of which runs as: python script.py job.json result.json"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def serve(run: Callable[[dict[str, Any], int], tuple[float, Any]]) -> None:
    """Answer each run's number on standard input with its seconds, and its result in the file."""
    given, result = map(Path, sys.argv[1:])
    job = json.loads(given.read_text())
    for number in sys.stdin:
        seconds, answer = run(job, int(number))
        result.write_text(json.dumps(answer))
        print(f"\nseconds {seconds}", flush=True)
