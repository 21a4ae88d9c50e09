"""The standard job from other formats and layouts, each against the fastest read of its own library."""

from functools import partial

import awkward as ak
import numpy as np
import pyarrow.csv
import pyarrow.parquet
import uproot

import hepcorr
from hepcorr.read.root.ttree import libdeflate
from hepcorr.read.sources import close_files
from tests.benchmarks import jobs, rivals
from tests.benchmarks.survey.cases import case
from tests.benchmarks.survey.headline import CUT
from tests.benchmarks.survey.samples import TRACKS, events
from tests.benchmarks.timing import FOLDER

COLUMNS = ["pt", "eta", "charge"]
PLAIN = {name: name for name in COLUMNS}


def standard(input, files):
    config = {"version": 1, "input": input, "select": CUT, "observables": jobs.standard()["observables"]}

    def job():
        close_files()  # or the last one would be read from what was kept of it
        hepcorr.run(config, files)

    return job


def written(name, trees):
    """ZLIB-4 TTrees, with baskets of the usual size."""
    path = FOLDER / f"{name}.root"
    with uproot.recreate(path, compression=uproot.ZLIB(4)) as out:
        for key, branches in trees.items():
            out.mktree(key, {name: ak.type(own).content for name, own in branches.items()})
            first = next(iter(branches.values()))
            step = max(1, jobs.BASKET * len(first) // ak.count(first[first.fields[0]] if ak.fields(first) else first))
            for start in range(0, len(first), step):
                out[key].extend({name: own[start : start + step] for name, own in branches.items()})
    return path


def tree_reads(paths, trees):
    """As `rivals.fastest_read`, for the branches of several trees in several files."""

    def read(source):
        for path in paths:
            with libdeflate(), uproot.open(path, array_cache=None, **source) as file:
                for key, names in trees.items():
                    for branch in map(file[key].__getitem__, names):
                        for number in range(branch.num_baskets):
                            branch.basket(number).array()

    return [partial(read, source) for source in rivals.SOURCES]


def rows_of(tracks):
    """A row for each track, with the number of its event."""
    rows = {name: ak.flatten(tracks[name]).to_numpy() for name in tracks.fields}
    return rows | {"event": np.repeat(np.arange(len(tracks), dtype=np.int32), ak.num(tracks))}


@case("AO2D, a row for each track")
def ao2d(size, frames=4):
    tracks, values = events(size)
    trees = {}
    for frame, part in enumerate(np.array_split(np.arange(len(tracks)), frames)):
        rows = rows_of(tracks[part])
        trees[f"DF_{frame}/O2track"] = {
            "fIndexCollisions": rows["event"],
            "fTrackType": np.where(rows["ncls"] > 60, 1, 255).astype(np.uint8),
            "fSigned1Pt": rows["charge"] / rows["pt"],
            "fTgl": np.sinh(rows["eta"]),
            "fSnp": rows["dca"],
            "fAlpha": rows["phi"],
        }
        trees[f"DF_{frame}/O2collision_001"] = {"fPosZ": values["vz"][part]}
    path = written(f"ao2d_{size}", trees)
    read = {key: list(branches)[:4] for key, branches in trees.items() if "O2track" in key}
    return standard({"preset": "alice_ao2d"}, path), *tree_reads([path], read)


@case("a TTree with a row for each track")
def rows(size):
    rows = rows_of(events(size)[0][[*COLUMNS, "phi"]])
    path = written(f"rows_{size}", {"tracks": rows})
    input = {"tree": "tracks", "event_index": "event", "particles": PLAIN}
    return standard(input, path), *tree_reads([path], {"tracks": [*COLUMNS, "event"]})


@case("RNTuple")
def rntuple(size):
    tracks, path = events(size)[0], FOLDER / f"rntuple_{size}.root"
    with uproot.recreate(path, compression=uproot.ZLIB(4)) as out:
        out.mkrntuple("events", ak.zip({name: tracks[name] for name in COLUMNS}, depth_limit=1))

    def read(source):
        with libdeflate(), uproot.open(path, array_cache=None, **source) as file:
            file["events"].arrays(COLUMNS)

    return standard({"tree": "events", "particles": PLAIN}, path), *(partial(read, own) for own in rivals.SOURCES)


@case("Parquet, with lists")
def parquet(size):
    tracks, path = events(size)[0], FOLDER / f"lists_{size}.parquet"
    lists = ak.zip({name: tracks[name] for name in COLUMNS}, depth_limit=1)
    ak.to_parquet(lists, path, row_group_size=TRACKS // size // 4)
    return standard({"particles": PLAIN}, path), partial(pyarrow.parquet.read_table, path, use_threads=False)


@case("Parquet, a row for each track")
def parquet_rows(size):
    path = FOLDER / f"rows_{size}.parquet"
    pyarrow.parquet.write_table(pyarrow.table(rows_of(events(size)[0][COLUMNS])), path)
    read = partial(pyarrow.parquet.read_table, path, use_threads=False)
    return standard({"event_index": "event", "particles": PLAIN}, path), read


@case("CSV", repeats=2)
def csv(size):
    path = FOLDER / f"rows_{size}.csv"
    pyarrow.csv.write_csv(pyarrow.table(rows_of(events(size)[0][COLUMNS])), path)
    read = partial(pyarrow.csv.read_csv, path, pyarrow.csv.ReadOptions(use_threads=False))
    return standard({"event_index": "event", "particles": PLAIN}, path), read


@case("a friend tree")
def friend(size):
    tracks = events(size)[0]
    trees = {"events": {"pt": tracks.pt, "eta": tracks.eta}, "more": {"charge": tracks.charge}}
    path = written(f"friend_{size}", trees)
    return standard({"tree": "events", "friends": ["more"], "particles": PLAIN}, path), *tree_reads([path], trees)


@case("two collections")
def collections(size):
    tracks = events(size)[0][COLUMNS]
    parts = {"barrel": tracks[abs(tracks.eta) < 1], "forward": tracks[abs(tracks.eta) >= 1]}
    path = written(f"collections_{size}", {"events": parts})
    particles = [{name: f"{part}_{name}" for name in COLUMNS} for part in parts]
    read = {"events": [branch for own in particles for branch in own.values()]}
    return standard({"tree": "events", "particles": particles}, path), *tree_reads([path], read)


@case("NanoAOD's generated particles")
def nanoaod(size):
    tracks, values = events(size)
    status = ak.values_astype(ak.where(tracks.ncls > 90, 1, 2), np.int32)
    particles = ak.zip({"pt": tracks.pt, "eta": tracks.eta, "phi": tracks.phi, "pdgId": tracks.pdg, "status": status})
    header = {"PV_z": values["vz"], "genWeight": np.ones_like(values["vz"])}
    path = written(f"nano_{size}", {"Events": {"GenPart": particles, **header}})
    read = {"Events": ["genWeight", *(f"GenPart_{name}" for name in ("pt", "eta", "pdgId", "status"))]}
    return standard({"preset": "nanoaod"}, path), *tree_reads([path], read)


@case("50 small files")
def small_files(size):
    tracks = events(size)[0][COLUMNS]
    parts = np.array_split(np.arange(len(tracks)), 50)
    paths = [written(f"small_{size}_{k}", {"events": {"trk": tracks[part]}}) for k, part in enumerate(parts)]
    input = {"tree": "events", "particles": {name: f"trk_{name}" for name in COLUMNS}}
    return standard(input, paths), *tree_reads(paths, {"events": jobs.BRANCHES})
