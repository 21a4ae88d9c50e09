"""coffea's dask mode. It needs an older Dask than the other tests have, so CI runs it in its second venv."""

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from tests.runners.samples import CONFIG, PERCENTILES, SIZES, assert_same, entries_read
from tests.samples import codes

dak = pytest.importorskip("dask_awkward")
dask = pytest.importorskip("dask")
nanoevents = pytest.importorskip("coffea.nanoevents")
dataset_tools = pytest.importorskip("coffea.dataset_tools")
Processor = pytest.importorskip("hepcorr.coffea").Processor
pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:You have set steps_per_file")

OF_COLUMNS = {key: value for key, value in CONFIG.items() if key not in ("input", "weights")}


def lazy_events(files, schema="NanoAODSchema", **options):
    trees = dict.fromkeys(files, "events")
    schema = getattr(nanoevents, schema)
    return nanoevents.NanoEventsFactory.from_root(trees, mode="dask", schemaclass=schema, **options).events()


def columns_read(*outputs):
    (columns,) = dak.necessary_columns(*outputs).values()
    return columns - {"ntrk"}


def in_steps(name, entries, size=900):
    return {"object_path": "events", "steps": [[k, min(k + size, entries)] for k in range(0, entries, size)]}


@pytest.mark.parametrize("schema", ["NanoAODSchema", "BaseSchema"])
def test_the_processor_has_the_values_and_errors_of_a_run(files, serial, schema):
    steps = {name: in_steps(name, size) for name, size in zip(files, SIZES.values(), strict=True)}
    lazy = dataset_tools.apply_to_fileset(Processor(CONFIG), {"toy": {"files": steps}}, getattr(nanoevents, schema))
    assert columns_read(lazy["toy"]["toy"]) == {"trk_pt", "trk_eta", "trk_charge", "cent", "w"}
    result = dask.compute(lazy)[0]["toy"]["toy"].result()
    assert_same(result, serial)
    assert entries_read(result) == entries_read(serial)


def test_fill_knows_the_entries_only_of_events_as_they_were_read(files, serial):
    analysis, events = hepcorr.Analysis(CONFIG), lazy_events(files, steps_per_file=7)
    whole, cut = (own.result() for own in dask.compute(analysis.fill(events), analysis.fill(events[events.cent > 2])))
    assert_same(whole, serial)
    assert not entries_read(cut)
    np.testing.assert_allclose(cut.values("B"), serial.values("B"), rtol=1e-9)


def test_fill_on_selected_particles_is_lazy_and_scales(files):
    def fill(events):
        events = events[events.cent > 10]
        tracks = [events.trk[events.trk.charge > 0], events.trk[events.trk.charge < 0]]
        identity = events.run, events.event
        sums = analysis.fill(particles=tracks, events={"cent": events.cent}, weight=events.w, event_id=identity)
        return 2 * sums / ak.sum(events.w)

    analysis = hepcorr.Analysis(OF_COLUMNS)
    lazy = fill(lazy_events(files[:1], steps_per_file=3))
    assert "luminosityBlock" not in columns_read(lazy)
    eager = fill(nanoevents.NanoEventsFactory.from_root({files[0]: "events"}).events())
    assert_same(lazy.compute().result(), eager.result())
    assert lazy.compute().sum_of_weights == pytest.approx(2)


def test_branches_that_only_checks_look_at_are_read(events, tmp_path):
    own = events["c"]
    branches = {"trk": ak.zip({name: own[f"trk_{name}"] for name in ("pt", "eta", "charge")}), "cent": own.cent}
    branches |= {"genWeight": own.w, "other": own.w}
    with uproot.recreate(name := str(tmp_path / "weighted.root")) as file:
        file.mktree("events", {key: array.type.content for key, array in branches.items()}).extend(branches)
    lazy = hepcorr.Analysis(OF_COLUMNS | {"input": CONFIG["input"], "reduction": "awkward"}).fill(uproot.dask(name))
    assert columns_read(lazy) == {"trk_pt", "trk_eta", "trk_charge", "cent", "genWeight"}
    assert "unused_weights" in codes(lazy.compute().result())


def test_a_failed_read_goes_into_the_report(files, tmp_path):
    options = {"allow_read_errors_with_report": True}
    events, report = lazy_events([files[2], str(tmp_path / "absent.root")], uproot_options=options)
    sums, report = dask.compute(hepcorr.Analysis(CONFIG).fill(events), report)
    assert report.exception.tolist() == [None, "FileNotFoundError"]
    assert_same(sums.result(), hepcorr.run(CONFIG, files[2]))


def test_faults_are_refused_before_anything_is_computed(files):
    analysis, events = hepcorr.Analysis(OF_COLUMNS), lazy_events(files[1:])
    with pytest.raises(hepcorr.ConfigError, match="cent"):
        analysis.fill(particles=events.trk)
    with pytest.raises(hepcorr.InputError, match=r"dask_awkward\.Array, but one is a numpy\.ndarray"):
        analysis.fill(particles=events.trk, events=events, weight=np.ones(2200))
    with pytest.raises(hepcorr.InputError, match="1 and 2 partitions"):
        analysis.fill(particles=events.trk, events=lazy_events(files[:1]))
    with pytest.raises(hepcorr.InputError, match="Compute them first"):
        hepcorr.Analysis(PERCENTILES).calibrate(events)


def test_the_array_functions(files):
    def functions(tracks):
        inside = hepcorr.in_window(tracks, -1, 1)
        yield hepcorr.power_sums(tracks.pt[inside], 2, weights=tracks.charge[inside])
        yield hepcorr.tuple_sums([tracks.pt * inside, tracks.charge], [2, 1])[:, 2, 1]
        yield hepcorr.pdg_property(321.0 * tracks.charge, "strangeness")

    tracks = lazy_events(files[2:], steps_per_file=2).trk
    lazy = list(functions(tracks))
    assert columns_read(*lazy) == {"trk_pt", "trk_eta", "trk_charge"}
    for found, expected in zip(dask.compute(*lazy), functions(tracks.compute()), strict=True):
        assert ak.almost_equal(found, expected)


def test_a_window_in_rapidity_reads_only_the_momentum(tmp_path):
    muons = ak.zip({"pt": [[1.0, 0.1], []], "eta": 1.0, "phi": 0.0, "mass": 1.0, "charge": 1, "dz": np.float32(0)})
    branches = {"Muon": muons} | dict.fromkeys(["run", "luminosityBlock", "event"], ak.Array([1, 2]))
    with uproot.recreate(name := str(tmp_path / "muons.root")) as file:
        file.mktree("events", {key: array.type.content for key, array in branches.items()}).extend(branches)
    inside = hepcorr.in_window(lazy_events([name]).Muon, 0, 0.5, along="y")
    assert "Muon_dz" not in columns_read(inside)
    assert inside.compute().tolist() == [[False, True], []]
