"""Which branch, and which member of it, a name in the config means."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from functools import cached_property
from typing import NamedTuple

import awkward as ak

from hepcorr.errors import DamagedFileError, InputError

_DIMENSIONS = re.compile(r"\[\w*\]")
# EDM4hep leaves the name of the generator's record open. These are its names at CLIC and ILC, and at FCC.
RECORD, _OTHER_RECORDS = "MCParticles.", ("MCParticle.", "Particle.")
_BRACES = re.compile(r"\{([^{}]*)\}")


def alternatives(pattern: str) -> list[str]:
    """
    >>> alternatives("O2collision{,_001}")
    ['O2collision', 'O2collision_001']
    """
    found = _BRACES.search(pattern)
    if found is None:
        return [pattern]
    before, after = pattern[: found.start()], pattern[found.end() :]
    return [whole for choice in found[1].split(",") for whole in alternatives(before + choice + after)]


def means_tree(label: str, path: str) -> bool:
    """Whether the `label` of `label:branch` is the tree's path, its name, its directory or a glob for these."""
    return any(fnmatchcase(part, one) for one in alternatives(label) for part in (path, *path.split("/")))


def short_name(key: str) -> str:
    """
    >>> short_name("Event/fTracks/fTracks.fP[3]")
    'fTracks.fP'
    """
    return _DIMENSIONS.sub("", key.rpartition("/")[2])


class Member(NamedTuple):
    key: str
    fields: tuple[str, ...] = ()

    def of(self, array: ak.Array) -> ak.Array:
        for field in self.fields:
            array = array[field]
        return array


def field_path(array: ak.Array, dotted: str) -> tuple[str, ...] | None:
    """The path through nested records that `dotted` spells; a field's own name may hold dots."""
    if dotted in array.fields:
        return (dotted,)
    for field in array.fields:
        if dotted.startswith(field + ".") and (rest := field_path(array[field], dotted[len(field) + 1 :])):
            return (field, *rest)
    return None


def members(array: ak.Array, name: str) -> Iterator[tuple[str, ak.Array]]:
    """The dotted names of all that is not a record within `array`."""
    if not array.fields:
        yield name, array
    for field in array.fields:
        yield from members(array[field], f"{name}.{field}")


class BranchNames:
    """The branches of one table. `sample` gives an array of a branch's type, without reading it."""

    def __init__(self, keys: Iterable[str], sample: Callable[[str], ak.Array]) -> None:
        self.keys = dict.fromkeys(keys)
        self.sample = sample

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings = defaultdict(list)
        for key in self.keys:
            plain = _DIMENSIONS.sub("", key)
            nano = plain.replace(".", "_", 1)  # a nested field, by the name of its branch in NanoAOD
            for spelling in {key.rpartition("/")[2], short_name(key), plain, plain.replace("/", "."), nano}:
                spellings[spelling].append(key)
        return dict(spellings)

    def _key(self, name: str) -> str | None:
        keys = [name] if name in self.keys else self._spellings.get(name, [])
        if len(keys) > 1:
            raise InputError(f"'{name}' could be {' or '.join(f'`{key}`' for key in keys)}. Write one, in backticks.")
        return keys[0] if keys else None

    def _splits(self, name: str) -> Iterator[tuple[str, str]]:
        for at in reversed(range(len(name))):
            # NanoEvents, and files saved from them, hold the branch Muon_pt as the field pt of Muon.
            if name[at] in "._" and (key := self._key(name[:at])) is not None:
                yield key, name[at + 1 :]

    def find(self, name: str) -> Member | None:
        found = self._find(name)
        if found is None and name.startswith(RECORD):
            records = [one for one in (RECORD, *_OTHER_RECORDS) if self._find(f"{one}generatorStatus")]
            if len(records) == 1:
                return self._find(records[0] + name.removeprefix(RECORD))
        return found

    def _find(self, name: str) -> Member | None:
        if (whole := self._key(name)) is not None:
            return Member(whole)
        for key, rest in self._splits(name):
            if fields := field_path(self.sample(key), rest):
                return Member(key, fields)
        return None

    def has(self, name: str) -> bool:
        try:
            return self.find(name) is not None
        except DamagedFileError:
            raise
        except InputError:  # it is ambiguous, or begins with the name of a branch that cannot be read
            return False

    def spelling(self, key: str) -> str:
        """The shortest name that means this branch alone."""
        short = short_name(key)
        return short if self._spellings[short] == [key] else key

    def near(self, name: str) -> list[str]:
        """The names among which to look for what a wrong `name` meant."""
        inside = [dotted for key, _ in self._splits(name) for dotted, _ in members(self.sample(key), short_name(key))]
        return [*map(self.spelling, self.keys), *inside]
