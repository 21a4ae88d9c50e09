"""What a map or a response from `hepcorr efficiency` remembers, and how that is read again."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from hepcorr.config.identify import Response
from hepcorr.config.map_cuts import MapCuts
from hepcorr.config.weights import Map, Occupancy
from hepcorr.corrections.map_files import content_of, read_once, root_file
from hepcorr.errors import InputError
from hepcorr.read.failures import attempt

# In a ROOT file, a string beside the map has its name with this ending. In JSON, this is a key of its metadata.
MADE_FROM = "__made_from"


@dataclass(frozen=True)
class Record:
    cuts: MapCuts
    edges: list[list[float]]
    generated: int
    """The number of selected generated particles, of all kinds, which is the size of the sample."""
    entries: dict[str, list[list[int]]]
    """The ranges that were read, by the identity of the file."""
    strays: float = 0
    """The share of its tracks that seem to be of an earlier map's species, where that is large enough to matter."""
    identified_by: Sequence[str] = ()
    """The definitions of those species."""
    lost: Sequence[Sequence[Sequence[float]]] | None = None
    """[axis; those in bins with no found track, or all; bin of that axis]: the generated particles, with event weights
    that have a mean of 1. It is empty if there is no such bin, and None in a map that does not remember."""
    faults: Sequence[Sequence[str]] = ()
    """The code and the message of what was withheld when it was made. A run with it is withheld for the same."""
    occupancy: Mapping[str, Any] | None = None
    """For an occupancy, the fields of its `Curves`."""

    def text(self) -> str:
        return json.dumps({key: value for key, value in asdict(self).items() if value is not None})

    @staticmethod
    def from_text(text: str) -> "Record":
        data = json.loads(text)
        return Record(**data | {"cuts": MapCuts(**data["cuts"])})


@read_once
def _texts(file: str) -> dict[str, str]:
    """The record of each map that has one."""
    if file.partition("?")[0].endswith(".root"):
        with root_file(file) as top:
            keys = top.keys(cycle=False, filter_name=f"*{MADE_FROM}", filter_classname="TObjString")
            return {key.removesuffix(MADE_FROM): str(top[key]) for key in keys}
    content = content_of(file)
    if MADE_FROM.encode() not in content:
        return {}
    described = {name: own.get("metadata", {}) for name, own in json.loads(content).items() if isinstance(own, dict)}
    return {name: own[MADE_FROM] for name, own in described.items() if MADE_FROM in own}


def record_of(entry: Map | Response | Occupancy) -> Record | None:
    """Also for a map whose `edges` the config leaves out. It must have been loaded, so that its name is unique."""
    file = entry.file or ""
    if not file.partition("?")[0].endswith((".root", ".json")):
        return None
    try:
        texts = attempt(file, lambda: _texts(file))
        ending = [name for name in texts if not entry.name or name.endswith(f"/{entry.name}")]
        text = texts.get(entry.name or "") or next((texts[name] for name in ending), None)
        return None if text is None else Record.from_text(text)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"Cannot read what '{entry.name}' in {file} was made from ({error!r}). Make it again."
        ) from None
