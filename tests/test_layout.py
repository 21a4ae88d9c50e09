"""Imports run one way, in the order of the table in docs/architecture.md."""

import ast
import re
from pathlib import Path

import hepcorr

PACKAGE = Path(hepcorr.__file__).parent
ROWS = re.findall(
    r"^\| (`.*?) \|", (Path(__file__).parents[1] / "docs/architecture.md").read_text("utf-8"), re.MULTILINE
)
ORDER = [
    *("version", "errors", "limits", "arrays"),
    *(name for row in ROWS[:2] for name in re.findall(r"`(\w+)`", row)),
    "schema",
    *(name for row in ROWS[2:] for name in re.findall(r"`(\w+)`", row)),
    *("__init__", "__main__"),
]
SHORTCUTS = {("accumulate/sums.py", "measure"), ("measure/result.py", "present"), ("measure/result.py", "plot")}


def test_no_module_imports_from_a_later_stage():
    against = set()
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hepcorr."):
                stage = node.module.split(".")[1]
                if ORDER.index(stage) > ORDER.index(place.parts[0].removesuffix(".py")):
                    against.add((place.as_posix(), stage))
    assert against == SHORTCUTS


def test_every_public_name_is_there():
    assert all(hasattr(hepcorr, name) for name in hepcorr.__all__)
