"""Writing maps into a ROOT or JSON file, which keeps all else that it holds."""

import json
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hepcorr.arrays import Floats
from hepcorr.corrections.map_records import MADE_FROM
from hepcorr.errors import HepcorrError, OutputError
from hepcorr.read.urls import is_url
from hepcorr.writing import partial_beside, put_in_place


@contextmanager
def _adding_to(file: str) -> Iterator[Path]:
    if is_url(file):
        raise OutputError(f"Maps cannot be written to {file}. Name a local file, and copy it there afterwards.")
    try:
        yield Path(os.path.realpath(file))
    except (HepcorrError, MemoryError):
        raise
    except Exception as error:  # uproot and json each have their own
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise OutputError(f"Cannot add maps to {file} ({cause}). It is as it was. Name another file.") from None


def _foreign_names(file: str, path: Path) -> set[str]:
    """What the file holds that `hepcorr efficiency` did not make."""
    if not path.exists():
        return set()
    if file.endswith(".root"):
        import uproot

        with uproot.open(path) as top:
            names = set(top.keys(cycle=False))
        return {name for name in names if name + MADE_FROM not in names}
    data = json.loads(path.read_bytes())
    if not isinstance(data, dict) or not all(isinstance(own, dict) and "axes" in own for own in data.values()):
        raise ValueError("it holds something other than histograms by their names")
    return {name for name, own in data.items() if MADE_FROM not in own.get("metadata", {})}


def check_place(file: str, names: Collection[str]) -> None:
    """Refuses, before the long work, a file that these maps cannot go into."""
    with _adding_to(file) as path:
        for name in sorted(_foreign_names(file, path) & set(names)):
            raise OutputError(
                f"{file} already holds '{name}', which `hepcorr efficiency` did not make and will not replace. "
                "Give the map another name or file."
            )
        with partial_beside(path) as partial:
            partial.touch()


def write_maps(file: str, maps: Mapping[str, tuple[Any, str]], overwrite: bool) -> None:
    """Each is a histogram with the text of its record. The file is replaced once its changed copy is whole.

    If a map in it changes, the file as it was is set aside, unless `overwrite`.
    """
    check_place(file, maps)
    with _adding_to(file) as path, partial_beside(path) as partial:
        if path.exists():
            shutil.copy(path, partial)
        (_into_root if file.endswith(".root") else _into_json)(partial, maps)
        is_another = path.exists() and _has_changed(*(_contents(file, own, maps) for own in (path, partial)))
        put_in_place(partial, path, keep_earlier=is_another and not overwrite)


def _contents(file: str, path: Path, names: Collection[str]) -> dict[str, Floats]:
    """Of those of the maps that it holds."""
    if file.endswith(".root"):
        import uproot

        with uproot.open(path) as top:
            return {name: top[name].values() for name in names if name in top}
    data = json.loads(path.read_bytes())
    return {name: np.array(data[name]["storage"].get("values", ()), np.float64) for name in names if name in data}


def _has_changed(before: Mapping[str, Floats], after: Mapping[str, Floats]) -> bool:
    """By more than the rounding, which depends on how the work was split."""
    return not all(
        own.shape == after[name].shape and np.allclose(own, after[name], 1e-9) for name, own in before.items()
    )


def _into_root(path: Path, maps: Mapping[str, tuple[Any, str]]) -> None:
    import uproot

    def listing() -> dict[str, str]:
        with uproot.open(path) as top:
            return dict(top.classnames())

    ours = {name + ending for name in maps for ending in ("", MADE_FROM)}
    before = listing() if path.exists() else {}
    outdated = [key for key in before if key.rpartition(";")[0] in ours]
    with (uproot.update if path.exists() else uproot.create)(path) as top:
        for key in outdated:
            del top[key], before[key]
        for name, (histogram, record) in maps.items():
            top[name], top[name + MADE_FROM] = histogram, record
    if not before.items() <= listing().items():
        raise ValueError("some of its contents would be lost")


def _into_json(path: Path, maps: Mapping[str, tuple[Any, str]]) -> None:
    from uhi.io.json import default

    data = json.loads(path.read_bytes()) if path.exists() else {}
    for name, (histogram, record) in maps.items():
        data[name] = json.loads(json.dumps(histogram, default=default))
        data[name].setdefault("metadata", {})[MADE_FROM] = record
    path.write_text(json.dumps(data), encoding="utf-8")
