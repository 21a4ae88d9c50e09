"""A column `weight` is the event weight unless the config says otherwise, and no other weight is passed over."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr import DataError, InputError, MergeError
from tests.read.samples import TRACKS, VZ, N, write
from tests.read.text_writers import jetscape, saved, text_of
from tests.runners.samples import under_coffea
from tests.samples import codes, diagnostic

MEAN = {"version": 1, "observables": {"x": {"kind": "event_value", "variable": "sum(pt)"}}}
SUMS, COUNTS = ak.sum(TRACKS.pt, axis=1).to_numpy(), ak.num(TRACKS).to_numpy()
WEIGHTED, PLAIN = np.average(SUMS, weights=VZ), SUMS.mean()
RELEASED = Path(__file__).parents[1] / "released"


def config(events, **sections):
    return MEAN | {"input": {"particles": {"pt": "pt"}, "events": events}, **sections}


def written(tmp_path, name="a.root", **branches):
    return write(tmp_path / name, {"events": {"pt": TRACKS.pt, **branches}})


@pytest.mark.parametrize(
    ("sections", "truth", "said"),
    [
        ({}, WEIGHTED, ["event_weights"]),
        ({"weights": {"event": None}}, WEIGHTED, ["event_weights"]),
        ({"weights": {"event": "weight"}}, WEIGHTED, []),
        ({"weights": {"event": 1}}, PLAIN, []),
        ({"weights": {"particle": "weight"}}, PLAIN, []),
        ({"weights": {"event": "count(pt > 0)"}}, np.average(SUMS, weights=COUNTS), ["unused_weights"]),
    ],
)
def test_the_column_is_the_weight(tmp_path, sections, truth, said):
    named = config({"weight": "w"}, **sections)
    for result in (
        hepcorr.run(named, written(tmp_path, w=VZ)),
        hepcorr.Analysis(named).fill({"pt": TRACKS.pt, "w": VZ}).result(),
        hepcorr.Analysis(MEAN | sections).fill(particles={"pt": TRACKS.pt}, events={"weight": VZ}).result(),
    ):
        assert result.values("x") == pytest.approx(truth)
        assert [code for code in codes(result) if code in ("event_weights", "unused_weights")] == said


@pytest.mark.parametrize(("definition", "truth"), [("2 * w", WEIGHTED), ("1 / pt", PLAIN)])
def test_a_definition_is_the_weight_if_it_is_of_the_events(tmp_path, definition, truth):
    result = hepcorr.run(config({"w": "w"}, define={"weight": definition}), written(tmp_path, w=VZ))
    assert result.values("x") == pytest.approx(truth)


def test_text_and_coffea(tmp_path):
    path = saved(tmp_path, text_of(jetscape, weights=VZ))
    assert hepcorr.run(MEAN | {"input": "jetscape"}, path).values("x") == pytest.approx(WEIGHTED)
    executor = pytest.importorskip("coffea.processor").IterativeExecutor(status=False)
    from hepcorr.coffea import Processor

    files = {"all": [written(tmp_path, genWeight=VZ)]}
    for events, truth in ({"weight": "genWeight"}, WEIGHTED), ({}, np.nan):
        sums = under_coffea(executor, "BaseSchema", files, Processor(config(events)), 25)["all"]
        assert sums.result().values("x") == pytest.approx(truth, nan_ok=True)


def test_pythia_with_a_biased_selection():
    pytest.importorskip("pythia8mc")
    settings = ["Beams:idA = 11", "Beams:idB = -11", "Beams:eCM = 91.2", "WeakSingleBoson:ffbar2ffbar(s:gm) = on"]
    input = {"pythia": {"settings": [*settings, "PhaseSpace:bias2Selection = on"], "events": 20}}
    default, named, plain = (
        hepcorr.run(MEAN | {"input": input, "weights": {"event": weight}}).values("x") for weight in (None, "weight", 1)
    )
    assert default == named != plain


def test_calibration_maps_and_closure(tmp_path):
    # Half of the heavy events' particles are found, and all of the others'.
    weight, found = np.where(np.arange(N) % 2, 3.0, 1.0), ak.local_index(TRACKS) % 2 == 0
    tracks = TRACKS.pt[found | (weight == 1)]
    path = write(tmp_path / "a.root", {"events": {"pt": tracks, "gen": TRACKS.pt, "w": weight, "vz": VZ}})
    efficiency = {"file": str(tmp_path / "map.root"), "name": "eff", "axes": ["pt"], "edges": [[0, 10]]}
    sections = {"truth": {"particles": {"pt": "gen"}}, "weights": {"efficiency": efficiency}}
    counting = config({"weight": "w"}, **sections) | {"observables": {"N": {"kind": "factorial", "orders": [1]}}}
    hepcorr.efficiency(counting, path)
    truth = np.average(COUNTS, weights=weight)
    assert hepcorr.run(counting, path).values("N") == pytest.approx(truth)
    hepcorr.closure(counting, path, output=tmp_path / "closure")
    assert hepcorr.load(tmp_path / "closure/truth").values("N") == pytest.approx(truth)

    ranked = config({"weight": "vz", "vz": "vz"}, classes={"by": "vz", "percentiles": [0, 50, 100]})
    default, named, plain = (
        hepcorr.calibrate(ranked | {"weights": {"event": own}}, path)["classes"]["thresholds"]
        for own in (None, "weight", 1)
    )
    assert default == named != plain


@pytest.mark.parametrize(
    ("column", "branches"),
    [("w", {}), ("w[0]", {"w": TRACKS.pt[:, :0]}), ("w", {"w": TRACKS.pt[:, :0]}), ("w", {"w": np.zeros(N)})],
)
def test_a_file_may_have_no_weights(tmp_path, column, branches):
    """As data have none for a preset that is also for simulation."""
    named, bare = config({"weight": column}), written(tmp_path, **branches)
    result = hepcorr.run(named, bare)
    assert result.values("x") == pytest.approx(PLAIN)
    assert "event_weights" not in codes(result)
    both = hepcorr.run(named, [bare, written(tmp_path, "b.root", w=ak.unflatten(VZ, 1))])
    assert np.isnan(both.values("x"))
    assert diagnostic(both, "mixed_weights").outcome == "withheld"


def test_some_weights_of_zero_are_weights_in_any_job(tmp_path):
    weights, named = np.where(np.arange(N) < 40, 0, VZ), config({"weight": "w"})
    path = written(tmp_path, w=weights)
    first, *rest = (hepcorr.run(named, path, job=(job, 3)).sums for job in range(3))
    assert sum(rest, first).result().values("x") == pytest.approx(np.average(SUMS, weights=weights))


def test_a_weight_that_cannot_be_used_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"Write w\[0\]"):
        hepcorr.run(config({"weight": "w"}), written(tmp_path, w=TRACKS.pt))
    with pytest.raises(DataError, match="entry 3: the event weight"):
        hepcorr.run(config({"weight": "w"}), written(tmp_path, w=np.where(np.arange(N) == 3, np.nan, VZ)))


@pytest.mark.parametrize(
    ("branches", "events", "weight", "truth"),
    [
        ({"genWeight": VZ}, {}, None, np.nan),
        ({"event_weight": VZ}, {}, None, np.nan),
        ({"mcEventWeight": VZ}, {}, None, np.nan),
        ({"Weight": ak.unflatten(VZ, 1)}, {}, None, np.nan),
        ({"genWeight": VZ}, {"w": "genWeight"}, None, np.nan),
        ({"genWeight": VZ}, {"weight": "genWieght"}, None, np.nan),
        ({"genWeight": VZ}, {}, 1, PLAIN),
        ({"genWeight": VZ}, {"w": "genWeight"}, "w", WEIGHTED),
        ({"genWeight": COUNTS, "w": VZ}, {"weight": "w"}, None, WEIGHTED),
        ({"weight": np.full(N, 0.5)}, {}, None, PLAIN),
        ({"weight": TRACKS.pt}, {}, None, PLAIN),
    ],
)
def test_a_branch_that_is_plainly_a_weight(tmp_path, branches, events, weight, truth):
    named, path = config(events, weights={"event": weight}), written(tmp_path, **branches)
    filled = hepcorr.Analysis(named).fill(branches | {"pt": TRACKS.pt}).result()
    assert filled.values("x") == pytest.approx(truth, nan_ok=True)
    if np.isnan(truth):
        assert f"`weight: {min(branches)}`" in diagnostic(filled, "unused_weights").message
        with pytest.raises(DataError, match="the events are not weighted by it"):
            hepcorr.run(named, path)
        named, truth = named | {"accept": "unused_weights"}, PLAIN
    assert hepcorr.run(named, path).values("x") == pytest.approx(truth)


def test_a_column_of_fill_that_is_plainly_a_weight():
    for weight, truth in (None, np.nan), (1, PLAIN), ("genWeight", WEIGHTED):
        analysis = hepcorr.Analysis(MEAN | {"weights": {"event": weight}})
        sums = analysis.fill(particles={"pt": TRACKS.pt}, events={"genWeight": VZ, "b": TRACKS.pt})
        assert sums.result().values("x") == pytest.approx(truth, nan_ok=True)


@pytest.mark.parametrize("of_events", [True, False])
def test_a_weight_among_rows_of_particles(tmp_path, of_events):
    event, pt = np.repeat(np.arange(20), 3), np.linspace(0.2, 2, 60)
    path = write(tmp_path / "a.root", {"rows": {"event": event, "pt": pt, "weight": 1.0 + event if of_events else pt}})
    named = MEAN | {"input": {"event_index": "event", "particles": {"pt": "pt"}}, "accept": "unused_weights"}
    assert ("unused_weights" in codes(hepcorr.run(named, path))) == of_events


def test_weights_that_differ_only_between_files(tmp_path):
    paths = [written(tmp_path, f"{w}.root", pt=w * TRACKS.pt, weight=np.full(N, w)) for w in (0.5, 2.0)]
    assert hepcorr.run(config({"weight": "weight"}), paths).values("x") == pytest.approx(PLAIN * 4.25 / 2.5)
    one, other = (hepcorr.run(config({}), path) for path in paths)
    assert "unused_weights" not in codes(one) + codes(other)
    one.sums.save(tmp_path / "sums")
    assert np.isnan((hepcorr.load(tmp_path / "sums").sums + other.sums).result().values("x"))


def test_a_variation_of_the_column(tmp_path):
    varied = config({"weight": "w"}, variations={"model": {"other": {"input.events.weight": "n"}}})
    result = hepcorr.run(varied, written(tmp_path, w=VZ, n=COUNTS))
    assert result.variation("model", "other").values("x") == pytest.approx(np.average(SUMS, weights=COUNTS))


def test_stored_sums_keep_their_lack_of_weights():
    stored = hepcorr.load(RELEASED / "warned/classes.npz")
    assert stored.config["weights"]["event"] == "1"
    assert diagnostic(stored, "unused_weights").outcome == "noted"
    columns = {
        "particles": {"pt": [[1.0]], "eta": [[0.0]], "phi": [[0.0]], "charge": [[1]]},
        "events": {"weight": [2.0], "cent": [5.0]},
    }
    stored.sums + hepcorr.Analysis(stored.config).fill(**columns)
    weighted = hepcorr.Analysis(stored.config | {"weights": {}}).fill(**columns)
    with pytest.raises(MergeError, match=r"weights\.event: 1 against not set"):
        stored.sums + weighted
