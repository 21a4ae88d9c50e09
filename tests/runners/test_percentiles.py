import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.calibration.percentiles import Spectrum, thresholds
from hepcorr.config.classes import Classes
from hepcorr.config.text import read_yaml
from hepcorr.runners import task
from tests.runners.samples import CONFIG, PERCENTILES, assert_same, command, config_file, refusal

EDGES = [0, 5, 10, 30, 70, 100]
RANDOM = np.random.default_rng(5)
VALUES = {
    "floats": RANDOM.exponential(300, 20_000),
    "both signs": RANDOM.normal(0, 1e-3, 20_000),
    "counts": RANDOM.poisson(12, 20_000).astype(float),
    "large integers": RANDOM.integers(3_000_000, 3_000_400, 20_000).astype(float),
}
WEIGHTS = RANDOM.uniform(0, 2, 20_000)


def found(values, weights, percentiles=EDGES, pieces=1):
    total = Spectrum()
    for part in np.array_split(np.arange(len(values)), pieces):
        spectrum = Spectrum()
        spectrum.fill(values[part], weights[part])
        total += spectrum
    return thresholds(total, Classes.model_validate({"by": "x", "percentiles": percentiles}))


@pytest.mark.parametrize("name", VALUES)
def test_each_threshold_has_the_closest_share(name):
    values = VALUES[name]
    cuts, _ = found(values, WEIGHTS)
    assert cuts == found(values, WEIGHTS, pieces=17)[0]
    assert cuts[0] is cuts[-1] is None
    order = np.argsort(-values)
    possible = 100 * np.cumsum(WEIGHTS[order])[np.diff(values[order], append=-np.inf) != 0] / WEIGHTS.sum()
    for cut, percentile in zip(cuts[1:-1], EDGES[1:-1], strict=True):
        share = 100 * WEIGHTS[values >= cut].sum() / WEIGHTS.sum()
        grid = 1e-9 if (values == np.rint(values)).all() else 0.02
        assert abs(share - percentile) <= np.abs(possible - percentile).min() + grid


def test_a_tie_is_not_decided_by_rounding():
    values, weights = np.arange(1000.0) // 100, np.full(1000, 0.1)
    assert {found(values, weights, [0, 25, 100], pieces)[0][1] for pieces in range(1, 30)} == {8}


def test_memory_is_bounded():
    spectrum = Spectrum()
    for _ in range(20):
        spectrum.fill(RANDOM.uniform(1, 2, 50_000), np.ones(50_000))
        assert sum(len(values) for values, _ in spectrum._tables) <= 2 * 2**16


def test_ties_move_the_shares():
    assert found(VALUES["floats"], WEIGHTS)[1] == pytest.approx(EDGES, abs=0.02)
    cuts, shares = found(np.array([0.0] * 6 + [1.0] * 4), np.ones(10), [0, 5, 50, 100])
    assert cuts[1] > 1 == cuts[2]
    assert shares == [0, 0, 40, 100]


def test_calibrate_agrees_with_numpy(files, events, monkeypatch):
    columns, read = set(), task.read_events
    monkeypatch.setattr(task, "read_events", lambda *given: (columns.update(given[0].columns), read(*given))[1])
    config = CONFIG | {"classes": {"by": "cent", "percentiles": [10, 50, 90], "step": 10}}
    cuts = hepcorr.calibrate(config, files)["classes"]["thresholds"]
    whole = ak.concatenate(events.values())
    cent, weight = (whole[name][whole.cent > 2].to_numpy() for name in ("cent", "w"))
    expected = np.quantile(cent, 1 - np.arange(1, 10) / 10, weights=weight, method="inverted_cdf")
    for cut, quantile in zip(cuts, expected, strict=True):
        assert abs(np.sum(cent >= cut) - np.sum(cent >= quantile)) <= 1
    assert not columns & {"eta", "phi", "charge"}


def test_run_calibrates_by_itself(files, events):
    result, calibrated = hepcorr.run(PERCENTILES, files), hepcorr.calibrate(PERCENTILES, files)
    assert result.config == calibrated
    weight = totals_of(result.sums).control.arrays["weight"].sum(axis=1)
    assert weight[0] / weight.sum() == pytest.approx(0.3, abs=3e-4)
    assert hepcorr.Analysis(calibrated).fill(events["c"]).counts["events_read"] == 700
    with pytest.raises(hepcorr.ConfigError, match="calibrate"):
        hepcorr.Analysis(PERCENTILES).fill(events["c"])


def test_a_run_reports_ties(files):
    config = CONFIG | {"classes": {"by": "cent > 50", "percentiles": [0, 30, 100]}}
    assert sum("30% is really" in text for text in hepcorr.run(config, files[2]).warnings) == 1


def test_ties_are_said_once_and_hold_for_the_variations_that_share_the_thresholds(files):
    variations = {"s": {"shared": {"select.particles": "0.3 < pt < 2"}, "own": {"classes.by": "cent"}}}
    config = CONFIG | {"classes": {"by": "cent > 50", "percentiles": [0, 30, 100]}, "variations": variations}
    result = hepcorr.run(config, files[2])
    for own, expected in (result, 1), (result.variation("s", "shared"), 1), (result.variation("s", "own"), 0):
        assert [found.code for found in own.diagnostics if "ties" in found.code] == ["percentile_ties"] * expected
    with pytest.warns(hepcorr.HepcorrWarning) as caught:
        hepcorr.calibrate(config, files[2])
    assert [own.message.code for own in caught] == ["percentile_ties"]


def test_the_command_gives_a_config_that_runs(files, tmp_path):
    config, written = config_file(tmp_path, PERCENTILES), tmp_path / "calibrated.yaml"
    printed = command("calibrate", config, files[1]).stdout
    assert read_yaml(printed, "printed") == hepcorr.calibrate(PERCENTILES, files[1])
    assert command("calibrate", config, files[1], "-o", written).exit_code == 0
    assert written.read_text() == printed
    assert_same(hepcorr.run(written, files[1]), hepcorr.run(PERCENTILES, files[1]))

    assert "no event is selected" in refusal("calibrate", config, files[2], "--set", "select.events=cent < 0")
    assert "Cannot write" in refusal("calibrate", config, files[2], "-o", tmp_path / "no" / "such.yaml")
    assert "nothing to calibrate" in refusal("calibrate", config_file(tmp_path), files[2])
