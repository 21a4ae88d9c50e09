"""The `input` section: where the events are, and which branches make the columns."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import pydantic
import yaml

from hepcorr.errors import nearest
from hepcorr.expression import Expression, parse
from hepcorr.schema import Expr, Name, Section, Several

# Among the columns, this key holds a cut.
SELECT = "select"
Intended: TypeAlias = Literal["test_particles", "missed_events", "oversampling", "holes", "resonances"]
_PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.yaml"))


@cache
def preset_text(name: str) -> str:
    if name not in preset_names():
        raise ValueError(f"there is no preset '{name}'. {nearest(name, preset_names())}")
    return (_PRESETS / f"{name}.yaml").read_text(encoding="utf-8")


@cache
def _preset(name: str) -> Any:
    """Shared by all callers, so never changed."""
    return yaml.safe_load(preset_text(name))


def _overridden(preset: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    merged = dict(preset)
    for key, value in given.items():
        if key in ("particles", "events") and isinstance(value, dict):
            offered = preset.get(key, {})
            for name in value:
                if value[name] is None and name not in offered:
                    raise ValueError(
                        f"{key}.{name} is null, but the preset has no such entry. {nearest(name, offered)}"
                    )
            merged[key] = {name: entry for name, entry in (offered | value).items() if entry is not None}
        elif value is None and key in preset:
            del merged[key]
        else:
            merged[key] = value
    return merged


def _with_collection(preset: dict[str, Any], name: Any) -> dict[str, Any]:
    """The preset, with its particles from another collection that has the same members."""
    if not (isinstance(name, str) and name.isidentifier()):
        raise ValueError(f"collection is {name!r}. Give the name that stands before the dot in its branches.")
    columns = {key: str(text) for key, text in preset["particles"].items()}
    usual = {branch.partition(".")[0] for text in columns.values() for branch in parse(text).names if "." in branch}
    if len(usual) != 1:
        raise ValueError("collection needs a preset whose particles are the members of one, such as edm4hep.")
    pattern = rf"\b{usual.pop()}\."
    return preset | {"particles": {key: re.sub(pattern, f"{name}.", text) for key, text in columns.items()}}


class Pythia(Section):
    """Events generated on the fly by PYTHIA 8."""

    settings: Several[str]
    """Lines for PYTHIA's `readString`, such as `"SoftQCD:inelastic = on"`."""
    events: int = pydantic.Field(ge=1, le=10**10)
    """How many events to generate."""
    seed: int = pydantic.Field(default=1, ge=0)
    """The same settings and seed give the same events, however the job is split."""

    @pydantic.field_validator("settings")
    @classmethod
    def _refuse_seeds(cls, settings: list[str]) -> list[str]:
        for line in settings:
            if line.replace(" ", "").lower().startswith(("random:seed", "random:setseed")):
                raise ValueError(f"'{line}' would have no effect. Give the seed as input.pythia.seed.")
        return settings


class Input(Section):
    """Where the events are, and how the columns are made from branches. A single word stands for `preset`."""

    files: Several[str] = []
    """Files, globs, URLs or text files that list them, relative to the config. Files given to `run` replace them."""
    preset: str | None = None
    """A known layout, which fills in the other keys. Keys and columns given here override it, and null removes one."""
    collection: str | None = None
    """The collection to read in place of the preset's, such as `MCParticlesSkimmed` for `edm4hep`."""
    made_by: Literal["detector", "generator"] | None = None
    """What the particles come from. It sets the default of [`isotropic`](flow.md#an-uneven-φ), and presets give it."""
    tree: str | None = None
    """The TTree or RNTuple, unless the file has only one. A glob such as `DF_*/O2track` reads many directories."""
    friends: Several[str] = []
    """Further trees whose rows are aligned with those of `tree`."""
    event_index: Expr | None = None
    """For a tree with one row per particle, the row's event. With 0, each directory is one event."""
    event_tree: str | None = None
    """The tree with one row per event that `event_index` points into."""
    missing_events: Literal["empty", "absent"] | None = None
    """With `event_index` and no `event_tree`, what a gap in the index means: events with no particles, which count
    (`empty`), or none of the sample (`absent`). It must be given if the index counts up and has gaps."""
    particles: Several[dict[Name, Expr]] = []
    """Particle columns, each an expression over branches; `select` is a cut over branches. A list of such mappings
    joins several collections."""
    events: dict[Name, Expr] = {}
    """Event columns, each an expression over branches; `select` is a cut over branches that says which entries are
    events at all."""
    counters: dict[str, Expr] = {}
    """For a padded array such as `pt[100]`, the branch that says how many of its places are filled, as in
    `{pt: ntrk}`. It holds for the array's whole collection. A key may be a glob, which yields to a plain name."""
    codes: Literal["epos", "therminator"] | None = None
    """The generator whose own numbers the branch of `pdg` holds. They are turned into PDG codes as they are read."""
    intended: Several[Intended] = []
    """What the input is known to have, and is to be taken as it is: missed events then count, samplings pass for
    independent events, and the others withhold nothing."""
    pythia: Pythia | None = None
    """Generate the events with PYTHIA 8 instead of reading files."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _expand_preset(cls, given: Any) -> Any:
        """The preset's name is used up here, so that a stored config keeps its meaning when a preset changes."""
        if isinstance(given, str):
            given = {"preset": given}
        if not isinstance(given, dict):
            return given
        name = given.get("preset")
        if name is None and given.get("pythia") is not None and "particles" not in given:
            name = "pythia"
        if name is None:
            return given
        preset = _preset(str(name))
        if given.get("collection") is not None:
            preset = _with_collection(preset, given["collection"])
        return _overridden(preset, given | {"preset": None, "collection": None})

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        if self.collection is not None:
            raise ValueError("collection replaces that of a preset. With none, name the branches under particles.")
        if both := self.particle_columns & self.event_columns:
            raise ValueError(f"'{min(both)}' is both a particle and an event column. Rename one, or set it to null.")
        if any(not collection.keys() - {SELECT} for collection in self.particles) and self.particles != [{}]:
            raise ValueError("a collection under particles has no columns. Name some, as in pt: trk_pt.")
        for pattern in self.counters:
            if not any(fnmatchcase(name, pattern) or name == pattern for name in self.branches):
                raise ValueError(f"counters names '{pattern}', which no column uses. {nearest(pattern, self.branches)}")
        self.counters_of(self.branches)  # refuses globs that disagree
        if self.event_tree is not None and self.event_index is None:
            raise ValueError("event_tree needs event_index. For a tree with the same rows as `tree`, use friends.")
        if self.missing_events is not None and (self.event_index is None or self.event_tree is not None):
            raise ValueError("missing_events is for an event_index with no event_tree. Other events are all listed.")
        if self.pythia is not None and (self.files or self.tree or self.friends or self.event_index):
            raise ValueError("pythia generates the events, so it goes with no files, tree, friends or event_index.")
        return self

    def branches_for(self, columns: Collection[str]) -> set[str]:
        """Those that these columns and the cuts are made from."""
        entries = (entry for section in (*self.particles, self.events) for entry in section.items())
        return {name for column, value in entries if column in {*columns, SELECT} for name in value.names}

    def counters_of(self, branches: Collection[str]) -> dict[str, Expression]:
        """The given counter of each of these branches that has one. The order of the keys plays no part."""
        found = {}
        for name in sorted(branches) if self.counters else ():
            keys = [name] if name in self.counters else [key for key in self.counters if fnmatchcase(name, key)]
            if len({self.counters[key] for key in keys}) > 1:
                raise ValueError(f"counters {' and '.join(keys)} both match '{name}'. Give it a counter by its name.")
            if keys:
                found[name] = self.counters[keys[0]]
        return found

    @property
    def branches(self) -> frozenset[str]:
        """Those that any column or cut is made from."""
        expressions = (expression for entries in (*self.particles, self.events) for expression in entries.values())
        return frozenset(name for expression in expressions for name in expression.names)

    @property
    def particle_columns(self) -> frozenset[str]:
        return frozenset(name for collection in self.particles for name in collection) - {SELECT}

    @property
    def event_columns(self) -> frozenset[str]:
        return frozenset(self.events) - {SELECT}
