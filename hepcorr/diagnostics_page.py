"""The list of all codes, from their declarations: python -m hepcorr.diagnostics_page docs"""

import sys
from pathlib import Path

from hepcorr.diagnostics import CODES, declare_all_codes

# By the packages that declare them. All others come first.
_TOPICS = {
    "The input": ("read",),
    "Calibration, maps, closure and running": ("calibration", "runners", "simulation"),
    "Figures and exported tables": ("hepdata", "plot", "results"),
}
_OTHERS = "The analysis and its values"
_HEAD = """\
# Diagnostics

Generated from the source by `python -m hepcorr.diagnostics_page docs`. [Errors and warnings](errors.md#diagnostics)
says what the outcomes mean, and where to find the codes of a result.
"""


def _row(name: str) -> str:
    code = CODES[name]
    cells = f"`{name}`", code.outcome, code.meaning, code.remedy, ", ".join(f"`{other}`" for other in code.hides)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def page() -> str:
    names: dict[str, list[str]] = {topic: [] for topic in (_OTHERS, *_TOPICS)}
    for name, package in declare_all_codes().items():
        names[next((topic for topic in _TOPICS if package in _TOPICS[topic]), _OTHERS)].append(name)
    header = "| code | outcome | meaning | remedy | hides |\n" + "| --- " * 5 + "|\n"
    return _HEAD + "".join(f"\n## {topic}\n\n{header}{''.join(map(_row, sorted(own)))}" for topic, own in names.items())


if __name__ == "__main__":
    Path(sys.argv[1], "diagnostics.md").write_text(page(), "utf-8")
