"""The estimate of a long run. No test here depends on the clock."""

import re

import pytest

import hepcorr
from hepcorr.pipeline import Pipeline
from hepcorr.runners import forecast
from hepcorr.runners.forecast import Forecast, duration
from hepcorr.runners.pools import Serial
from hepcorr.runners.run import Filling
from hepcorr.runners.task import BatchReport
from tests.runners.samples import CONFIG, PERCENTILES, SIZES, assert_same, damaged

MANY_GAPS = {"gaps": [k / 200 for k in range(200)], "width": 1}
LARGE = CONFIG | {"observables": {"dpt": {"kind": "correlator", "orders": [2, 4], "scan": MANY_GAPS}}}
LEGS = [{"particles": f"pt > {k / 10}"} for k in range(1, 10)]
NINE_LEGS = CONFIG | {"observables": {"x": {"kind": "correlator", "legs": LEGS, "scan": {"widths": [1, 2, 3, 4]}}}}


def _said(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "hepcorr"]


def _forecast(entries, workers=1, config=CONFIG):
    pool = Serial()
    pool.slots = lambda: workers
    return Forecast(pool, Filling(Pipeline(config)), entries)


def _batches(config, entries, pace, compiling=30, tracks=1500):
    """Their entries and seconds, for one worker."""
    watching, batches = _forecast(entries, config=config), []
    while entries:
        size = min(entries, watching.most_entries())
        batches.append((size, size * pace + compiling * (not batches)))
        watching.note(BatchReport(size, size * tracks, seconds=batches[-1][1]))
        entries -= size
    return batches


@pytest.fixture
def all_is_long(monkeypatch):
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)
    monkeypatch.setattr(forecast, "SETTLED_SECONDS", 1e-12)


@pytest.mark.parametrize(("config", "entries", "pace"), [(NINE_LEGS, 2200, 0.05), (LARGE, 10**6, 0.001)])
def test_a_slow_config_speaks_early_and_leaves_time_for_checkpoints(caplog, config, entries, pace):
    batches = _batches(config, entries, pace)
    (text,) = _said(caplog)
    left = int(re.search(r"the ([\d,]+) entries", text)[1].replace(",", ""))
    assert (entries - left) * pace < 15
    assert f"about {duration(left * pace)} " in text
    assert max(seconds for _, seconds in batches[1:]) <= 10


def test_the_batches_of_a_short_run_do_not_go_by_the_clock(caplog):
    cold, warm = (_batches(LARGE, 10**5, 1e-4, compiling) for compiling in (300, 0))
    assert [size for size, _ in cold] == [size for size, _ in warm]
    assert len(cold) < 8
    assert not _said(caplog)


def test_a_short_run_of_small_events_has_only_one_small_batch():
    small, large, long = (
        _batches(LARGE, n, 1e-4, tracks=tracks) for n, tracks in [(10**5, 30), (10**5, 1500), (10**6, 30)]
    )
    assert len(small) == 2 < len(large) < len(long)


@pytest.mark.parametrize(("config", "entries"), [(CONFIG, 10**9), (LARGE, 10**4)])
def test_a_usual_config_or_a_small_input_has_no_small_batches(config, entries):
    assert _forecast(entries, config=config).most_entries() >= entries


def test_the_pace_of_the_work_leaves_out_each_worker_s_compiling(caplog):
    watching = _forecast(1_204_000, workers=2)
    for seconds in 40, 40, 4:
        watching.note(BatchReport(1000, seconds=seconds, by_observable={"B": 0.5, "dpt": 3}))
    assert not _said(caplog)
    for _ in range(5):
        watching.note(BatchReport(1000, seconds=4, by_observable={"B": 0.5, "dpt": 3}))
    assert _said(caplog) == [
        "Expect about 40 minutes for the 1,200,000 entries to come, with 2 workers. observables.dpt takes 75% of "
        "that, and would be cheaper with lower orders or fewer placements of its windows (it has 2). "
        "More --workers, or batch jobs with --job, share out the work."
    ]


def test_a_run_that_waits_for_its_input_blames_no_observable(caplog):
    watching = _forecast(10**6)
    for _ in range(2):
        watching.note(BatchReport(1000, seconds=4, by_observable={"B": 0.1, "dpt": 0.2}))
    (text,) = _said(caplog)
    assert "Most of that is for reading" in text
    assert "observables" not in text


def test_a_run_of_under_a_minute_says_nothing(caplog):
    watching = _forecast(50_000)
    for _ in range(50):
        watching.note(BatchReport(1000, seconds=1))
    assert not _said(caplog)


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (61, "60 seconds"),
        (89, "90 seconds"),
        (175, "3 minutes"),
        (1500, "25 minutes"),
        (11_000, "3 hours"),
        (1.07e7, "120 days"),
    ],
)
def test_durations(seconds, text):
    assert duration(seconds) == text


def test_the_batches_of_a_run_name_their_observables(files, caplog, monkeypatch, all_is_long, short_rounds):
    reports, note = [], Forecast.note
    monkeypatch.setattr(Forecast, "note", lambda self, report: (reports.append(report), note(self, report)))
    hepcorr.run(CONFIG, files)
    (text,) = _said(caplog)
    assert f"the {sum(SIZES.values()) - 1000:,} entries" in text
    for report in reports:
        assert set(report.by_observable) == {"B", "dpt"}
        assert 0 < sum(report.by_observable.values()) <= report.seconds


def test_small_batches_change_no_value(files, monkeypatch):
    plain = hepcorr.run(LARGE, files)
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)
    monkeypatch.setattr(forecast, "SETTLED_SECONDS", 1e-12)
    assert_same(hepcorr.run(LARGE, files), plain)


def test_a_job_speaks_of_its_own_share_and_workers(files, caplog, all_is_long):
    hepcorr.run(LARGE, files, job=(2, 3), workers=2)
    (text,) = _said(caplog)
    assert 0 < int(re.search(r"the (\d+) entries to come, with 2 workers", text)[1]) < SIZES["c"]


def test_a_resumed_run_speaks_of_what_is_left(files, tmp_path, caplog, all_is_long, short_rounds):
    names = [files[1], damaged(files[0], tmp_path / "bad.root", 0)]
    with pytest.raises(hepcorr.InputError):
        hepcorr.run(CONFIG, names, output=tmp_path / "out")
    hepcorr.run(CONFIG, [files[1], files[0]], output=tmp_path / "out", resume=True)
    first, second = _said(caplog)
    assert "the 2,900 entries" in first
    assert "the 1,400 entries" in second


def test_a_long_calibration_says_that_more_is_to_come(files, caplog, all_is_long, short_rounds):
    hepcorr.run(PERCENTILES, files)
    first, second = _said(caplog)
    assert "for the percentiles alone" in first
    assert "percentiles" not in second
