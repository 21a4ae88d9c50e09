"""Imports run one way, in the order of the table in docs/architecture.md, and never in a circle."""

import ast
import graphlib
import re
from pathlib import Path

import hepcorr

PACKAGE = Path(hepcorr.__file__).parent
ROWS = re.findall(
    r"^\| (`.*?) \|", (Path(__file__).parents[1] / "docs/architecture.md").read_text("utf-8"), re.MULTILINE
)
ORDER = [
    *("version", "errors", "limits", "arrays", "bin_search", "diagnostics", "writing", "progress", "axes", "hist_axes"),
    *(name for row in ROWS[:3] for name in re.findall(r"`(\w+)`", row)),
    "schema",
    *(name for row in ROWS[3:] for name in re.findall(r"`(\w+)`", row)),
    *("__init__", "__main__"),
]
for shared in "labels", "binning":
    ORDER.insert(ORDER.index("observables"), shared)
# Calling a class of the config, Sums.result and its HTML, the methods named plot, and the checks that all sums hold
SHORTCUTS = {
    ("schema", "config.public"),
    ("accumulate.totals", "checks"),
    ("accumulate.regroup", "checks"),
    ("accumulate.sums", "results.result"),
    ("accumulate.sums", "output.summary"),
    ("results.result", "plot.values"),
    ("results.result", "plot.canvas"),
    ("results.histogram", "plot.points"),
}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
    for path in PACKAGE.rglob("*.py")
}


def imports():
    """Also those inside functions, and those for types alone."""
    for module, tree in MODULES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hepcorr."):
                origin = node.module.removeprefix("hepcorr.")
                for alias in node.names:
                    yield module, f"{origin}.{alias.name}" if f"{origin}.{alias.name}" in MODULES else origin


def test_no_module_imports_from_a_later_stage():
    def stage(module):
        return ORDER.index(module.split(".")[0])

    assert {(module, other) for module, other in imports() if stage(other) > stage(module)} == SHORTCUTS


def test_there_is_no_circle_but_through_the_shortcuts():
    graph = graphlib.TopologicalSorter()
    for module, other in set(imports()) - SHORTCUTS:
        graph.add(module, other)
    assert len(list(graph.static_order())) > 100  # a circle raises, and is named


def test_no_function_takes_more_than_ten_arguments():
    functions = [node for tree in MODULES.values() for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    assert [f.name for f in functions if len(f.args.posonlyargs + f.args.args + f.args.kwonlyargs) > 10] == []


def test_every_public_name_is_there():
    assert all(hasattr(hepcorr, name) for name in hepcorr.__all__)
