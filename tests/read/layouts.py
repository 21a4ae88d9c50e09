"""The events of `samples`, in generic layouts. Each writer returns the input section that reads its file."""

import gzip

import awkward as ak
import numpy as np
import uproot

from tests.read.samples import COLUMNS, PLAIN, TRACKS, VZ, N, add_tree, write

T = TRACKS
LAYOUTS = {}


def layout(writer):
    LAYOUTS[writer.__name__] = writer
    return writer


# The particles twice over, for presets that must remove the second half.
TWICE = ak.concatenate([T, T], axis=1)
REAL = ak.local_index(TWICE) < ak.num(T)
STATUS = ak.values_astype(ak.where(REAL, 1, 2), np.int32)


def shuffled_rows(particles, strays=0):
    """One row per particle, shuffled but in order within an event, and rows that belong to no event."""
    index = np.repeat(np.arange(len(particles)), ak.num(particles))
    shuffled = np.random.default_rng(1).permutation(np.concatenate([np.full(strays, -1), index]))
    source = np.empty(len(shuffled), dtype=int)
    source[np.argsort(shuffled, kind="stable")] = np.concatenate([np.zeros(strays, int), np.arange(len(index))])
    return ak.flatten(particles)[source], shuffled.astype(np.int32)


@layout
def plain(path):
    write(path, {"events": PLAIN})
    return COLUMNS


@layout
def counted_arrays(path):
    write(path, {"events": {"trk": T[["pt", "eta", "charge"]], "vz": VZ}})
    return COLUMNS


@layout
def cycles(path):
    with uproot.recreate(path) as file:
        add_tree(file, "events", {name: values[:7] for name, values in PLAIN.items()})
        add_tree(file, "events", PLAIN)
    return COLUMNS


@layout
def friends(path):
    write(path, {"a/tracks": {**PLAIN, "vz": T.pt}, "b/header": {"vz": ak.unflatten(VZ, 1)}})
    return {**COLUMNS, "tree": "a/tracks", "friends": "b/header", "events": {"vz": "`header:vz`"}}


@layout
def collections(path):
    first, second = T[:, :5], T[:, 5:]
    second = ak.concatenate([second, first], axis=1)
    good = ak.local_index(second) < ak.num(T[:, 5:])
    branches = {"a": first[["pt", "eta", "charge"]], "b": second[["pt", "eta", "pdg"]], "good": good, "vz": VZ}
    write(path, {"events": branches})
    particles = [
        {"pt": "a_pt", "eta": "a_eta", "charge": "a_charge"},
        {"pt": "b_pt", "eta": "b_eta", "charge": "sign(b_pdg)", "select": "good"},
    ]
    return {**COLUMNS, "particles": particles}


@layout
def rows(path):
    table, index = shuffled_rows(T, strays=9)
    branches = {"trk_pt": table.pt, "trk_eta": table.eta, "trk_charge": table.charge, "ev": index}
    write(path, {"tracks": branches, "collisions": {"vz": VZ}}, basket=200)
    return {**COLUMNS, "event_index": "ev", "event_tree": "collisions"}


@layout
def directory_per_event(path):
    trees = {}
    for event in reversed(range(N)):
        trees[f"event_{event}/tracks"] = {name: PLAIN[name][event] for name in ("trk_pt", "trk_eta", "trk_charge")}
        trees[f"event_{event}/header"] = {"vz": VZ[event : event + 1]}
    write(path, trees)
    return {**COLUMNS, "tree": "event_*/tracks", "event_index": 0, "event_tree": "event_*/header"}


@layout
def directory_per_frame(path):
    parts = {1: slice(0, 20), 2: slice(20, 20), 10: slice(20, N)}
    write(path, {f"DF_{n}/t": {name: values[part] for name, values in PLAIN.items()} for n, part in parts.items()})
    return {**COLUMNS, "tree": "DF_*/t"}


@layout
def rntuple(path):
    with uproot.recreate(path) as file:
        events = ak.Array({"trk": T, "vz": VZ})
        file["events"] = ak.to_packed(events[:25])
        file["events"].extend(ak.to_packed(events[25:]))
    return {**COLUMNS, "particles": {"pt": "trk.pt", "eta": "trk_eta", "charge": "trk.charge"}}


@layout
def rntuple_sub_arrays(path):
    momenta = ak.to_regular(ak.concatenate([T.pt[..., None], T.eta[..., None]], axis=2), axis=2)
    with uproot.recreate(path) as file:
        file["events"] = {"p": momenta, "q": T.charge, "vertex": np.stack([-VZ, VZ], axis=1)}
    return {"particles": {"pt": "p[0]", "eta": "p[-1]", "charge": "q"}, "events": {"vz": "vertex[1]"}}


@layout
def parquet(path):
    ak.to_parquet(ak.Array(PLAIN), path, row_group_size=25)
    return COLUMNS


@layout
def parquet_records(path):
    ak.to_parquet(ak.Array({"trk": T, "vz": VZ}), path, extensionarray=False)
    return {**COLUMNS, "particles": {"pt": "trk.pt", "eta": "trk_eta", "charge": "trk.charge"}}


def hepmc_text(version):
    """In MeV for every other event, with one beam particle."""
    kind = {2: "IO_GenEvent", 3: "Asciiv3"}[version]
    lines = [f"HepMC::Version {version}.02.05", f"HepMC::{kind}-START_EVENT_LISTING"]
    for number, event in enumerate(T.tolist()):
        unit, scale = ("MEV", 1000) if number % 2 else ("GEV", 1)
        momenta = [" ".join(repr(p[name] * scale) for name in ("px", "py", "pz", "energy", "mass")) for p in event]
        if version == 3:
            lines += [f"E {number} {min(len(event), 1)} {len(event) + 1}", f"U {unit} MM", f"W {VZ[number]:.17e}"]
            lines.append("P 1 0 2212 0 0 7 7 0 4")
            lines += [f"P {i + 2} 1 {p['pdg']} {momenta[i]} 1" for i, p in enumerate(event)]
        else:
            lines += [f"E {number} 0 0 0 0 0 0 1 1 0 0 1 {VZ[number]:.17e}", f"U {unit} MM"]
            lines += [f"V -1 0 0 0 0 0 1 {len(event)} 0", "P 1 2212 0 0 7 7 0 4 0 0 -1 0"]
            lines += [f"P {i + 2} {p['pdg']} {momenta[i]} 1 0 0 0 0" for i, p in enumerate(event)]
    return "\n".join([*lines, f"HepMC::{kind}-END_EVENT_LISTING", ""])


@layout
def hepmc2(path):
    path.write_text(hepmc_text(2))
    return {"preset": "hepmc", "events": {"vz": "weight"}}


@layout
def hepmc3_gzipped(path):
    path.write_bytes(gzip.compress(hepmc_text(3).encode()))
    return {"preset": "hepmc", "events": {"vz": "weight"}}


def oscar_text():
    """With an initial and an intermediate block before the final one."""
    lines = ["#!OSCAR2013 particle_lists t mass p0 px py pz pdg charge", "# Units: fm GeV GeV GeV GeV GeV none e"]
    for number, event in enumerate(T.tolist()):
        names = ("mass", "energy", "px", "py", "pz", "pdg", "charge")
        table = ["200 " + " ".join(repr(p[name]) for name in names) for p in event]
        lines += [f"# event {number} in {len(table[:2])}", *table[:2], f"# event {number} out {len(table[:3])}"]
        lines += [*table[:3], f"# event {number} out {len(table)}", *table]
        lines.append(f"# event {number} end 0 impact {VZ[number]:.17e} scattering_projectile_target yes")
    return "\n".join([*lines, ""])


@layout
def oscar(path):
    path.write_bytes(gzip.compress(oscar_text().encode()))
    return {"preset": "oscar", "events": {"vz": "impact"}}
