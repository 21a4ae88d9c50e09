"""The figures of `hepcorr plot --reference`: which result each table goes with."""

import functools
import itertools
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hepcorr.errors import ConfigError
from hepcorr.labels import plain
from hepcorr.plot.comparison import overlay
from hepcorr.plot.gallery import Figures, against_suffix, drawn_against
from hepcorr.plot.placing import Published, blocks_for, is_exported_from, is_of, published, readable
from hepcorr.results.result import Result
from hepcorr.results.view import View


@dataclass(frozen=True)
class Reference:
    table: Published
    name: str
    """The result that it is drawn on."""
    quantity: str
    """The table's own name for what it holds."""


def reference(path: str, on: str, result: Result, names: Sequence[str], x: str | None) -> Reference:
    """`on` is a result's name and then keys of `published`, as in "B order=4 column=2". Each part may be left out."""
    try:
        words = [word.rstrip(",") for word in shlex.split(on)]
    except ValueError:
        raise ConfigError(f"--on {on}: a quotation mark is not closed.") from None
    if words and "=" not in words[0]:
        names = [words.pop(0)]
    if not all("=" in word for word in words):
        raise ConfigError(f'--on takes a result and then key=value, as in --on "B order=4 class=0-10"; got "{on}".')
    table = published(path, **dict(word.split("=", 1) for word in words))
    if exported := [name for name in names or result if any(is_exported_from(own, name) for own in table.chosen)]:
        names = exported
    if not names:
        names = drawn_against(result, x) if x else [name for name in result if not View.of(result, name, {}).map_axes]
    views = [View.of(result, name, {}, x) for name in names]
    named = views if len(views) == 1 else [view for view in views if any(is_of(own, view) for own in table.chosen)]
    if len(named) != 1:
        choices = [view.measurement.name for view in named or views]
        raise ConfigError(
            f"It is not clear which result {path} goes with. Its columns are {table.listed}. "
            f"Add --on NAME, with one of: {', '.join(choices)}."
        )
    quantities = dict.fromkeys(block.dependent.name for block in blocks_for(table, named[0]))
    return Reference(table, named[0].measurement.name, ", ".join(quantities))


def with_references(
    results: Mapping[str, Result], references: Sequence[Reference], x: str | None, ratio: bool
) -> Figures:
    """A figure for each result that has tables. The legend gives each table's own name for its quantity."""
    for name in dict.fromkeys(own.name for own in references):
        sources: dict[str, Result | Published] = dict(results)
        for own in (own for own in references if own.name == name):
            label = f"{plain(Path(own.table.origin).stem)}: {readable(own.quantity)}"
            sources[next(text for text in _numbered(label) if text not in sources)] = own.table
        yield f"{name}{against_suffix(x)}-reference", functools.partial(overlay, sources, name, x=x, ratio=ratio)


def _numbered(label: str) -> Iterator[str]:
    yield label
    yield from (f"{label} ({k})" for k in itertools.count(2))
