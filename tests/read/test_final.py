"""What is final in a whole event record, and what a column of centrality holds."""

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests.read.samples import chunks, entry_by_entry, lists, with_diagnostic, without_diagnostics, write
from tests.samples import codes

# The code, the status, the number of the parent (from 1), and whether it is final. px is the particle's own number.
RECORD = [
    (2212, 4, 0, False),
    (21, 12, 1, False),
    (21, 11, 2, False),  # JETSCAPE's last partons have no end vertex
    (2101, 11, 2, False),
    (990, 11, 2, False),
    (211, 1, 1, True),
    (-211, 11, 1, True),
    (130, 11, 1, True),
    (1000010020, 27, 1, True),
    (111, 27, 1, False),
    (22, 27, 10, True),
    (22, 27, 10, True),
    (11, 3, 1, False),  # a copy for documentation
    (2112, 4, 1, False),
    (321, 2001, 1, False),  # a background that was merged in
]
# With no soft hadron, whose status its photon could share.
SHORT = [(2212, 4, 0, False), (22, 27, 1, False), (211, 1, 1, True)]
EVENTS = [RECORD, SHORT, RECORD]
FINAL = [[number for number, row in enumerate(event, 1) if row[3]] for event in EVENTS]


def hepmc(path, form, events=EVENTS, impacts=None, angles=None):
    pyhepmc = pytest.importorskip("pyhepmc")
    with pyhepmc.open(path, "w", format=form) as file:
        for at, rows in enumerate(events):
            event, vertices = pyhepmc.GenEvent(), {}
            made = [pyhepmc.GenParticle((px, 0, 0, 99), *row[:2]) for px, row in enumerate(rows, 1)]
            for particle, (_, _, parent, _) in zip(made[1:], rows[1:], strict=True):
                if parent not in vertices:
                    vertices[parent] = pyhepmc.GenVertex()
                    vertices[parent].add_particle_in(made[parent - 1])
                vertices[parent].add_particle_out(particle)
            for vertex in vertices.values():
                event.add_vertex(vertex)
            if impacts is not None:
                ion = pyhepmc.GenHeavyIon()
                ion.impact_parameter, ion.event_plane_angle = impacts[at], angles[at]
                event.heavy_ion = ion
            file.write(event)
    return path


def tree(path, preset):
    def column(value):
        return ak.Array([[value(rows, *own) for own in enumerate(rows, 1)] for rows in EVENTS])

    px, pdg, status = column(lambda _, n, row: 1.0 * n), column(lambda _, n, row: row[0]), column(lambda *a: a[2][1])
    daughters = column(lambda rows, n, _: sum(row[2] == n for row in rows))
    # Links out of a vertex begin with its negative number.
    links = [[link for row in rows[1:] for link in (row[2], -row[2])] for rows in EVENTS]
    trees = {
        "hepmc3_tree": {
            "particles.momentum.m_v1": px, "particles.pid": pdg, "particles.status": status, "links1": links,
            "momentum_unit": [1, 1, 1],
        },
        "Delphes": {"Particle.Px": px, "Particle.PID": pdg, "Particle.Status": status, "Particle.D1": daughters - 1},
        "events": {
            "Particle.momentum.x": px, "Particle.PDG": pdg, "Particle.generatorStatus": status,
            "Particle.daughters_begin": 0 * pdg + 5, "Particle.daughters_end": daughters + 5,
        },
    }  # fmt: skip
    name = {"delphes_gen": "Delphes", "edm4hep": "events"}.get(preset, preset)
    return write(path, {name: trees[name]})


@pytest.mark.parametrize(
    ("preset", "form", "status"),
    [
        ("hepmc", "hepmc2", "status"),
        ("hepmc", "hepmc3", "status"),
        ("hepmc3_tree", None, "particles.status"),
        ("delphes_gen", None, "Particle.Status"),
        ("edm4hep", None, "MCParticles.generatorStatus"),
    ],
)
def test_a_hadron_that_has_not_ended_is_final_whatever_its_status(tmp_path, preset, form, status):
    path = hepmc(tmp_path / "a", form) if form else tree(tmp_path / "a.root", preset)
    pieces = with_diagnostic("other_final_statuses", "status 11, 27", chunks(preset, path, columns=["px"]))
    assert list(map(sorted, lists(pieces, "px"))) == FINAL
    earlier = {"preset": preset, "particles": {"select": f"{status} == 1 and {status} < 9"}}
    with_diagnostic("no_final_status", "10 particles.*final_particle", chunks(earlier, path, columns=["px"]))


def test_pile_up_and_a_decayed_hadron_of_a_pruned_record_are_not_final(tmp_path):
    branches = {"Px": [[1.0, 2.0, 3.0]], "PID": [[421, 211, 211]], "Status": [[2, 1, 1]], "D1": [[-1, -1, -1]]}
    branches["IsPU"] = [[0, 0, 1]]
    path = write(tmp_path / "a.root", {"Delphes": {f"Particle.{name}": own for name, own in branches.items()}})
    assert lists(without_diagnostics(chunks("delphes_gen", path, columns=["px"])), "px") == [[2]]


def test_a_record_with_nothing_final(tmp_path):
    path = hepmc(tmp_path / "a", "hepmc3", [RECORD[:5]])
    with_diagnostic("no_final_status", "statuses are 4, 11, 12", chunks("hepmc", path))


@pytest.mark.parametrize("read", [chunks, entry_by_entry])
@pytest.mark.parametrize(
    ("decays", "final"),
    [
        ([[0, 0, 0], [0]], [[0, 1, 2], [0]]),  # from UrQMD
        ([[0, -1, 1, -1], [0]], [[1, 3], []]),  # from THERMINATOR and HIJING
        ([[1, 0, 0], [0]], [[1, 2], [0]]),
    ],
)
def test_what_fdecay_means_follows_from_its_values(tmp_path, read, decays, final):
    place = ak.local_index(decays) * 1.0
    branches = {f"fParticles.f{name}": place for name in ("Px", "Py", "Pz", "E", "Pdg")}
    path = write(tmp_path / "a.root", {"events": branches | {"fParticles.fDecay": decays, "fB": [1.5, 2.5]}})
    assert lists(read("unigen", path), "px") == final


def test_pile_up_and_strange_mothers_of_ao2d(tmp_path):
    rows = {"fIndexMcCollisions": [0] * 5, "fIndexCollisions": [0] * 5, "fPx": range(5), "fSigned1Pt": range(1, 6)}
    rows = {name: np.array(own) for name, own in rows.items()}
    rows |= {"fFlags": np.array([4, 6, 12, 8, 1], np.uint8), "fTrackType": np.array([0, 1, 2, 254, 255], np.uint8)}
    trees = {"O2mcparticle": rows, "O2track": rows, "O2mccollision": {"fPosZ": [0.0]}, "O2collision": {"fPosZ": [0.0]}}
    path = write(tmp_path / "a.root", {f"DF_1/{name}": own for name, own in trees.items()})
    assert lists(chunks("alice_ao2d_mc", path, columns=["px"]), "px") == [[0, 1]]
    assert lists(chunks("alice_ao2d", path, columns=["pt"]), "pt") == [[1, 1 / 2, 1 / 4]]


def mean_of(variable):
    return {"version": 1, "observables": {"m": {"kind": "event_value", "variable": variable, "orders": [1]}}}


@pytest.mark.parametrize(
    ("name", "values", "is_false"),
    [
        ("b", [4, 1, 16, 2, 1, 6], True),
        ("b", [4, 1, 16, 2, 1, 6.25], False),
        ("b", [2, 2, 2, 10, 10, 10, 4, 4, 4], False),
        ("b", [2, 2, 2, 10, 10, 10, 2, 2, 2], True),
        ("b", [0] * 6, False),
        ("b", [-1] * 6, True),
        ("npart", [4, 1, 16, 2, 1, 6], False),
        ("npart", [-1] * 6, True),
    ],
)
def test_a_column_of_centrality_that_is_none(name, values, is_false):
    input = {"made_by": "generator", "particles": {"pt": "pt"}, "events": {name: "own"}}
    sums = hepcorr.Analysis(mean_of(name) | {"input": input}).fill(ak.Array([{"pt": [1.0], "own": v} for v in values]))
    assert ("false_centrality" in codes(sums.result())) == is_false
    assert sums.result(accept=["false_centrality"]).values("m") == pytest.approx(np.mean(values))


def test_a_count_of_the_users_may_be_called_b():
    events = {"b": (4, 1, 16, 2, 1, 6)}
    sums = hepcorr.Analysis(mean_of("b")).fill(particles={"pt": ak.Array([[1.0]] * 6)}, events=events)
    assert sums.result().values("m") == pytest.approx(5)


@pytest.mark.parametrize(
    ("mass", "code", "stored", "is_false"),
    [
        ("m", 2212, 0, True),
        ("m", 211, 139.6, True),
        ("m", 211, 0.1396, False),
        ("m", 130, 0, False),
        ("m", 13, 0, False),
        ("GenPart_mass", 13, 0, True),
        ("GenPart_mass", 22, 0, False),
        ("GenPart_mass", None, 0, True),
        ("0", 2212, 0, False),
    ],
)
def test_a_stored_mass_that_is_not_the_particles(mass, code, stored, is_false):
    input = {"particles": {"pt": "pt", "eta": "pt", "mass": mass} | ({"pdg": "code"} if code else {})}
    events = ak.Array([{"pt": [1.0], "code": [code or 0], "m": [stored], "GenPart_mass": [stored]}] * 6)
    result = hepcorr.Analysis(mean_of("sum(y)") | {"input": input}).fill(events).result()
    rapidity = np.arcsinh(np.sinh(1) / np.hypot(1, stored))
    assert ("false_mass" in codes(result)) == is_false
    assert result.values("m") == pytest.approx(np.nan if is_false else rapidity, nan_ok=True)


def test_pomerons_stop_only_a_run_that_takes_them_for_b(tmp_path):
    pomerons = [4.0, 1, 16, 2, 1, 6]
    path = hepmc(tmp_path / "a", "hepmc3", [SHORT] * 6, pomerons, [0] * 6)
    with pytest.raises(hepcorr.DataError, match="whole numbers only"):
        hepcorr.run(mean_of("b") | {"input": "hepmc"}, path)
    renamed = {"preset": "hepmc", "events": {"pomerons": "impact_parameter"}}
    assert hepcorr.run(mean_of("pomerons") | {"input": renamed}, path).values("m") == pytest.approx(5)


@pytest.mark.parametrize(
    ("b", "angles", "shared"), [(-1, [0.3, 0.7], True), (-1, [-1, -1], False), (0, [3.14, 3.14], False)]
)
def test_jetscapes_hepmc_shows_its_hydro_events_by_their_planes(tmp_path, b, angles, shared):
    [piece] = chunks("hepmc", hepmc(tmp_path / "a", "hepmc3", [SHORT] * 6, [b] * 6, angles * 3))
    assert (piece.marks.samplings is not None) == shared


@pytest.mark.parametrize(("cut", "expected"), [("charge != 0", np.nan), ("abs(charge) < 999", 2)])
def test_the_charge_that_stands_for_an_unknown_species(cut, expected):
    config = {"version": 1, "select": {"particles": cut}, "observables": {"Q": {"kind": "net_charge", "orders": [1]}}}
    result = hepcorr.Analysis(config).fill(particles={"charge": ak.Array([[1, 1, -999]] * 6)}).result()
    assert ("false_charge" in codes(result)) == np.isnan(expected)
    assert result.values("Q") == pytest.approx(expected, nan_ok=True)
