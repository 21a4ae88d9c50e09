"""The keys at the top of a config, as they are written. `model.py` has what follows from them."""

import functools
import operator
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from hepcorr import limits
from hepcorr.config.classes import Classes
from hepcorr.config.cuts import Select
from hepcorr.config.derived import Derived, as_entry, with_functions
from hepcorr.config.histograms import Histograms
from hepcorr.config.identify import Identify
from hepcorr.config.input import Input
from hepcorr.config.lists import StoredList, with_lists
from hepcorr.config.species import Code, Species
from hepcorr.config.systematics import Systematics, Variations
from hepcorr.config.truth import Truth
from hepcorr.config.weights import Weights
from hepcorr.errors import nearest
from hepcorr.observables import KINDS
from hepcorr.observables.harmonic import Harmonic
from hepcorr.observables.protocol import Observable
from hepcorr.observables.versus import InBins
from hepcorr.schema import Expr, Name, Section, Several


def _known_kind(given: Any) -> Any:
    if isinstance(given, dict) and not (isinstance(kind := given.get("kind"), str) and kind in KINDS):
        problem = "the key kind is missing" if kind is None else f"there is no kind '{kind}'"
        raise ValueError(f"{problem}. {nearest(str(kind or ''), KINDS)}")
    return given


if TYPE_CHECKING:
    AnyObservable: TypeAlias = Observable
else:
    AnyObservable = Annotated[
        functools.reduce(operator.or_, KINDS.values()), Field(discriminator="kind"), BeforeValidator(_known_kind)
    ]


class Errors(Section):
    """The jackknife."""

    subsamples: Annotated[int, Field(ge=2, le=limits.SUBSAMPLES)] = 32
    """The number of subsamples, each of which is left out in turn."""
    by: Expr | None = None
    """An event value. Events that share it, such as those of one hydro event, share a subsample."""


class Sections(Section):
    """The keys of a `Config`."""

    version: Literal[1]
    """The version of the config format."""
    input: Input | None = None
    """Where the events are. Needed to read files."""
    species: dict[Code, Species] = {}
    """Further values of `pdg`, each with its quantum numbers. A code that is known gets these in place of its own."""
    define: dict[Name, Expr] = {}
    """Further columns, in order."""
    made_of: Several[Expr] = []
    """Columns of whole numbers, such as a track's position and those of a candidate's daughters. Particles that share
    a value that is not negative are [never in one tuple](detector.md#candidates-beside-their-daughters)."""
    select: Select = Field(default_factory=Select)
    """Cuts."""
    identify: Several[Identify] = []
    """Corrections for [misidentified species and backgrounds](detector.md#misidentified-species-and-backgrounds)."""
    weights: Weights = Field(default_factory=Weights)
    """Weights and efficiency corrections."""
    classes: Classes | None = None
    """Event classes."""
    errors: Errors = Field(default_factory=Errors)
    """How errors are estimated."""
    observables: Annotated[dict[Name, AnyObservable], Field(json_schema_extra={"minProperties": 1})]
    """What to measure, by name."""
    derived: dict[Name, Annotated[Derived, BeforeValidator(as_entry)]] = {}
    """Expressions over `name(order)`, which get histograms and errors too."""
    histograms: Histograms = {}
    """Further control histograms, each a list of axes: of the kept particles, or of the kept events if no axis is a
    particle value."""
    reduction: Literal["numba", "awkward"] = "numba"
    """The compiled reduction, or the far slower one in plain NumPy."""
    truth: Truth | None = None
    """For simulation: the generated particles."""
    variations: Variations = {}
    """By source and then by name, keys to change as with `--set`. All are filled in the same read of the files."""
    systematics: Systematics = Field(default_factory=Systematics)
    """How the variations become uncertainties."""
    accept: Several[str] = []
    """The codes of [diagnostics](diagnostics.md) whose withheld numbers are to be given all the same."""
    lists: dict[str, StoredList] = {}
    """Written by hepcorr: what each `file(...)` held when it was read."""

    @model_validator(mode="before")
    @classmethod
    def _with_lists_and_no_empty_sections(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        used = {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}
        return with_lists(used)

    @field_validator("observables")
    @classmethod
    def _isotropic_from_the_input(cls, given: dict[str, Observable], info: ValidationInfo) -> dict[str, Observable]:
        if (source := info.data.get("input")) is None or source.made_by is None:
            return given
        is_detector = source.made_by == "detector"
        return {
            name: own.for_input(is_detector=is_detector) if isinstance(own, Harmonic) else own
            for name, own in given.items()
        }

    @field_validator("derived")
    @classmethod
    def _results_before_functions(cls, given: dict[str, Derived], info: ValidationInfo) -> dict[str, Derived]:
        observables = info.data.get("observables", {}) if given else {}
        results = {name + suffix for name, own in observables.items() for suffix in InBins(own).outputs}
        derived: dict[str, Derived] = {}
        for name, entry in given.items():
            derived[name] = entry.model_copy(update={"value": with_functions(entry.value, results | derived.keys())})
        return derived
