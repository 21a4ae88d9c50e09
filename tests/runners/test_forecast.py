"""The estimate of a long run. No test here depends on the clock."""

import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.pipeline import Pipeline
from hepcorr.read import Source
from hepcorr.runners import feed, forecast, rehearsal, work
from hepcorr.runners.forecast import Forecast, duration
from hepcorr.runners.pools import Serial
from hepcorr.runners.rehearsal import Timing, extrapolated, worth_rehearsing
from hepcorr.runners.spans import Span
from hepcorr.runners.work import Filling, Report
from tests.runners.samples import CONFIG, SIZES, damaged

MANY_GAPS = {"gaps": [k / 200 for k in range(200)], "width": 1}
LARGE = CONFIG | {"observables": {"dpt": {"kind": "correlator", "orders": [2, 4], "scan": MANY_GAPS}}}


def _said(caplog):
    return [record.getMessage() for record in caplog.records if record.name == "hepcorr"]


def _forecast(entries, workers=1, config=CONFIG):
    pool = Serial()
    pool.slots = lambda: workers
    return Forecast(pool, Filling(Pipeline(config)), [Span(Source("a.root", "a", entries), 0, entries)])


@pytest.fixture
def all_is_long(monkeypatch):
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)


def test_set_up_counts_once_and_compiling_not_at_all():
    asked = []

    def timed(count):
        compiling = 30 if count not in asked and count in (4, 36) else 0
        asked.append(count)
        return Timing(count, compiling + 0.1 + 0.01 * count, {"x": compiling + 0.008 * count, "y": 0.05})

    chunk = extrapolated(timed, 30_000, short=60)
    assert chunk.seconds == pytest.approx(300.1)
    assert chunk.by_observable == pytest.approx({"x": 240, "y": 0.05})
    assert sum(asked) < 200


def test_a_rehearsal_ends_once_the_run_is_seen_to_be_short():
    asked = []

    def timed(count):
        asked.append(count)
        return Timing(count, 0.01 + 1e-5 * count)

    assert extrapolated(timed, 30_000, short=10) is None
    assert max(asked) < 100


@pytest.mark.parametrize("events", [1, 4, 5, 100])
def test_a_small_chunk_is_timed_whole(events):
    assert extrapolated(lambda count: Timing(count, 0.001 * count), events, short=0) == Timing(events, 0.001 * events)


def test_only_a_large_config_on_many_events_is_rehearsed():
    legs = [{"harmonic": n} for n in (2, -2, 3, -3, 4, -4, 5, -5)]
    sharing = CONFIG | {"observables": {"x": {"kind": "correlator", "legs": legs}}}
    for config in LARGE, sharing:
        assert worth_rehearsing(Pipeline(config), 10**6, long=60)
        assert not worth_rehearsing(Pipeline(config), 10**3, long=60)
    assert not worth_rehearsing(Pipeline(LARGE), 10**4, long=60)
    assert not worth_rehearsing(Pipeline(CONFIG), 10**9, long=60)


def test_nine_legs_in_a_scan_are_rehearsed_for_a_few_thousand_events():
    legs = [{"particles": f"pt > {k / 10}"} for k in range(1, 10)]
    nine = CONFIG | {"observables": {"x": {"kind": "correlator", "legs": legs, "scan": {"widths": [1, 2, 3, 4]}}}}
    assert worth_rehearsing(Pipeline(nine), 2200, long=60)


def test_the_pace_of_the_work_leaves_out_each_worker_s_compiling(caplog):
    watching = _forecast(1_204_000, workers=2)
    for seconds in 40, 40, 4:
        watching.note(Report(1000, seconds=seconds, by_observable={"B": 0.5, "dpt": 3}))
    assert not _said(caplog)
    for _ in range(5):
        watching.note(Report(1000, seconds=4, by_observable={"B": 0.5, "dpt": 3}))
    assert _said(caplog) == [
        "Expect about 40 minutes for the 1,200,000 entries to come, with 2 workers. observables.dpt takes 75% of "
        "that, and would be cheaper with lower orders or fewer placements of its windows (it has 2). "
        "More --workers, or batch jobs with --job, share out the work."
    ]


def test_a_run_that_waits_for_its_input_blames_no_observable(caplog):
    watching = _forecast(10**6)
    for _ in range(2):
        watching.note(Report(1000, seconds=4, by_observable={"B": 0.1, "dpt": 0.2}))
    (text,) = _said(caplog)
    assert "Most of that is for reading" in text
    assert "observables" not in text


def test_a_run_of_under_a_minute_says_nothing(caplog):
    watching = _forecast(50_000)
    for _ in range(50):
        watching.note(Report(1000, seconds=1))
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
    monkeypatch.setattr(forecast, "_SETTLED_SECONDS", 1e-12)
    monkeypatch.setattr(Forecast, "note", lambda self, report: (reports.append(report), note(self, report)))
    hepcorr.run(CONFIG, files)
    (text,) = _said(caplog)
    assert f"the {sum(SIZES.values()) - 1000:,} entries" in text
    for report in reports:
        assert set(report.by_observable) == {"B", "dpt"}
        assert 0 < sum(report.by_observable.values()) <= report.seconds


def test_a_rehearsal_comes_first_and_changes_no_sum(files, caplog, monkeypatch):
    plain = totals_of(hepcorr.run(LARGE, files).sums)
    said_before, add = [], work.Filling.add
    monkeypatch.setattr(work.Filling, "add", lambda *given: (said_before.append(len(_said(caplog))), add(*given)))
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)
    rehearsed = totals_of(hepcorr.run(LARGE, files).sums)
    assert set(said_before) == {1}
    assert rehearsed.header() == plain.header()
    for name, array in plain.arrays().items():
        np.testing.assert_array_equal(rehearsed.arrays()[name], array)


def test_a_slow_config_works_in_batches_that_leave_time_for_checkpoints(files, monkeypatch):
    """At a tenth of a second for an entry, 100 entries are a third of a round."""
    batches, note = [], Forecast.note
    monkeypatch.setattr(forecast, "worth_rehearsing", lambda *_: True)
    monkeypatch.setattr(forecast, "rehearse", lambda *_: Timing(10, 1.0))
    monkeypatch.setattr(Forecast, "note", lambda self, report: (batches.append(report.entries), note(self, report)))
    monkeypatch.setattr(feed, "boundary_from", lambda _, entry: entry)
    assert hepcorr.run(CONFIG, files).sums.counts["events_read"] == sum(batches) == sum(SIZES.values())
    assert max(batches) == 100


def test_a_job_speaks_of_its_own_share_and_workers(files, caplog, all_is_long):
    hepcorr.run(LARGE, files, job=(2, 3), workers=2)
    (text,) = _said(caplog)
    assert f"the {SIZES['c']} entries to come, with 2 workers" in text


def test_a_resumed_run_speaks_of_what_is_left(files, tmp_path, caplog, monkeypatch, all_is_long, short_rounds):
    add = work.Filling.add

    def failing(task, total, events):
        if events.first_entry >= 500:
            raise RuntimeError("killed")
        add(task, total, events)

    with monkeypatch.context() as patch:
        patch.setattr(work.Filling, "add", failing)
        with pytest.raises(RuntimeError, match="killed"):
            hepcorr.run(LARGE, files[2], output=tmp_path / "out")
    hepcorr.run(LARGE, files[2], output=tmp_path / "out", resume=True)
    first, second = _said(caplog)
    assert "the 700 entries" in first
    assert "the 200 entries" in second


def test_a_damaged_file_is_left_to_the_real_work(files, tmp_path, all_is_long):
    bad = damaged(files[0], tmp_path / "bad.root", 0)
    with pytest.warns(hepcorr.HepcorrWarning, match="bad.root"):
        result = hepcorr.run(LARGE, [bad, files[2]], skip_bad_files=True)
    assert result.sums.counts["events_read"] == SIZES["c"]


def test_a_short_run_is_not_rehearsed(files, monkeypatch):
    monkeypatch.setattr(rehearsal, "read_events", lambda *_: pytest.fail("the input was read twice"))
    assert hepcorr.run(LARGE, files[2]).sums.counts["events_read"] == SIZES["c"]
