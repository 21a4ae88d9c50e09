"""Which columns exist, and what each is made from. All of this is known before any event is read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from hepcorr import limits
from hepcorr.config.meaning import WEIGHT, event_weight
from hepcorr.config.model import Config
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import ConfigError, nearest
from hepcorr.expression import Expression, parse
from hepcorr.expression.tree import REDUCTIONS, not_into
from hepcorr.read.events import IF_THERE, SEEKS_WEIGHT, Events
from hepcorr.select import kinematics, species

Level: TypeAlias = Literal["particle", "event"]
_PASS_NAN = ("!=", "not", "~")
_HIDE_NAN = (*_PASS_NAN, "<", "<=", ">", ">=", "==", "in", "and", "or")
_VALUES, _TESTS = ("name", "index", *REDUCTIONS), ("isfinite", "isnan")
CONTROLLED = ("pt", "eta", "phi")
_OF_CODE, _OF_MASS = frozenset({"pdg", *species.PROPERTIES}), frozenset({"y", "energy"})
_MEASURED = (
    "Only the hypotheses of identify have a species, and this key sees the measured particles. Use eta in place of y, "
    "or put the cut under an observable's particles."
)

HIDDEN_COLUMN = Code(
    "hidden_column",
    "An event column has the name of a particle's built-in one, as a vertex's `y` has, and is used in its place.",
    "Rename the event column.",
    outcome="withheld",
)


class Catalog:
    """Checks every expression of a config against the given input columns."""

    def __init__(
        self,
        config: Config,
        particles: frozenset[str],
        events: frozenset[str],
        watched: frozenset[str] = frozenset(),
        advice: Mapping[str, str] = {},
    ) -> None:
        """`watched` are the columns that checks would like to see, where the input has them.

        `advice` says what to do about a missing column, where the input knows that better.
        """
        self._advice = advice
        self.particles, self.events, self.defines = particles, events, config.define
        for name in sorted(particles & events | (particles | events) & set(config.define)):
            raise ConfigError(f"The column '{name}' is given twice, in the input or in define. Rename one.")
        self.classes, self.species, self.watched = (
            config.classes,
            config.species,
            frozenset(name + IF_THERE for name in watched),
        )
        self.class_column = config.classes.column if config.classes else None
        if self.class_column in (*particles, *events, *config.define):
            raise ConfigError(f"classes.column: there is already a column '{self.class_column}'. Choose another name.")
        events |= {self.class_column} if self.class_column else set()
        self._stored = particles | set(config.define)
        self._levels: dict[str, Level] = {
            name: "event" if name in events else "particle" for name in particles | events
        }
        self._lacks_pdg = bool(config.identify) and "pdg" not in self._stored | events
        """Whether only the hypotheses of `identify` have it."""
        self._levels |= {"pdg": "particle"} if self._lacks_pdg else {}
        self.for_hypotheses: dict[str, Expression] = {}
        """The definitions that hold for them. One such as `mass: 0.1396` gives way to the species, as a column does."""
        self._depths: dict[str, int] = {}
        self._inputs: dict[str, frozenset[str]] = {}
        for name, expression in config.define.items():
            self._levels[name] = self._checked(f"define.{name}", expression)
            self._inputs[name] = self._made_from([expression])
            if config.identify and self._gives_way(name, expression):
                self._levels[name] = "particle"
            else:
                self.for_hypotheses[name] = expression
            self._depths[name] = self._depth(expression)
            if self._depths[name] > limits.EXPRESSION_DEPTH:
                raise ConfigError(f"define.{name} is nested more than {limits.EXPRESSION_DEPTH} deep, all told.")

        cuts = config.select
        on_particles, on_events = list(config.particle_expressions()), list(config.event_expressions())
        self.event_weight = weight = event_weight(config, self.events)
        self.seeks_weight = config.weights.event is None
        """Whether the weight is left to each file: its column `weight` if it can make that, and else none."""
        if self.seeks_weight and weight and weight.value in self.defines:
            self.event_weight = weight if self.level(weight) == "event" else None
            self.seeks_weight = self.event_weight is None
            on_events += [] if self.seeks_weight else [("weights.event", weight)]
        elif weight is None and WEIGHT.value in self.events:  # it weights the particles
            self.seeks_weight = False
        self.particle_values = self._must_be_finite(on_particles, "select.particles", cuts.particles)
        self.event_values = self._must_be_finite(on_events, "select.events", cuts.events)
        """What must be finite for a selected particle or event, each with the key that uses it."""
        self.hypothesis_values: list[Expression] = []
        self.identify_values: list[dict[Expression, str]] = []
        """The same for a hypothesis, and for the measured particles of each entry of `identify`."""
        of_hypotheses = on_particles.copy()
        on_particles += [("select.particles", cuts.particles)] if cuts.particles else []
        on_particles += config.identify_expressions()
        on_events += [("select.events", cuts.events)] if cuts.events else []
        shown = [*config.histogram_expressions(), *(("made_of", own) for own in config.made_of)]  # need not be finite
        for key, expression in *on_particles, *shown:
            self._checked(key, expression)
        for key, expression in config.binned_expressions():
            # The events of the other bins would stay in the sample, as events without particles.
            if self.level(expression) == "event" and expression.names:
                raise ConfigError(
                    f"{key}: '{expression}' has one value for each event, but versus is for bins of particles. "
                    "For bins of events, use classes.split_by."
                )
        for expression in config.made_of:
            if self.level(expression) == "event":
                raise ConfigError(
                    f"made_of: '{expression}' is the same for all particles of an event. Name their columns."
                )
        for key, expression in on_events:
            if self._checked(key, expression) == "particle":
                raise ConfigError(
                    f"{key}: '{expression}' has a value for each particle, but one for each event is needed. "
                    "Use count(...), sum(...), or max(...) of one value."
                )
        self._refuse_circles(config)
        if config.identify:
            self._plan_hypotheses(config, of_hypotheses, [*on_particles[len(of_hypotheses) :], *on_events, *shown])
            on_particles += (("identify", parse(name)) for name in self._to_identify(of_hypotheses))
        self.event_needs = self._with_particles(self.inputs(expression for _, expression in on_events))
        self.needs = self._with_particles(
            self.inputs(expression for _, expression in (*on_particles, *on_events, *shown))
        )
        """The input columns to read."""
        if self.seeks_weight:
            weights = {SEEKS_WEIGHT, *(name + IF_THERE for name in self.events & {WEIGHT.value})}
            self.event_needs, self.needs = self.event_needs | weights, self.needs | weights
        self.diagnostics = frozenset(self._hidden_columns(on_particles))

    def _gives_way(self, name: str, definition: Expression) -> bool:
        following = self.of_species(definition)
        if name in _OF_MASS:
            return not following
        return name == "pdg" or (name in _OF_CODE and not (following and following <= _OF_CODE))

    def _leaves(self, expression: Expression) -> list[Expression]:
        """The built-in and stored columns, and the reductions, that it comes down to for a hypothesis."""
        nodes = expression.opened(self.for_hypotheses, not_into(*_VALUES))
        return [
            own for own in nodes if own.op in _VALUES and not (own.op == "name" and own.value in self.for_hypotheses)
        ]

    def of_species(self, expression: Expression) -> set[str]:
        """Its columns that a hypothesis has from its species."""
        names = {own.value for own in self._leaves(expression) if own.op == "name" and self.level(own) == "particle"}
        return names & (_OF_CODE | _OF_MASS)

    def is_of_code(self, expression: Expression) -> bool:
        """Whether the PDG code of a hypothesis decides it."""
        return len(self.of_species(expression) & _OF_CODE) == len(self._leaves(expression))

    def measures(self, name: str) -> bool:
        """Whether a measured particle has this column, and not by way of its PDG code."""
        parts = kinematics.ingredients(name, self._stored)
        return name in self._stored or (parts is not None and "pdg" not in parts and all(map(self.measures, parts)))

    def _plan_hypotheses(
        self, config: Config, of_hypotheses: list[tuple[str, Expression]], of_measured: list[tuple[str, Expression]]
    ) -> None:
        """Refuses what either kind cannot have, and says on which each value must be finite."""
        given = [self.defines["y"]] if "y" in self.defines else []
        given += (own["y"] for own in (config.input.particles if config.input else ()) if "y" in own)
        is_moved = any(own.op in ("+", "-", "neg", "where") for own in given)
        for key, expression in of_hypotheses:
            reductions = (own for own in self._leaves(expression) if own.op != "name")
            of_measured += ((key, replace(own, text=str(expression))) for own in reductions)
            for name in sorted(self.of_species(expression) & _OF_MASS):
                if self.ingredients("pz") is None:
                    raise ConfigError(
                        f"{key}: with identify, {name} is computed from the momentum and each species' mass. "
                        "Give pt and eta, or px, py and pz."
                    )
                if name == "y" and is_moved:
                    raise ConfigError(
                        f"{key}: with identify, y is computed from the momentum and each species' mass, so the "
                        f"config's own y ({given[0]}) would not be used. Remove it. For another frame, use a "
                        "definition such as ycm: y - 0.465."
                    )
        for key, expression in of_measured:
            if self._lacks_pdg and "pdg" in self._made_from([expression]):
                raise ConfigError(f"{key}: '{expression}' needs a PDG code, which the input lacks. {_MEASURED}")
        of_cuts = self._must_be_finite([], "select.particles", config.select.particles)
        self.hypothesis_values = [own for own in self._must_be_finite(of_hypotheses, "", None) if self.of_species(own)]
        self.particle_values = {
            own: key for own, key in self.particle_values.items() if own in of_cuts or not self.of_species(own)
        }
        for entry in config.identify:
            # Cases are cuts, which a NaN fails, so that a missing signal can be a tag of its own.
            cuts = [entry.particles, *(cut for axis in entry.tags if axis.cases for cut in axis.cuts)]
            used = [("identify", own) for own in entry.expressions if own not in cuts]
            finite = (self._must_be_finite(used, "identify", cut) for cut in cuts)
            self.identify_values.append({own: key for values in finite for own, key in values.items()})

    def _to_identify(self, of_hypotheses: list[tuple[str, Expression]]) -> list[str]:
        """What is read beyond the config's own expressions: the charge checks the codes, and y needs the momentum."""
        needs_momentum = any(self.of_species(own) & _OF_MASS for _, own in of_hypotheses)
        return [
            "pdg",
            *["charge"] * self.measures("charge"),
            *("mass", *(self.ingredients("pz") or ())) * needs_momentum,
        ]

    def weight_of(self, events: Events) -> Expression | None:
        """A column that the config does not name is no weight where it is absent, or was never filled."""
        if not self.seeks_weight:
            return self.event_weight
        weights = events.events.get(WEIGHT.value, np.nan)
        is_unfilled = np.isnan(weights).all() or (events.marks.has_zero_weights and not np.any(weights))
        return None if is_unfilled else self.event_weight

    def _hidden_columns(self, on_particles: list[tuple[str, Expression]]) -> Iterator[Diagnostic]:
        """A vertex's `y` would quietly stand in for the rapidity."""
        hiding = self.events & {*kinematics.KINEMATICS, *species.PROPERTIES}
        for key, expression in on_particles if hiding else ():
            for name in hiding & self._made_from([expression]):
                yield HIDDEN_COLUMN(
                    f"{key} uses the event column '{name}', which has the same value for all particles of an event, "
                    f"and not the particles' own {name}. Give the event column another name."
                )

    def _refuse_circles(self, config: Config) -> None:
        if config.classes is None:
            return
        deciding: list[tuple[str, Expression | None]] = [*config.classes.expressions]
        if config.classes.percentiles:
            deciding += [("select.events", config.select.events), ("weights.event", self.event_weight)]
        for key, expression in deciding:
            if expression and self.uses_class(expression):
                raise ConfigError(
                    f"{key}: '{expression}' uses {self.class_column}, the centre of an event's class, but it also "
                    f"decides the {'classes' if key.startswith('classes') else 'percentiles'}. Write it without "
                    f"{self.class_column}."
                )

    def uses_class(self, expression: Expression) -> bool:
        """Whether it needs `classes.column`, which only an event in a class has."""
        return self.class_column is not None and self.class_column in self._made_from([expression])

    def _hidden(self, expression: Expression, only_passing: bool = False) -> list[Expression]:
        """The values whose NaN a comparison in the expression would hide, unless it tests them itself.

        With `only_passing`, those alone where NaN can pass the cut.
        """
        inside, hiding = not_into(*_VALUES, *_TESTS), _PASS_NAN if only_passing else _HIDE_NAN
        nodes = list(expression.opened(self.defines, inside))
        tested = {own for node in nodes if node.op in _TESTS for own in node.opened(self.defines)}
        below = dict.fromkeys(own for node in nodes if node.op in hiding for own in node.opened(self.defines, inside))
        if only_passing:  # a value that stands for a cut is compared with != 0
            below |= dict.fromkeys(expression.opened(self.defines, lambda n: n.args if n.op in ("and", "or") else ()))
        return [
            replace(node, text=node.value if node.op == "name" else str(expression))
            for node in below
            if node.op in _VALUES and node.value not in self.defines and node not in tested
        ]

    def _must_be_finite(
        self, used: list[tuple[str, Expression]], key: str, cut: Expression | None
    ) -> dict[Expression, str]:
        values = dict.fromkeys(self._hidden(cut, only_passing=True), key) if cut else {}
        return values | {value: key for key, whole in used for value in (*self._hidden(whole), whole)}

    def _with_particles(self, columns: frozenset[str]) -> frozenset[str]:
        """Some particle column must be read, to know how many particles there are."""
        if not self.particles:
            raise ConfigError("There are no particle columns. Name some under input.particles, or use input.preset.")
        return columns if columns & self.particles else columns | {min(self.particles, key=lambda n: (n != "pt", n))}

    def _checked(self, key: str, expression: Expression) -> Level:
        for name in sorted(expression.names):
            if not self.has(name):
                raise ConfigError(f"{key}: there is no column '{name}'. {self._advice.get(name) or self._remedy(name)}")
        for node in expression.walk():
            if node.op == "index" and self.level(node.args[0]) != "particle":
                raise ConfigError(f"{key}: in '{expression}', only a particle value can be indexed.")
            if node.op == "position":
                raise ConfigError(
                    f"{key}: position() numbers the entries of a stored list, before any cut or join, so it belongs "
                    "under input.particles. For fill(particles=...), give the tracks a field ak.local_index(tracks.pt)."
                )
        return self.level(expression)

    def _remedy(self, name: str) -> str:
        if name in self.defines:
            return "A definition may use only those above it."
        if name in kinematics.USUAL_NAMES and self.has(kinematics.USUAL_NAMES[name]):
            return f"A config calls it {kinematics.USUAL_NAMES[name]}."
        if name in species.PROPERTIES:
            return "Give it under input.particles, or give pdg there."
        if name in kinematics.KINEMATICS:
            needs = "the momentum with mass, energy or pdg" if name in ("y", "energy") else "px, py and pz"
            return f"Give it under input.particles, or give {needs} there."
        derived = [other for other in (*species.PROPERTIES, *kinematics.KINEMATICS) if self.has(other)]
        return (
            f"{nearest(name, [*self._levels, *derived])} Branches become columns under input.particles or input.events."
        )

    def ingredients(self, name: str) -> tuple[str, ...] | None:
        """What a column that is neither stored nor defined is derived from."""
        parts = kinematics.ingredients(name, self._stored)
        return parts or (kinematics.ingredients(name, {*self._stored, "pdg"}) if self._lacks_pdg else None)

    def same_columns(self, other: "Catalog") -> set[str]:
        """Those that both make in the same way from the same events."""
        same = set(self.particles & other.particles | self.events & other.events)
        waiting = {name: own.names for name, own in self.defines.items() if other.defines.get(name) == own}
        named = {*self._levels, *other.particles, *other.events, *other.defines, other.class_column}
        for name in {*kinematics.KINEMATICS, *species.PROPERTIES} - named:
            parts = self.ingredients(name)
            if parts and parts == other.ingredients(name) and ("pdg" not in parts or self.species == other.species):
                waiting[name] = frozenset(parts)
        while ready := {name for name, parts in waiting.items() if parts <= same} - same:
            same |= ready
        return same

    def has(self, name: str) -> bool:
        if name in self._levels or name in self.defines:
            return name in self._levels
        parts = self.ingredients(name)
        return parts is not None and all(map(self.has, parts))

    def level(self, node: Expression) -> Level:
        if node.op == "name":
            return self._levels.get(node.value, "particle")
        if node.op in (*REDUCTIONS, "index"):
            return "event"
        return "particle" if any(self.level(arg) == "particle" for arg in node.args) else "event"

    def _depth(self, node: Expression) -> int:
        return 1 + (
            self._depths.get(node.value, 0) if node.op == "name" else max(map(self._depth, node.args), default=0)
        )

    def _inputs_of(self, name: str) -> frozenset[str]:
        if (
            name in self.particles
            or name in self.events
            or name == self.class_column
            or (name == "pdg" and self._lacks_pdg)
        ):
            return frozenset({name})
        if name in self._inputs:
            return self._inputs[name]
        return frozenset().union(*map(self._inputs_of, self.ingredients(name) or ()))

    def _made_from(self, expressions: Iterable[Expression]) -> frozenset[str]:
        """Input columns, and perhaps that of the class."""
        return frozenset().union(*(self._inputs_of(name) for expression in expressions for name in expression.names))

    def _to_read(self, names: frozenset[str]) -> frozenset[str]:
        names -= {"pdg"} if self._lacks_pdg else set()
        if self.classes and self.classes.by and self.class_column in names:
            return names - {self.class_column} | self._made_from([self.classes.by])
        return names

    def inputs(self, expressions: Iterable[Expression]) -> frozenset[str]:
        return self._to_read(self._made_from(expressions))

    def controlled(self, read: frozenset[str]) -> list[str]:
        """The columns of the control histograms that can be had from the input columns `read`."""
        return [name for name in CONTROLLED if self.has(name) and self._to_read(self._inputs_of(name)) <= read]

    @property
    def control_needs(self) -> frozenset[str]:
        controlled = (self._inputs_of(name) for name in CONTROLLED if self.has(name))
        return self._to_read(self.needs.union(*controlled, self.watched))
