from importlib.metadata import version

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from tests.runners.samples import CONFIG, PERCENTILES, assert_same, entries_read, under_coffea, write

processor = pytest.importorskip("coffea.processor")
nanoevents = pytest.importorskip("coffea.nanoevents")
Processor = pytest.importorskip("hepcorr.coffea").Processor
SCHEMAS = ["NanoAODSchema", "BaseSchema"]
# Toy files have no jets or muons for NanoAOD's cross-references.
pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference")


class Own(processor.ProcessorABC):
    """A user's processor."""

    def __init__(self, function):
        self.function = function

    def process(self, events):
        return self.function(events)

    def postprocess(self, accumulator):
        return accumulator


def iterative(*arguments, **options):
    return under_coffea(processor.IterativeExecutor(status=False), *arguments, **options)


@pytest.mark.parametrize("schema", SCHEMAS)
def test_the_iterative_executor_loads_only_what_is_needed(files, serial, schema):
    out, metrics = iterative(schema, {"first": files[:1], "rest": files[1:]}, savemetrics=True)
    result = (out["first"] + out["rest"]).result()
    assert_same(result, serial)
    assert entries_read(result) == entries_read(serial)
    loaded = {column.partition("-")[0] for column in metrics["columns"]}
    assert loaded - {"ntrk"} == {"trk_pt", "trk_eta", "trk_charge", "cent", "w"}
    with pytest.raises(hepcorr.MergeError, match="counted twice"):
        out["first"] + serial.sums


@pytest.mark.parametrize("schema", SCHEMAS)
def test_the_futures_executor(processes, files, serial, schema):
    out = under_coffea(processor.FuturesExecutor(pool=processes, status=False), schema, {"toy": files})
    assert_same(out["toy"].result(), serial)


@pytest.mark.parametrize("schema", SCHEMAS)
def test_an_empty_chunk(files, events, tmp_path, schema):
    out = iterative(schema, {"toy": [write(tmp_path / "empty.root", events["c"][:0]), files[2]]})
    assert_same(out["toy"].result(), hepcorr.run(CONFIG, files[2]))


@pytest.mark.skipif(version("coffea") < "2026", reason="this coffea reads no Parquet")
def test_parquet_files_have_the_identity_of_a_run(events, tmp_path):
    ak.to_parquet(events["c"], name := str(tmp_path / "c.parquet"), extensionarray=False)
    out = iterative("BaseSchema", {"toy": [name]}, format="parquet", chunksize=300)
    assert_same(out["toy"].result(), hepcorr.run(CONFIG, name))


def test_fill_knows_a_chunk_only_as_coffea_made_it(files):
    analysis = hepcorr.Analysis(CONFIG)

    def own(events):
        return {"whole": analysis.fill(events), "reversed": analysis.fill(events[::-1])}

    out = iterative("NanoAODSchema", {"toy": files[1:]}, Own(own))
    assert_same(out["whole"].result(), hepcorr.run(CONFIG, files[1:]))
    assert not totals_of(out["reversed"]).coverage.files
    np.testing.assert_allclose(out["reversed"].result().values("B"), out["whole"].result().values("B"), rtol=1e-9)


@pytest.mark.parametrize("eager", [False, True])
def test_fill_on_particles_that_the_user_selected(files, events, eager):
    analysis = hepcorr.Analysis({key: value for key, value in CONFIG.items() if key not in ("input", "select")})

    def own(events):
        events = ak.materialize(events) if eager else events
        events = events[events.cent > 2]
        tracks = events.trk[(events.trk.pt > 0.2) & (events.trk.pt < 2)]
        return analysis.fill(particles=tracks, events={"cent": events.cent, "w": events.w}, event_id=events.event)

    result = iterative("NanoAODSchema", {"toy": files[:1]}, Own(own)).result()
    expected = hepcorr.Analysis(CONFIG).fill(events["a"], event_id=np.arange(2400)).result()
    for name in expected:
        np.testing.assert_allclose(result.values(name), expected.values(name), rtol=1e-8)
        np.testing.assert_allclose(result.errors(name), expected.errors(name), rtol=1e-8)


@pytest.mark.filterwarnings("ignore:Performed attempt")
def test_what_cannot_work_is_refused(files):
    with pytest.raises(hepcorr.ConfigError, match="calibrate"):
        Processor(PERCENTILES)
    with pytest.raises(Exception, match="Make them agree"):  # coffea wraps our error in a bare one
        iterative("BaseSchema", {"toy": files[2:]}, Processor(CONFIG | {"input": CONFIG["input"] | {"tree": "other"}}))
