"""Prints the lowest version of each dependency that pyproject.toml allows, as requirements for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
wanted = [line for name in extras if name not in ("all", "test", "lint", "pythia") for line in extras[name]]
for requirement in [*project["dependencies"], *wanted]:
    print(re.sub(r">=([\w.]+)", r"==\1", requirement))
