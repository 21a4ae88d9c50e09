"""Which particles a map is for, as far as the text of the cuts tells. Where it does not, every answer is no."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from hepcorr.config.input import SELECT
from hepcorr.config.map_cuts import MOMENTUM, OF_IDENTIFY, MapCuts, Spelling
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError
from hepcorr.expression import Expression, parse
from hepcorr.expression.lists import STORED

# These mean the same whatever branches they are from, and a varied momentum scale is no other cut.
_KINEMATIC = (*MOMENTUM, "y", "mass", "pdg", "charge")
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_COLUMN = re.compile(r"(input|truth)\.particles\.(?:\d+\.)?(.*)")


class Range(NamedTuple):
    """With both of its ends."""

    low: float = -math.inf
    high: float = math.inf


class Condition(NamedTuple):
    """One of the cuts that `and` joins. Values and cuts go by their digests."""

    digest: str
    ranges: tuple[tuple[str, Range], ...]
    """Each says the same as the cut: `abs(eta) <= 1` is a range of abs(eta), and one of eta."""


@dataclass(frozen=True)
class Region:
    """The particles that meet all of some conditions."""

    conditions: frozenset[Condition]

    def __and__(self, other: "Region") -> "Region":
        return Region(self.conditions | other.conditions)

    def range_of(self, value: str) -> Range:
        ranges = [Range(), *(own for condition in self.conditions for of, own in condition.ranges if of == value)]
        return Range(max(own.low for own in ranges), min(own.high for own in ranges))

    @property
    def is_empty(self) -> bool:
        ranges = (self.range_of(value) for condition in self.conditions for value, _ in condition.ranges)
        return any(own.low > own.high for own in ranges)

    def meets(self, condition: Condition) -> bool:
        pairs = ((self.range_of(value), asked) for value, asked in condition.ranges)
        return condition in self.conditions or any(a.low <= ours.low and ours.high <= a.high for ours, a in pairs)

    def lies_in(self, other: "Region") -> bool:
        return all(map(self.meets, other.conditions))

    def is_whole_bins_of(self, other: "Region", edges: Mapping[str, Sequence[float]]) -> bool:
        """Whether it is the other, but for cuts on the `edges` of some axes, which leave each bin whole or empty."""

        def is_on_edges(axis: str) -> bool:
            ends = zip(self.range_of(axis), other.range_of(axis), strict=True)
            return all(any(math.isclose(end, edge, abs_tol=1e-9) for edge in (old, *edges[axis])) for end, old in ends)

        further = (own for own in self.conditions if not other.meets(own))
        return self.lies_in(other) and all(
            any(value in edges and is_on_edges(value) for value, _ in own.ranges) for own in further
        )


class Regions(Spelling):
    """Makes them from cuts, through some definitions and columns."""

    def __init__(self, defines: Mapping[str, tuple[str, Expression]], columns: Mapping[str, dict[str, Expression]]):
        super().__init__(defines, columns)
        self._nodes: dict[str, Expression] = {}

    @staticmethod
    def of_config(config: Config, columns: Mapping[str, dict[str, Expression]] = {}) -> "Regions":
        return Regions({name: (name, own) for name, own in config.define.items()}, columns)

    def region(self, *cuts: Expression | None) -> Region:
        terms = (term for cut in cuts if cut for term in self._terms(cut))
        return Region(frozenset(Condition(term, tuple(self._ranges(term))) for term in terms))

    def _terms(self, node: Expression) -> frozenset[str]:
        terms = super()._terms(node)
        if node.op not in ("and", "once", "name"):
            self._nodes |= dict.fromkeys(terms, node)
        return terms

    def _derived(self, name: str) -> frozenset[str]:
        return frozenset({name})

    def _number(self, value: str) -> float | None:
        node = self._nodes.get(value)
        if node and node.op == "neg" and (size := self._number(self.of(node.args[0]))) is not None:
            return -size
        return float(node.value) if node and node.op == "number" else None

    def _ranges(self, term: str) -> Iterable[tuple[str, Range]]:
        if (node := self._nodes.get(term)) is None or node.op not in _MIRRORED:
            return
        left, right = map(self.of, node.args)
        for value, op, other in (left, node.op, right), (right, _MIRRORED[node.op], left):
            if (number := self._number(other)) is None:
                continue
            low = math.nextafter(number, math.inf) if op == ">" else -math.inf if "<" in op else number
            high = math.nextafter(number, -math.inf) if op == "<" else math.inf if ">" in op else number
            yield value, Range(low, high)
            if "<" in op and (size := self._nodes.get(value)) and size.op == "abs":
                yield self.of(size.args[0]), Range(-high, high)


@dataclass(frozen=True)
class _Side:
    """The tracks or the generated particles of a map."""

    offered: Region
    earlier: list[Region]
    """Those that earlier maps take."""
    axes: list[str]
    found: Region
    """The tracks that count as found."""

    def is_whole_bins_of(self, made: "_Side", edges: Sequence[Sequence[float]]) -> bool:
        ours, theirs = ({cut for cut in own.earlier if not (cut & self.offered).is_empty} for own in (self, made))
        if (self.axes, self.found, ours) != (made.axes, made.found, theirs):
            return False
        return self.offered.is_whole_bins_of(made.offered, dict(zip(self.axes, edges, strict=True)))


class MapRegion:
    """The particles of one map, from the keys that it remembers. A config's are read in the same way."""

    def __init__(self, cuts: MapCuts, with_columns: bool, with_truth: bool) -> None:
        self._cuts, self._with_columns = cuts, with_columns
        self.keys: set[str] = set()
        """Those that decide the particles."""
        of_tracks, of_truth = self._regions("input"), self._regions("truth")
        self.sides = [self._side(of_tracks, self._cut("select.particles"), Region(frozenset()))]
        if with_truth:
            select = self._cut("truth.select") or self._cut("select.particles")
            self.sides.append(self._side(of_truth, select, of_tracks.region(self._cut("truth.matched"))))
        compared = (key for key in cuts.keys if key.startswith(OF_IDENTIFY if with_truth else OF_IDENTIFY[0]))
        self.identified = {key: of_tracks.of(self._cut(key)) for key in compared}
        self.keys |= {*of_tracks.used, *of_truth.used}

    def _cut(self, key: str) -> Expression | None:
        self.keys.add(key)
        return _parsed(*self._cuts.keys[key]) if key in self._cuts.keys else None

    def _regions(self, section: str) -> Regions:
        defines: dict[str, tuple[str, Expression]] = {}
        columns: dict[str, dict[str, Expression]] = {}
        starts = ("define.", "truth.define.") if section == "truth" else "define."
        for key, stored in sorted(self._cuts.keys.items()):  # so that the truth's definitions come last
            column = _COLUMN.fullmatch(key)
            if key.startswith(starts) and (own := _parsed(*stored)):
                defines[key.partition("define.")[2]] = key, own
            elif column and column[1] == section and column[2] not in _KINEMATIC and (own := _parsed(*stored)):
                columns.setdefault(column[2], {})[key] = own
        return Regions(defines, columns if self._with_columns else {})

    def _side(self, regions: Regions, select: Expression | None, found: Region) -> _Side:
        of_input = parse(SELECT) if SELECT in regions.columns else None
        earlier, axes = (
            [self._cut(key) for key in self._cuts.keys if key.startswith(start)]
            for start in ("the particles of ", "its axis ")
        )
        offered = regions.region(select, self._cut("its particles"), of_input)
        return _Side(offered, list(map(regions.region, earlier)), list(map(regions.of, axes)), found)

    def is_served_by(self, made: "MapRegion", edges: Sequence[Sequence[float]]) -> bool:
        """Whether a map with these `edges` holds the efficiency of these particles, if it was `made` for those."""
        tracks = self.sides[0]
        if tracks.offered.is_empty or any(map(tracks.offered.lies_in, tracks.earlier)):
            return True  # it is never looked up
        sides = zip(self.sides, made.sides, strict=True)
        return self.identified == made.identified and all(a.is_whole_bins_of(b, edges) for a, b in sides)


def _parsed(text: str, digest: str) -> Expression | None:
    """A key of `MapCuts`. The numbers of an old list of runs are not at hand, so its digest stands for them."""
    try:
        return parse(STORED.sub(lambda found: f"({int(found[1][:12], 16)},)", text)) if digest else None
    except ConfigError:  # named cuts may be too long together
        return Expression("name", value=digest)


def quality_cuts(config: Config, k: int) -> frozenset[Condition]:
    """The cuts on the tracks of map k whose losses its axes cannot follow, such as one on clusters."""
    entry = config.weights.efficiency[k]
    cuts = [cut for cut in (config.select.particles, entry.particles) if cut]
    as_named = {name: Expression("name", value=name) for cut in cuts for name in cut.columns(config.define)}
    followed = {*_KINEMATIC, *(name for axis in entry.axes for name in axis.columns(config.define))}
    columns: dict[str, dict[str, Expression]] = {}
    for n, collection in enumerate(config.input.particles if config.input else [as_named]):
        for name in collection.keys() - followed:
            columns.setdefault(name, {})[str(n)] = collection[name]
    cuts += [parse(SELECT)] * (SELECT in columns)
    # A cut uses one of these columns if its digest depends on whether they are known.
    known, unknown = (Regions.of_config(config, own).region(*cuts).conditions for own in (columns, {}))
    return known - unknown
