"""What a check has found, and how the user is told. docs/diagnostics.md lists the codes."""

import importlib
import inspect
import os
import re
import traceback
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from hepcorr.errors import DataError, HepcorrWarning, printable

if TYPE_CHECKING:
    from hepcorr.arrays import Mask

Outcome: TypeAlias = Literal["mended", "withheld", "noted"]

_PACKAGE = os.path.dirname(__file__) + os.sep


@dataclass(frozen=True, order=True)
class Diagnostic:
    """Something to know before using the numbers."""

    code: str
    """A short name that stays the same from release to release."""
    message: str
    results: tuple[str, ...] = ()
    """The names of the results that it touches. A check may name observables, or none for all results."""
    outcome: Outcome = "noted"
    """ "mended": hepcorr did the right thing by itself. "withheld": the points are NaN. "noted": they need care."""
    subject: str = field(default="", repr=False)
    """The file, value or result that it is about, where many may have the same message. It is put in front."""
    variation: str = field(default="", repr=False)
    """Such as "variations.cuts.tight", if it holds for that one and not for the nominal analysis."""
    points: Mapping[str, "Mask"] = field(default_factory=dict, compare=False, repr=False)
    """For the results of which it touches only some points, which these are."""

    def __str__(self) -> str:
        return printable(f"{self.subject}: {self.message}" if self.subject else self.message)

    @property
    def line(self) -> str:
        """As the terminal and the summary have it."""
        return f"{'mended' if self.outcome == 'mended' else 'warning'}: {self} [{self.code}]"

    def as_dict(self) -> dict[str, Any]:
        stored = "code", "message", "results", "outcome", "subject", "variation"
        return {key: getattr(self, key) for key in stored if getattr(self, key)}

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Diagnostic":
        return replace(Diagnostic(**stored), results=tuple(stored.get("results", ())))


CODES: dict[str, "Code"] = {}
"""Those of the modules that have been imported."""


@dataclass(frozen=True)
class Code:
    """A kind of diagnostic. Calling it makes one. `meaning` and `remedy` are Markdown for docs/diagnostics.md."""

    name: str
    meaning: str
    remedy: str
    outcome: Outcome = "noted"
    hides: tuple[str, ...] = ()
    """The codes of its symptoms, which are not reported for points that this one touches."""
    judges_values: bool = False
    """Whether it is found from each result's own values. Then `derived` does not inherit it, and it is not said of
    points that are withheld."""
    stops: bool = True
    """Whether it stops a run if it is withheld, and known before the long work. If not, and if it names its results,
    it is said then, and the run goes on for the sake of the numbers that stand."""
    lowest_order: int = 1
    """In the observables that it names, it spares the points of lower orders."""

    def __post_init__(self) -> None:
        if CODES.setdefault(self.name, self) != self:
            raise ValueError(f"There is already a diagnostic with the code '{self.name}'.")

    def __call__(
        self, message: str, *, subject: str = "", results: Iterable[str] = (), points: Mapping[str, "Mask"] = {}
    ) -> Diagnostic:
        """It touches all of `results`, and the given `points` of further ones. With neither, it touches everything."""
        return Diagnostic(self.name, message, (*results, *points), self.outcome, subject, points=points)


def declare_all_codes() -> dict[str, str]:
    """Imports every module that declares a code, which takes a second. Returns the package of each code."""
    packages: dict[str, str] = {}
    for path in Path(_PACKAGE).rglob("*.py"):
        if declared := re.findall(r'= Code\(\s*"(\w+)"', path.read_text("utf-8")):
            parts = path.relative_to(_PACKAGE).with_suffix("").parts
            importlib.import_module(".".join(("hepcorr", *parts)))
            packages |= dict.fromkeys(declared, parts[0])
    return packages


def _by_code(found: Iterable[Diagnostic]) -> list[list[Diagnostic]]:
    groups: dict[tuple[str, str, Outcome], list[Diagnostic]] = defaultdict(list)
    for own in found:
        groups[own.code, own.variation, own.outcome].append(own)
    return list(groups.values())


def as_one(group: Sequence[Diagnostic], message: str) -> Diagnostic:
    """The first, with this message. It touches all that any of them does."""
    whole = {name for own in group for name in own.results if name not in own.points}
    points: dict[str, Mask] = {}
    for own in group:
        points |= {name: mask | points.get(name, False) for name, mask in own.points.items() if name not in whole}
    results = tuple(dict.fromkeys(name for own in group for name in own.results))
    if not all(own.results for own in group):
        results, points = (), {}
    return replace(group[0], message=printable(message), subject="", results=results, points=points)


def first_of_each(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """One for each code, from those that were met while reading. A production may have thousands that are alike."""
    firsts = []
    for group in _by_code(sorted(found, key=lambda own: (own.code, not own.subject, own.subject, own))):
        others = len({own.subject for own in group} - {group[0].subject, ""})
        firsts.append(as_one(group, f"{group[0]}" + f" The same holds for {others:,} more." * bool(others)))
    return firsts


def joined(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """One for each code, with all of its messages. Subjects that have the same message share it."""
    each = []
    for group in _by_code(found):
        subjects: dict[str, dict[str, None]] = defaultdict(dict)
        for own in group:
            subjects[own.message] |= {own.subject: None} if own.subject else {}
        texts = (f"{', '.join(names)}: {text}" if names else text for text, names in subjects.items())
        each.append(as_one(group, " ".join(texts)))
    return each


def refuse_withheld(found: Iterable[Diagnostic], accepted: Collection[str]) -> None:
    """For what is known before the long work, which would then give nothing but NaN."""
    for own in first_of_each(found):
        goes_on = bool(own.results) and own.code in CODES and not CODES[own.code].stops
        if own.outcome == "withheld" and own.code not in accepted and not goes_on:
            raise DataError(f"{own} To go on all the same, add {own.code} to accept.")


def foretold(found: Diagnostic, accepted: Collection[str]) -> Diagnostic:
    """For one that does not stop the run, and is not said again at its end."""
    if found.outcome != "withheld" or found.code in accepted:
        return found
    return replace(found, message=f"{found.message} Those numbers will be NaN, unless accept has {found.code}.")


def warn(diagnostic: Diagnostic) -> None:
    """Raise a `HepcorrWarning`, at the user's own line."""
    # From the outermost of our frames, since those of contextlib may lie between them.
    files = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe()))
    ours = (depth for depth, file in enumerate(files) if file.startswith(_PACKAGE))
    warning = HepcorrWarning(str(diagnostic))
    warning.code = diagnostic.code
    warnings.warn(warning, stacklevel=max(ours) + 2)


def as_warnings(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """What was mended needs no warning."""
    return [own for own in found if own.outcome != "mended"]


class Announcer:
    """Tells the user of each code once in a command: before the long work if it is known then, or else at the end."""

    def __init__(self, show: Callable[[Diagnostic], None] = warn) -> None:
        self._show = show
        self._said: set[tuple[str, str]] = set()

    def say(self, found: Iterable[Diagnostic]) -> None:
        for own in as_warnings(found):
            if (own.code, own.variation) not in self._said:
                self._said.add((own.code, own.variation))
                self._show(own)
