"""The particles that are given to `fill`: records, dicts or momenta, and lists of such collections."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.arrays import Array
from hepcorr.config.model import Config
from hepcorr.errors import InputError
from hepcorr.read.buffers import jagged, to_values
from hepcorr.read.columns import Particles, joined_particles
from hepcorr.read.events import Events
from hepcorr.read.memory import column_names, field_of, from_columns
from hepcorr.select import kinematics, species
from hepcorr.select.copies import REPEATED_PARTICLES, copies, momentum_columns, share_a_value

_OF_MOMENTA = {"e": "energy", "M": "mass", "m": "mass"}
# `vector` stores momenta under the names of geometry. Beside a momentum's own names, these are something else.
_GEOMETRIC = (
    ({"x": "px", "y": "py"}, [{"px", "py"}, {"pt", "phi"}, {"rho", "phi"}]),
    ({"rho": "pt"}, [{"px", "py"}, {"x", "y"}]),
    ({"z": "pz", "theta": "eta"}, [{"pz"}, {"eta"}]),
    ({"t": "energy", "tau": "mass"}, [{"energy"}, {"mass"}]),
)
# Records keep their name where they lose their behaviour, as in a Parquet file.
_VECTOR_RECORD = re.compile(r"(Momentum|Vector)[234]D|\w*(Two|Three|Lorentz)Vector|(PtEtaPhi[ME])?Candidate")
_AMBIGUOUS = (
    "The fields x and y are not used, since that y may be py or a position, and not the rapidity. Rename them: to px "
    "and py, to vx and vy, or y to rapidity. The rapidity is computed from a momentum with mass, energy or pdg."
)


def _record_name(arrays: Any) -> str:
    return (arrays.layout.purelist_parameter("__record__") or "") if isinstance(arrays, ak.Array) else ""


def lacks_light_masses(arrays: Any) -> bool:
    """NanoAOD's GenPart stores a mass of 0 for light particles, with which y would be η."""
    return _record_name(arrays) == "GenParticle"


def _is_vector(arrays: Any) -> bool:
    """By the module of its base classes, since importing `vector` takes time."""
    has_behaviour = any(base.__module__.startswith("vector.") for base in type(arrays).__mro__)
    return has_behaviour or bool(_VECTOR_RECORD.fullmatch(_record_name(arrays)))


def _may_hold_none(lists: ak.Array) -> bool:
    layout = lists.layout
    while layout.is_option or layout.is_indexed:
        layout = layout.content
    return bool(layout.is_list and layout.content.is_option)


def _made_of(config: Config) -> set[str]:
    """The fields that it comes down to."""
    return {name for own in config.made_of for name in own.columns(config.define)}


class _Collection(Mapping[str, ak.Array]):
    """One collection, by the config's column names. A field is loaded only when it is asked for."""

    def __init__(self, arrays: Any, config: Config, taken: Collection[str]) -> None:
        self._arrays, self._species = arrays, config.species
        fields, is_vector = column_names(arrays), _is_vector(arrays)
        names = kinematics.USUAL_NAMES | (_OF_MOMENTA if is_vector else {})
        known = fields | {names[field] for field in fields & names.keys()}
        for geometric, forms in _GEOMETRIC if is_vector else ():
            names |= {} if any(form <= known for form in forms) else geometric
        # Such a y is py or a position, and a config's y is the rapidity. We hide x too, or hypot(x, y) would mix them.
        has_plane = "y" in fields and ("x" in fields or ("px" in fields and "py" not in fields))
        self.is_ambiguous = has_plane and "y" not in names
        self._fields = {field: field for field in fields - ({"x", "y"} if has_plane else set())}
        for field, name in names.items():
            if field in fields and name not in taken:
                self._fields.setdefault(name, field)
        # Tracks need no fields for daughters. With none of `made_of` at all, one has rather been forgotten.
        self._listed = _made_of(config) & self._fields.keys()
        named = {own.value for own in config.made_of if own.op == "name"}
        self._unlisted = named - self._fields.keys() if self._listed else set()
        self.offered = frozenset(self._fields)
        self._loaded: dict[str, ak.Array] = {}

    def _field(self, name: str) -> ak.Array:
        if name not in self._loaded:
            self._loaded[name] = field_of(self._arrays, self._fields[name])
        return self._loaded[name]

    @cached_property
    def _present(self) -> ak.Array | None:
        """False where a mask or padding has left None for a particle. In another field, None is a missing value."""
        names = momentum_columns(self._fields.__contains__) or sorted(self._fields)
        with suppress(ValueError, InputError):  # fields that do not fit are refused later, if they are needed
            if all(_may_hold_none(self._field(name)) for name in names):
                return ~reduce(np.logical_and, (ak.is_none(self._field(name), axis=1) for name in names))
        return None

    def can_give(self, name: str) -> bool:
        return name in self._fields or name in self._unlisted or kinematics.ingredients(name, self._fields) is not None

    def __getitem__(self, name: str) -> ak.Array:
        if name in self._unlisted:
            _, offsets = to_values(self[min(self._listed)], name)
            return ak.Array([]) if offsets is None else jagged(np.full(offsets[-1], -1, np.int8), offsets)
        if name not in self._fields:
            return self._computed(name)
        values, present = self._field(name), self._present
        if present is not None and values.ndim > 1 and ak.array_equal(ak.num(values), ak.num(present)):
            values = values[present]
        if (name, self._fields[name]) == ("eta", "theta"):
            with np.errstate(all="ignore"):
                return -np.log(np.tan(ak.values_astype(values, np.float64) / 2))
        if name == "mass" and lacks_light_masses(self._arrays) and "pdg" in self._fields:
            return ak.where(values == 0, ak.nan_to_num(self._computed(name)), values)
        return values

    def _computed(self, name: str) -> ak.Array:
        names = kinematics.ingredients(name, self._fields) or ()
        parts = from_columns({part: self[part] for part in names}, None, frozenset(names))
        if names == ("pdg",):
            return jagged(species.compute(name, parts.particles["pdg"], self._species), parts.offsets)
        return jagged(kinematics.compute(name, parts.particles), parts.offsets)

    def __iter__(self) -> Iterator[str]:
        return iter(self.offered)

    def __len__(self) -> int:
        return len(self.offered)


class ParticleArrays:
    """One collection or a list of them.

    A field does not go by its column's name if that is among `taken`, as where the config defines `energy: E` itself.
    """

    def __init__(self, particles: Any, config: Config, taken: Collection[str]) -> None:
        given = particles if isinstance(particles, list | tuple) else [particles]
        if not given:
            raise InputError("particles is an empty list. Give at least one collection.")
        self._collections = [_Collection(arrays, config, taken) for arrays in given]
        self._refuses_copies = len(given) > 1 and REPEATED_PARTICLES.name not in config.accept
        stored = frozenset[str]().union(*self._collections)
        self.names = frozenset(name for name in stored if all(own.can_give(name) for own in self._collections))
        """The columns that each collection has, or can compute from its own form of the momentum."""
        self._made_of = sorted(_made_of(config) & self.names)
        self.advice: dict[str, str] = {}
        """For a config that needs a column which is not there."""
        for number, own in enumerate(self._collections, 1):
            own.offered = self.names
            lacks = f"Collection {number} of particles lacks it. Give it in each, if only as a constant."
            self.advice |= {name: lacks for name in stored if not own.can_give(name)}
            unlisted = (
                f"Collection {number} of particles lacks it. Tracks need their number, from ak.local_index before any "
                "cut. Give −1 to particles that are part of no others."
            )
            self.advice |= {name: unlisted for name in _made_of(config) & stored if not own.can_give(name)}
            self.advice |= dict.fromkeys(("x", *kinematics.KINEMATICS), _AMBIGUOUS) if own.is_ambiguous else {}

    def events(self, event_columns: Any, columns: frozenset[str]) -> Events:
        """With those of `columns` that there are."""
        first, *others = self._collections
        if not others:
            return from_columns(first, event_columns, columns)
        momentum = momentum_columns(lambda name: all(own.can_give(name) for own in self._collections))
        compared = [*momentum, *["charge"] * all(own.can_give("charge") for own in self._collections)]
        made = [from_columns(own, event_columns if own is first else None, columns) for own in self._collections]
        for number, own in enumerate(made, 1):
            if len(own) != len(made[0]):
                raise InputError(
                    f"Collection {number} of particles has {len(own)} events, but the first has {len(made[0])}. "
                    "Cut the events of all alike."
                )
        if self._refuses_copies and momentum:
            self._refuse_copies(made, momentum, compared)
        whole = joined_particles([Particles(own.offsets, dict(own.particles)) for own in made])
        return replace(made[0], offsets=whole.offsets, particles=whole.columns, collections=len(made))

    def _refuse_copies(self, made: list[Events], momentum: list[str], compared: list[str]) -> None:
        def values(name: str) -> Array:
            return np.concatenate(
                [
                    events.particles[name] if name in events.particles else to_values(own[name], name).flat
                    for own, events in zip(self._collections, made, strict=True)
                ]
            )

        event = np.concatenate([np.repeat(np.arange(len(own)), np.diff(own.offsets)) for own in made])
        first, second = copies(event, list(map(values, momentum)), values("charge") if "charge" in compared else None)
        if len(first) and self._made_of:
            apart = ~share_a_value(list(map(values, self._made_of)), first, second)
            first, second = first[apart], second[apart]
        ends = np.cumsum([own.offsets[-1] for own in made])
        one, other = np.searchsorted(ends, [first, second], side="right") + 1
        if len(shared := np.flatnonzero(one != other)):
            at = shared[np.argmin(event[first[shared]])]
            raise InputError(
                f"Collections {one[at]} and {other[at]} of particles hold the same particle "
                f"in event {event[first[at]]}, with equal {', '.join(compared)}. They share {len(shared):,} in all, "
                "and each would correlate with itself. Make the selections exclude each other, or make one with `|`. "
                f"If the particles are distinct, add {REPEATED_PARTICLES.name} to accept."
            )
