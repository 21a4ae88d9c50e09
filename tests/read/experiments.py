"""The events of `samples`, as each preset expects them."""

import awkward as ak
import numpy as np
import uproot

from tests.read.layouts import LAYOUTS, REAL, STATUS, TWICE, T, layout, shuffled_rows
from tests.read.samples import VZ, N, write

__all__ = ["LAYOUTS"]


def _preset(path, preset, trees, **events):
    write(path, trees)
    return {"preset": preset, "events": events}


@layout
def nanoaod(path):
    particles = ak.zip({"pt": TWICE.pt, "eta": TWICE.eta, "phi": TWICE.phi, "pdgId": TWICE.pdg, "status": STATUS})
    return _preset(path, "nanoaod", {"Events": {"GenPart": particles, "PV_z": VZ, "genWeight": np.ones(N)}})


@layout
def pfnano(path):
    particles = ak.with_field(T[["pt", "eta", "phi", "mass", "charge"]], T.pdg, "pdgId")
    return _preset(path, "pfnano", {"Events": {"PFCands": particles, "PV_z": VZ, "genWeight": np.ones(N)}})


def _named(prefix, particles, **names):
    return {prefix + branch: particles[column] for branch, column in names.items()}


@layout
def delphes(path):
    tracks = _named("Track.", T, PT="pt", Eta="eta", Phi="phi", Charge="charge", PID="pdg")
    return _preset(path, "delphes", {"Delphes": {**tracks, "Event.Weight": ak.unflatten(VZ, 1)}}, vz="Event.Weight")


@layout
def delphes_gen(path):
    branches = _named("Particle.", TWICE, Px="px", Py="py", Pz="pz", Mass="mass", PID="pdg")
    branches |= {"Particle.Status": STATUS, "Event.Weight": ak.unflatten(VZ, 1)}
    return _preset(path, "delphes_gen", {"Delphes": branches}, vz="Event.Weight")


@layout
def alice_reduced(path):
    cartesian = T.charge > 0
    parts = [ak.where(cartesian, a, b)[..., None] for a, b in ((T.px, T.pt), (T.py, T.phi), (T.pz, T.eta))]
    tracks = {
        "fP": ak.to_regular(ak.concatenate(parts, axis=2), axis=2),
        "fIsCartesian": cartesian,
        "fCharge": T.charge,
    }
    with uproot.recreate(path) as file:
        triple = np.stack([0 * VZ, 0 * VZ, VZ], axis=1)
        file["DstTree"] = {"fTracks": ak.zip(tracks, depth_limit=2), "fVtx": triple, "fCentrality": triple}
    return {"preset": "alice_reduced"}


def _frames(tables):
    trees = {}
    for frame, part in (("DF_9", slice(0, 33)), ("DF_10", slice(33, N))):
        table, index = shuffled_rows(ak.with_field(TWICE, REAL, "real")[part], strays=4)
        trees |= {f"{frame}/{name}": branches for name, branches in tables(table, index, VZ[part]).items()}
    return trees


@layout
def alice_ao2d(path):
    def tables(t, index, vz):
        tracks = {
            "fIndexCollisions": index, "fTrackType": np.where(t.real, 1, 255), "fSigned1Pt": t.charge / t.pt,
            "fTgl": np.sinh(t.eta), "fSnp": np.full(len(t), np.sin(0.1)), "fAlpha": t.phi - 0.1,
        }  # fmt: skip
        return {"O2track": tracks, "O2collision_001": {"fPosZ": vz}, "O2collisionlabel": {"fLabel": vz}}

    write(path, _frames(tables), basket=500)
    return {"preset": "alice_ao2d"}


@layout
def alice_ao2d_mc(path):
    def tables(t, index, vz):
        particles = _named("f", t, Px="px", Py="py", Pz="pz", E="energy", PdgCode="pdg", Weight="pt")
        particles |= {"fIndexMcCollisions": index, "fFlags": np.where(t.real, 6, 3)}
        collisions = {"fPosZ": vz, "fImpactParameter": vz, "fWeight": np.ones(len(vz))}
        return {"O2mcparticle_001": particles, "O2mccollision": collisions}

    write(path, _frames(tables), basket=500)
    return {"preset": "alice_ao2d_mc"}


@layout
def cms_hiforest(path):
    tracks = _named("trk", TWICE, Pt="pt", Eta="eta", Phi="phi", Charge="charge") | {"highPurity": REAL, "vz": T.pt}
    header = {"vz": VZ, "hiBin": np.arange(N)}
    return _preset(path, "cms_hiforest", {"ppTrack/trackTree": tracks, "hiEvtAnalyzer/HiTree": header})


@layout
def star_picodst(path):
    branches = {f"Track.mPMomentum{axis.upper()}": TWICE[f"p{axis}"] * REAL for axis in "xyz"}
    branches["Track.mNHitsFit"] = ak.values_astype(30 * TWICE.charge, np.int8)
    many = np.full(N, 40_000, dtype=np.uint16)
    for name, values in {"mPrimaryVertexZ": VZ, "mRefMultPos": many, "mRefMultNeg": many}.items():
        branches[f"Event.{name}"] = ak.unflatten(values, 1)
    return _preset(path, "star_picodst", {"PicoDst": branches})


@layout
def atlas_physlite(path):
    tracks = {"theta": np.arctan2(T.pt, T.pz), "qOverP": T.charge / np.hypot(T.pt, T.pz) / 1000, "phi": T.phi}
    branches = {f"InDetTrackParticlesAuxDyn.{name}": values for name, values in tracks.items()}
    branches["PrimaryVerticesAuxDyn.z"] = ak.from_regular(np.stack([10 * VZ, 0 * VZ], axis=1))
    branches["EventInfoAuxDyn.mcEventWeights"] = ak.from_regular(np.ones((N, 3)))
    return _preset(path, "atlas_physlite", {"CollectionTree": branches})


@layout
def edm4hep(path):
    names = {f"momentum.{axis}": f"p{axis}" for axis in "xyz"}
    branches = _named("MCParticles.", TWICE, mass="mass", charge="charge", PDG="pdg", **names)
    branches |= {"MCParticles.generatorStatus": STATUS, "EventHeader.weight": ak.unflatten(VZ, 1)}
    return _preset(path, "edm4hep", {"events": branches}, vz="EventHeader.weight")


@layout
def epic(path):
    names = {f"momentum.{axis}": f"p{axis}" for axis in "xyz"}
    branches = _named("ReconstructedChargedParticles.", T, charge="charge", PDG="pdg", **names)
    branches["EventHeader.weight"] = ak.unflatten(VZ, 1)
    return _preset(path, "epic", {"events": branches}, vz="EventHeader.weight")


@layout
def smash(path):
    """Every tenth event has an earlier output block."""
    blocks = np.sort(np.concatenate([np.arange(N), np.arange(0, N, 10)]))
    is_last = np.diff(blocks, append=N) > 0
    branches = _named("", T[blocks], px="px", py="py", pz="pz", p0="energy", charge="charge", pdgcode="pdg")
    return _preset(
        path, "smash", {"particles": {**branches, "impact_b": np.where(is_last, VZ[blocks], -1)}}, vz="impact_b"
    )


@layout
def unigen(path):
    branches = _named("fParticles.f", T, Px="px", Py="py", Pz="pz", E="energy", Pdg="pdg")
    return _preset(path, "unigen", {"events": {**branches, "fB": VZ}}, vz="fB")


@layout
def hepmc3_tree(path):
    unit = np.arange(N, dtype=np.int32) % 2
    names = enumerate(("px", "py", "pz", "energy"), 1)
    branches = {f"particles.momentum.m_v{i}": TWICE[name] * np.where(unit, 1, 1000) for i, name in names}
    branches |= {"particles.pid": TWICE.pdg, "particles.status": STATUS, "momentum_unit": unit}
    return _preset(path, "hepmc3_tree", {"hepmc3_tree": {**branches, "weights": ak.unflatten(VZ, 1)}}, vz="weights")


def _own_codes(pion, kaon, proton):
    size = abs(TWICE.pdg)
    return TWICE.charge * ak.where(size == 211, pion, ak.where(size == 321, kaon, proton))


@layout
def epos(path):
    branches = _named("", TWICE, px="px", py="py", pz="pz", e="energy")
    branches |= {"id": _own_codes(120, 130, 1120), "ist": STATUS - 1, "bim": VZ}
    return _preset(path, "epos", {"teposevent": branches}, vz="bim")


@layout
def therminator(path):
    """Each event has a decayed particle, so that none is without rows."""
    parents = ak.unflatten(ak.flatten(T)[:N], 1)
    particles = ak.concatenate([ak.with_field(T, 0, "decayed"), ak.with_field(parents, 1, "decayed")], axis=1)
    rows, index = ak.flatten(particles), np.repeat(np.arange(N), ak.num(particles))
    branches = _named("particle.", rows, px="px", py="py", pz="pz", mass="mass", pid="pdg", decayed="decayed")
    branches |= {"particle.eventid": (index * 70_000_001).astype(np.uint32), "particle.z": VZ[index]}
    write(path, {"particles": branches}, basket=300)
    return {"preset": "therminator", "events": {"vz": "particle.z"}}


@layout
def mcdst(path):
    branches = _named("Particle.f", TWICE, Px="px", Py="py", Pz="pz", E="energy", Pdg="pdg")
    branches["Particle.fStatus"] = ak.values_astype(ak.where(REAL, 83, -83), np.int8)
    header = {"fB": VZ, "fNpart": np.full(N, 2), "fStepNr": np.zeros(N, int), "fEventNr": np.arange(N)}
    branches |= {f"Event.{name}": ak.unflatten(values, 1) for name, values in header.items()}
    return _preset(path, "mcdst", {"McDst": branches}, vz="Event.fB")


@layout
def alice_kine(path):
    branches = _named("MCTrack.m", TWICE, PdgCode="pdg", **{f"StartVertexMomentum{x.upper()}": f"p{x}" for x in "xyz"})
    branches["MCTrack.mMotherTrackId"] = ak.where(REAL, -1, 0)
    branches |= {f"MCEventHeader.FairMCEventHeader.{name}": VZ for name in ("fZ", "fB")}
    return _preset(path, "alice_kine", {"o2sim": branches})
