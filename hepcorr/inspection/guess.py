"""Guessing the columns of an unknown layout from the names and shapes of its branches."""

import re
from collections import defaultdict
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import awkward as ak

from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, DamagedFileError, InputError, nearest
from hepcorr.expression import parse
from hepcorr.inspection.inspected import SAMPLE, Draft, InspectedFile
from hepcorr.read.layout import Lookup
from hepcorr.read.names import BranchNames, members, short_name
from hepcorr.read.table import Table
from hepcorr.read.ttree import TTree

# How each column is spelled, in lower case, with the members of ROOT's vector classes.
_SPELLINGS = {
    "pt": "pt", "eta": "eta", "phi": "phi",
    "px": "px|p.fx|coordinates.fx|momentum.x|momentum_x|momentumx",
    "py": "py|p.fy|coordinates.fy|momentum.y|momentum_y|momentumy",
    "pz": "pz|p.fz|coordinates.fz|momentum.z|momentum_z|momentumz",
    "mass": "mass|m", "energy": "energy|e|p0|coordinates.ft",
    "charge": "charge|chg|ch|q|sign", "pdg": "pdgid|pdg_id|pdgcode|pdg_code|pdg|pid", "status": "status",
}  # fmt: skip
_EVENT_SPELLINGS = {
    "vz": r"vz|zvtx|zvertex|(pv|vtx|vertex|primaryvertex|pos)z",
    "cent": r"cent|centrality",
    "b": r"b|impactb|impactpar(ameter)?",
    "weight": r"(gen|evt|event|mc)?weight",
}
_INDEX = r"i?(ev|evt|event)(id|no|nr|num|number|index|idx)?|index(collisions?|events?)"
_OF_ANY_PREFIX = ("charge", "pdg", "status")


@dataclass
class _Candidate:
    columns: dict[str, str]
    depth: int
    """2 for a list in each entry, 1 for one row per particle."""
    counts: list[int]

    @property
    def rank(self) -> tuple[Any, ...]:
        """Lists first, then charged collections, then the fullest; for an empty file, the likeliest name."""
        likely = re.search(r"tr(ac)?k|part|cand", " ".join(self.columns.values()), re.IGNORECASE) is not None
        return self.depth, bool(self.columns.keys() & {"charge", "pdg"}), sum(self.counts), likely


def _quoted(name: str) -> str:
    try:
        plain = parse(name)
    except ConfigError:
        return f"`{name}`"
    return name if plain.op == "name" and plain.value == name else f"`{name}`"


def _starts_word(name: str, at: int) -> bool:
    return at in (0, len(name)) or not name[at - 1].isalpha() or not name[at].isalpha() or name[at].isupper()


def _role(name: str) -> tuple[str, tuple[str, str]] | None:
    """The column that a branch seems to hold, and what stands before and after that in its name."""
    lower = name.lower()
    spellings = [(column, spelling) for column, several in _SPELLINGS.items() for spelling in several.split("|")]
    for column, spelling in spellings:
        at = len(name) - len(spelling)
        # The shortest spellings end too many words, and so does eta.
        distinct = spelling not in ("m", "e", "q", "ch") and not lower.endswith(("theta", "beta"))
        if lower.endswith(spelling) and (distinct or _starts_word(name, at)):
            return column, (re.sub(r"(f?Coordinates\.)?f?$", "", name[:at]), "")
    for column, spelling in spellings:
        if lower.startswith(spelling) and _starts_word(name, len(spelling)):
            return column, ("", name[len(spelling) :])
    return None


def _depths(table: Table) -> dict[str, int]:
    """The number of dimensions of each branch, or member of one, that holds numbers."""
    branches, depths = BranchNames(table.keys(), table.empty), {}
    for key in table.keys():  # noqa: SIM118
        name = branches.spelling(key)
        if key.startswith("_collection") and key.partition(".")[2] in branches.keys:
            continue  # ROOT's importer gives these fields their old names too
        # Finding a branch's type can be slow, so that of a plain one is found only if its name is of interest.
        try:
            if not (_role(name) or _event_role(name) or (isinstance(table, TTree) and table.holds_objects(key))):
                continue
            array = table.empty(key)
        except DamagedFileError:
            raise
        except InputError:
            continue
        for dotted, inner in members(array, name):
            if re.search(r"\b(u?int|float)\d+\]*$", str(inner.type)):
                depths[dotted] = inner.ndim
    return depths


def _event_role(name: str) -> str | None:
    plain = re.sub(r"^[fm](?=[A-Z])", "", name.rpartition(".")[2]).replace("_", "").lower()
    roles = _EVENT_SPELLINGS | {"index": _INDEX}
    return next((role for role, pattern in roles.items() if re.fullmatch(pattern, plain)), None)


def _counts(table: Table, name: str, depth: int) -> list[int]:
    if depth == 1:
        return [table.entries]
    lookup = Lookup([table])
    lookup.empty(name)
    return list(ak.num(lookup.read([table], 0, min(table.entries, SAMPLE))[name]).tolist())


def _collections(table: Table, depths: dict[str, int]) -> list[_Candidate]:
    groups: dict[tuple[Any, ...], dict[str, str]] = defaultdict(dict)
    for name, depth in depths.items():
        if depth <= 2 and (role := _role(name)):
            groups[depth, *role[1]].setdefault(role[0], name)
    kinematic = {
        key: group
        for key, group in groups.items()
        if {"pt", "eta"} <= group.keys() or {"px", "py", "pz"} <= group.keys()
    }
    collections = []
    for (depth, *_), group in kinematic.items():
        anchor = group.get("pt") or group["px"]
        counts = _counts(table, anchor, depth)
        # Four-vectors often have their charges in a branch beside them.
        loose = [other for key, other in groups.items() if key not in kinematic and key[0] == depth]
        for column in _OF_ANY_PREFIX:
            names = [other[column] for other in loose if column in other and column not in group and any(counts)]
            if names := [name for name in names if _counts(table, name, depth) == counts]:
                group[column] = max(names, key=lambda name: SequenceMatcher(None, name, anchor).ratio())
        collections.append(
            _Candidate({column: group[column] for column in _SPELLINGS if column in group}, depth, counts)
        )
    return collections


def _patterns(paths: list[str]) -> list[str]:
    """Trees in numbered directories become one glob."""
    groups = defaultdict(list)
    for path in paths:
        folder, slash, name = path.rpartition("/")
        groups[re.sub(r"(?<![A-Za-z0-9])\d+|\d+$", "*", folder) + slash + name].append(path)
    return [pattern if len(group) > 1 or pattern.startswith("DF_") else group[0] for pattern, group in groups.items()]


def guess(file: InspectedFile, tree: str | None) -> Draft:
    trees: list[str | None] = [tree] if tree is not None or file.format != "root" else [*_patterns(file.trees)]
    if not trees:
        raise InputError("it holds no TTree or RNTuple. Check that it is the right file.")
    found = []
    names: list[str] = []
    for one in trees:
        table = file.tables(Input(tree=one)).main
        depths = _depths(table)
        names += map(short_name, table.keys())
        found += [(collection, one, depths) for collection in _collections(table, depths)]
    if not found:
        raise InputError(
            "no branches look like a particle's pt and eta, or px, py and pz. Write input.particles by hand, "
            f"as docs/ntuples.md shows. {nearest('', names)}"
        )
    (best, chosen, depths), *others = sorted(found, key=lambda entry: entry[0].rank, reverse=True)
    draft = Draft({"tree": chosen} if file.format == "root" else {})
    draft.notes.append("No preset fits, so the columns are guessed from the names of the branches. Check each of them.")
    if others:
        listed = [
            f"{next(iter(other.columns.values()))}{f' in {one}' if one != chosen else ''}" for other, one, _ in others
        ]
        draft.notes.append(f"Other collections, which are not read: {', '.join(listed[:12])}.")
    scalars = {role: _quoted(name) for name in reversed(depths) if depths[name] == 1 and (role := _event_role(name))}
    index = scalars.pop("index", None)
    if best.depth == 1:
        _add_index(draft, index, chosen)
    particles = {column: _quoted(name) for column, name in best.columns.items()}
    draft.section["particles"] = particles
    if scalars:
        draft.section["events"] = dict(reversed(scalars.items()))
    return draft


def _add_index(draft: Draft, index: str | None, tree: str | None) -> None:
    if index is not None:
        draft.section["event_index"] = index
        draft.warnings.append(
            f"Each row seems to be a particle, and {index} its event. Events with no rows are then not counted: "
            "if a tree lists all events, give it as input.event_tree."
        )
    elif "*" in (tree or ""):
        draft.section["event_index"] = 0
        draft.warnings.append("Each row seems to be a particle, and each directory an event. Check that this is so.")
    else:
        raise InputError(
            "each row seems to be a particle, but no branch looks like its event's number. "
            "Write the config by hand with input.event_index, as docs/ntuples.md shows."
        )
