"""Batch jobs, and merging them."""

import shutil
import tracemalloc
from pathlib import Path
from string import digits

import pytest

import hepcorr
from hepcorr import merge
from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.sums import totals_of
from hepcorr.read import Source
from hepcorr.runners.feed import Feed
from hepcorr.runners.spans import Plan, Span
from hepcorr.runners.task import BatchReport
from tests.runners.samples import CONFIG, PERCENTILES, assert_same, command, damaged, entries_read, refusal


def jobs(folder, files, count, config=CONFIG, **options):
    names = [str(folder / f"job{index}.npz") for index in range(count)]
    for index, name in enumerate(names):
        hepcorr.run(config, files[:: (-1) ** index], job=(index, count), **options).sums.save(name)
    return names


@pytest.fixture(scope="module")
def seven(files, tmp_path_factory):
    return jobs(tmp_path_factory.mktemp("jobs"), files, 7)


@pytest.mark.parametrize("boundaries", [(), (0, 50), (0, 1, 2, 3, 49, 50), tuple(range(0, 51, 5))])
@pytest.mark.parametrize("stop", [50, 23])
def test_shares_are_disjoint_and_complete(boundaries, stop):
    spans = [Span(Source(name, name, 50, boundaries), 0, stop) for name in "cab"] + [Span(Source("z", "z", 0), 0, 0)]
    for count in (*range(1, 30), 400):
        shares = [span for index in range(count) for span in Plan(spans).share(index, count).spans]
        held = Coverage()
        for span in shares:
            held.add(Coverage.of(span.source, span.start, span.stop))
        assert {uid: file.ranges for uid, file in held.files.items()} == {n: [[0, stop]] for n in "abc"} | {"z": []}
        assert [span.source.name for span in shares].count("z") == 1


@pytest.mark.parametrize(("entries", "most", "stop"), [(1200, 9999, 1200), (1300, 9999, 1000), (1200, 1100, 1100)])
def test_a_short_rest_goes_with_its_batch_if_there_is_room(entries, most, stop):
    spans = [Span(Source("a", "a", entries), 0, entries)]
    feed = Feed(spans, 30, BatchReport(), print, skip=False, stopping=lambda: False, most_entries=lambda: most)
    assert [(span.start, span.stop) for span in feed.batch(10**6, 1)] == [(0, stop)]


def test_split_then_merged_is_the_serial_result(files, serial, seven, tmp_path):
    for outputs in (seven, jobs(tmp_path, files, 2)):
        result = merge(outputs)
        assert_same(result, serial)
        assert entries_read(result) == entries_read(serial)
        # A verdict near its threshold may differ, and with it the number of unreliable points.
        assert [text.lstrip(digits) for text in result.warnings] == [text.lstrip(digits) for text in serial.warnings]


def test_jobs_share_the_first_events(files, tmp_path):
    for index in range(3):
        hepcorr.run(CONFIG, files, job=(index, 3), max_events=3333, output=tmp_path / f"job{index}")
    assert_same(merge([f"{tmp_path}/job*"]), hepcorr.run(CONFIG, files, max_events=3333))


def test_jobs_find_the_same_percentiles(files, tmp_path):
    assert_same(merge(jobs(tmp_path, files, 2, PERCENTILES)), hepcorr.run(PERCENTILES, files))


def test_a_job_opens_only_its_own_files(files, tmp_path):
    (tmp_path / "broken.root").write_bytes(b"nothing")
    names = [files[2], str(tmp_path / "broken.root")]
    own = sorted(names).index(files[2])
    assert hepcorr.run(CONFIG, names, job=(own, 2)).sums.counts["events_read"] == 700


def test_the_command_takes_folders_globs_and_lists(seven, serial, tmp_path):
    assert command("merge", *seven[:2], "-o", tmp_path / "first").exit_code == 0
    shutil.copy(seven[2], tmp_path / "third.npz")
    (tmp_path / "list.txt").write_text(f"# jobs\r\nthird.npz\r\n{seven[3]}\r\n")
    outcome = command(
        "merge",
        tmp_path / "first",
        tmp_path / "list.txt",
        Path(seven[0]).parent / "job[4-6].npz",
        "-o",
        tmp_path / "out",
    )
    assert outcome.exit_code == 0
    assert "jobs are in" not in outcome.stderr
    assert_same(hepcorr.load(tmp_path / "out"), serial)


def test_memory_does_not_grow_with_the_outputs(files, tmp_path):
    config = CONFIG | {"histograms": {"large": [{"by": name, "bins": [100, -3, 3]} for name in ("pt", "eta", "phi")]}}
    outputs, peaks = jobs(tmp_path, files, 7, config), []
    for some in outputs[:3], outputs:
        tracemalloc.start()
        merge(some)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert 16e6 < peaks[1] < peaks[0] + 4e6  # each holds 8 MB or more


def test_a_missing_job_is_a_warning(seven, files, tmp_path):
    outcome = command("merge", *seven[:3], *seven[4:6], "-o", tmp_path / "out")
    assert outcome.output.count("Only 5 of 7 jobs are in these sums. Missing: 3, 6.") == 1
    assert "Only 5 of 7 jobs" in (tmp_path / "out" / "summary.txt").read_text()
    hepcorr.run(CONFIG, files, max_events=900).sums.save(tmp_path / "part.npz")
    assert "Only 900 of the 2,400 entries" in " ".join(merge([str(tmp_path / "part.npz")]).warnings)


def test_refusals_name_both_outputs(seven, files, events, tmp_path):
    out = tmp_path / "out"
    hepcorr.run(CONFIG, files[1]).sums.save(tmp_path / "b.npz")
    message = refusal("merge", seven[0], seven[4], seven[2], tmp_path / "b.npz", "-o", out)
    assert f"{seven[4]} and {tmp_path / 'b.npz'} overlap" in message
    assert "counted twice" in refusal("merge", seven[0], seven[0], "-o", out)

    hepcorr.run(CONFIG | {"errors": {"subsamples": 13}}, files[2]).sums.save(tmp_path / "other.npz")
    message = refusal("merge", seven[0], tmp_path / "other.npz", "-o", out)
    assert (
        f"{seven[0]} and {tmp_path / 'other.npz'} are of different analyses (errors.subsamples: 12 against" in message
    )

    hepcorr.Analysis(CONFIG).fill(events["c"]).save(tmp_path / "filled.npz")
    shutil.copy(tmp_path / "filled.npz", tmp_path / "copy.npz")
    assert "the same sums" in refusal("merge", tmp_path / "filled.npz", tmp_path / "copy.npz", "-o", out)
    assert "There is no output" in refusal("merge", tmp_path / "none*", "-o", out)
    assert "not a file of sums" in refusal("merge", files[0], "-o", out)
    assert not out.exists()


def test_an_unfinished_job_is_refused(files, tmp_path):
    with pytest.raises(hepcorr.InputError):
        hepcorr.run(CONFIG, damaged(files[1], tmp_path / "bad.root", 1400), output=tmp_path / "job0")
    assert "has not finished" in refusal("merge", tmp_path / "job*", "-o", tmp_path / "out")


def test_a_bad_file_is_never_partly_merged(files, tmp_path):
    bad = damaged(files[0], tmp_path / "bad.root", 2300)
    halves = jobs(tmp_path, [bad], 2, skip_bad_files=True)
    with pytest.raises(hepcorr.MergeError, match=r"job1\.npz left out .* other parts of it are in .*job0\.npz"):
        merge(halves)

    hepcorr.run(CONFIG, files[2]).sums.save(good := str(tmp_path / "good.npz"))
    assert list(totals_of(merge([halves[1], good]).sums).coverage.skipped) == [bad]
    hepcorr.run(CONFIG, files[0]).sums.save(repaired := str(tmp_path / "repaired.npz"))
    assert not totals_of(merge([halves[1], repaired]).sums).coverage.skipped
