"""The generated particles of the events that the detector side has kept.

The truth side has a config of its own with no event cut, class or event weight in it, so it cannot evaluate one on
the wrong particles. It is handed the detector side's decisions.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from hepcorr.checks.shared_daughters import NO_MADE_OF
from hepcorr.config.load import validate
from hepcorr.config.model import Config
from hepcorr.config.truth import Truth
from hepcorr.errors import ConfigError, HepcorrError, nearest
from hepcorr.expression import Expression, parse
from hepcorr.pipeline import Pipeline
from hepcorr.read import Events
from hepcorr.read.reading import Wanted
from hepcorr.select import kinematics, species
from hepcorr.select.catalog import Catalog
from hepcorr.select.selection import KeptEvents, Selection

_KEPT = "kept_by_the_detector_side"


def truth_of(config: Config, command: str) -> Truth:
    if config.truth is None:
        raise ConfigError(
            f"`hepcorr {command}` needs the section truth, which names the generated particles, as in "
            "`truth: {particles: {pt: gen_pt, eta: gen_eta, pdg: gen_pdg}, select: 0.2 < pt < 2}`."
        )
    return config.truth


@contextmanager
def on_the_truth_side() -> Iterator[None]:
    try:
        yield
    except HepcorrError as error:
        error.args = (f"On the truth side, where truth.select stands for select.particles: {error}",)
        raise


class _Definitions:
    """Those that can be had from the stored columns, each after the ones that it uses."""

    def __init__(self, given: Mapping[str, Expression], stored: frozenset[str]) -> None:
        self._given, self._stored = given, stored
        self._lacking: dict[str, list[str]] = {}
        self.kept: dict[str, Expression] = {}
        for name in given:
            self.lacking(name)

    def lacking(self, name: str) -> list[str]:
        """The names that lead from this one to a column that is not there. Empty if it can be had."""
        if name not in self._stored and name not in self._lacking:
            self._lacking[name] = [name]  # which ends a circle
            self._lacking[name] = self._followed(name)
        return self._lacking.get(name, [])

    def _followed(self, name: str) -> list[str]:
        chain = [name]
        if name in self._given:
            if not (rest := self._first(sorted(self._given[name].names))):
                self.kept[name] = self._given[name]
                return []
            chain += rest
        # A track's charge may be defined from its curvature, while the truth has it from pdg.
        at_hand = {*self._stored, *(other for other in self._given if other != name)}
        parts = kinematics.ingredients(name, at_hand) if name in kinematics.KINEMATICS else None
        if name in species.PROPERTIES:
            parts = ("pdg",)
        return [] if parts and not self._first(parts) else chain

    def _first(self, names: Sequence[str]) -> list[str]:
        return next(filter(None, map(self.lacking, names)), [])


def _refuse_idle_definitions(config: Config, truth: Truth, columns: frozenset[str]) -> None:
    """A misspelt one would leave the detector's definition in force."""
    users = [*truth.define.values(), *([truth.select] if truth.select else [])]
    known = {*config.define, *columns, *species.PROPERTIES, *kinematics.KINEMATICS}
    for name in truth.define.keys() - known - {name for user in users for name in user.names}:
        raise ConfigError(f"truth.define.{name} replaces no definition or column. {nearest(name, known)}")
    for name in truth.define:
        if name in {own for collection in truth.particles for own in collection} | (
            config.input.event_columns if config.input else set()
        ):
            raise ConfigError(f"truth.define.{name} is also a column of truth.particles or input.events. Remove one.")


def _without_decisions(data: dict[str, Any]) -> None:
    """The classes keep their shape, which the sums need, but nothing is left to evaluate."""
    data["errors"]["by"] = None
    if classes := data.get("classes"):
        classes.update(by=classes["by"] and "0", column=None)
        for k, entry in enumerate((*classes["split_by"], *classes["average_over"])):
            cases = entry.get("cases") and dict.fromkeys(entry["cases"], "0")
            entry.update(by=entry.get("by") and "0", cases=cases, name=f"bins_of_events_{k}")


def without_pair_cuts(data: dict[str, Any]) -> None:
    for observable in data["observables"].values():
        for key in ("exclude", "mixing") if observable["kind"] == "pair" else ():
            observable.pop(key, None)


class TruthSide:
    """`sections` replace those of the config. `borrowed` names event values that the detector side computes."""

    def __init__(
        self, detector: Pipeline, truth: Truth, sections: Mapping[str, Any], borrowed: frozenset[str] = frozenset()
    ) -> None:
        config = detector.config
        _refuse_idle_definitions(config, truth, detector.input.particle_columns)
        data = config.as_dict()
        del data["histograms"], data["made_of"], data["identify"]  # they are of the tracks' columns
        data["accept"].append(NO_MADE_OF.name)  # generated particles share no tracks
        without_pair_cuts(data)
        data["input"] |= {"particles": data.pop("truth")["particles"], "counters": {}}
        cut = truth.select or config.select.particles
        data |= {"select": {"events": _KEPT, "particles": cut, "invalid": config.select.invalid}}
        data |= {"weights": {"event": config.weights.event and "1"}, "define": {}}  # so that the sums watch them
        data |= {"variations": None, "systematics": None, **sections}
        _without_decisions(data)
        with on_the_truth_side():
            bare = validate(data, "truth")
        assert bare.input is not None
        self.input = bare.input.model_copy(update={"counters": detector.input.counters})

        column = {config.classes.column} if config.classes and config.classes.column else set()
        lent = (borrowed | column) - self.input.event_columns
        events = self.input.event_columns | lent | {_KEPT}
        # A pion's mass that is defined for all tracks holds for the generated particles no more than for hypotheses.
        of_detector = detector.file_catalog.for_hypotheses
        definitions = _Definitions(of_detector | truth.define, self.input.particle_columns | events)
        used = [("truth.select" if truth.select else "select.particles", cut)] if cut else []
        for key, expression in (*used, *bare.particle_expressions(), *bare.event_expressions()):
            for chain in filter(None, map(definitions.lacking, sorted(expression.names))):
                raise _no_such_column(key, chain)
        with on_the_truth_side():
            self.config = validate(data | {"define": definitions.kept}, "truth")
            self.catalog = Catalog(self.config, self.input.particle_columns, events)
        self._lent = sorted(lent & self.catalog.control_needs)
        self._given = lent | {_KEPT}

    @property
    def wanted(self) -> Wanted:
        return self.input, self.catalog.needs - self._given

    def detector_needs(self, catalog: Catalog) -> frozenset[str]:
        """The detector side's input columns for what it lends."""
        return catalog.inputs(map(parse, self._lent))

    def selection(self, events: Events, detector: Selection, chosen: KeptEvents) -> tuple[Selection, KeptEvents]:
        """`events` has the truth's columns. Those of `chosen` come back, but for any with an invalid truth."""
        kept = np.zeros(len(events), np.bool_)
        kept[chosen.kept] = True
        lent = {name: detector.columns.per_event(parse(name)) for name in self._lent}
        selection = Selection(self.config, self.catalog, replace(events, events={**events.events, **lent, _KEPT: kept}))
        with on_the_truth_side():
            valid = selection.events()[chosen.kept]
        detector.counts["events_invalid"] += int(np.count_nonzero(~valid))
        return selection, KeptEvents._make(own[valid] for own in chosen)


def _no_such_column(key: str, chain: list[str]) -> ConfigError:
    through = f" through {' and '.join(chain[:-1])}" * (len(chain) > 1)
    other = ", or the generated particles' own cut as truth.select" * (key == "select.particles")
    return ConfigError(
        f"{key} needs '{chain[-1]}'{through}, which the truth does not have. Give '{chain[0]}' its meaning for "
        f"generated particles under truth.define, or the column under truth.particles{other}."
    )
