"""Events in which the nuclei missed, samplings of one hydro event, and frames that move along the beam."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from hepcorr.accumulate.sums import _restored, totals_of
from tests.read.samples import DATA, write
from tests.read.text_writers import (
    EVENTS,
    ampt,
    iss,
    jetscape,
    oscar,
    oscar1997,
    saved,
    text_of,
    urqmd,
    urqmd_header,
    urqmd_row,
    urqmd_step,
)
from tests.runners.samples import under_coffea
from tests.samples import assert_same, codes, diagnostic

COUNT = {"version": 1, "observables": {"N": {"kind": "event_value", "variable": "count(pt > 0)", "orders": [1, 2]}}}
FULL = [event for event in EVENTS if event]
WARNED = Path(__file__).parents[1] / "released/warned"
RUN = "{}  1.1  (197,    79)+(197,    79)  {}  0.1000E+03  1"


def run(path, preset, intended=(), **sections):
    return hepcorr.run(COUNT | {"input": {"preset": preset, "intended": list(intended)}} | sections, path)


def of_urqmd(events, collisions, **header):
    for number, (event, count) in enumerate(zip(events, collisions, strict=True), 1):
        yield from urqmd_header(number, **header)
        yield from urqmd_step([urqmd_row(particle) for particle in event], collisions=count)


SOME = [*[4 * [FULL[0][0] | {"pdg": 2212, "charge": 1}]] * 2, *FULL[2:8]]  # the first two hold spectators alone
MISSING = {
    "oscar": text_of(oscar, SOME).replace("yes", "no", 2),
    "oscar before 2.0": text_of(oscar, SOME)
    .replace("scattering_projectile_target yes", "empty no")
    .replace("y no", "y yes", 2),
    "urqmd": list(of_urqmd(SOME, [0, 0, *range(1, 7)])),
    "oscar1997": text_of(oscar1997, SOME).replace("197", "2"),
    "ampt": text_of(ampt, SOME).replace("100 102", "0 0", 2),
}


@pytest.mark.parametrize("name", MISSING)
def test_missed_events_are_left_out_and_counted(tmp_path, name):
    path, preset, sizes = saved(tmp_path, MISSING[name]), name.split()[0], list(map(len, SOME))
    result, intended = run(path, preset), run(path, preset, ["missed_events"])
    assert result.values("N") == pytest.approx([np.mean(sizes[2:]), np.var(sizes[2:])])
    assert (result.sums.counts["events_missed"], result.sums.counts["events_cut"]) == (2, 0)
    assert diagnostic(result, "missed_events").outcome == "mended"
    assert intended.values("N") == pytest.approx([np.mean(sizes), np.var(sizes)])
    assert "missed_events" not in codes(intended)


def test_missed_events_of_smash_however_they_are_read(tmp_path):
    config = COUNT | {"input": {"preset": "smash", "intended": "test_particles"}}
    cut = {"select": {"events": {"any": "b >= 0"}}}
    result = hepcorr.run(config | cut, DATA / "smash_testp.root", output=tmp_path / "out")
    assert (result.sums.counts["events_kept"], result.sums.counts["events_cut.any"]) == (20, 0)
    assert "in which the nuclei missed" in (tmp_path / "out/summary.txt").read_text()
    arrays = {"px": [[1.0], [], [1.0]], "pdgcode": [[211], [], [211]], "empty_event": [0, 1, 0], "impact_b": [1, 9, 2]}
    assert hepcorr.Analysis(COUNT | {"input": {"particles": {"pt": "px"}}}).fill(arrays).result().values("N")[0] == 1


def test_a_box_has_no_nuclei_to_miss(tmp_path):
    box = "".join(f"{line}\n" for line in oscar(SOME, [0] * 8)).replace("yes", "no")
    assert run(saved(tmp_path, box), "oscar").sums.counts["events_kept"] == 8
    peripheral = run(saved(tmp_path, text_of(oscar, SOME).replace("yes", "no")), "oscar")
    assert "nuclei that missed each other" in diagnostic(peripheral, "nothing_kept").message


@pytest.mark.parametrize(("word", "adds"), [("holes", True), ("missed_events", False), ("oversampling", False)])
def test_words_that_change_what_is_filled_keep_sums_apart(word, adds):
    one, other = (
        hepcorr.Analysis(COUNT | {"input": {"intended": intended}}).fill(particles={"pt": [[1.0]]})
        for intended in ([], [word])
    )
    if adds:
        assert (one + other).counts["events_kept"] == 2
    else:
        with pytest.raises(hepcorr.MergeError, match=rf"input\.intended: \[\] against \[{word}\]"):
            one + other


@pytest.mark.parametrize(
    ("name", "intended"), [("smash", ["missed_events"]), ("arrays", ["oversampling"]), ("holes", [])]
)
def test_stored_sums_say_what_they_were_filled_with(name, intended):
    assert hepcorr.load(WARNED / f"{name}.npz").config["input"]["intended"] == intended


def test_earlier_sums_with_unnoticed_missed_events_do_not_mix_with_new_ones(tmp_path):
    earlier = totals_of(run(saved(tmp_path, text_of(oscar, SOME), "earlier"), "oscar").sums)
    stored = _restored(earlier.header() | {"format_version": 2}, earlier.arrays())
    both = (stored + run(saved(tmp_path, MISSING["oscar before 2.0"]), "oscar").sums).result()
    assert diagnostic(both, "missed_events").outcome == "withheld"


def hydro_events(rng, number=40, samplings=100):
    """The mean multiplicity of a hydro event is 10, with a scatter of 1."""
    means = np.repeat(rng.normal(10, 1, number), samplings)
    counts = rng.poisson(means)
    return {"pt": ak.unflatten(np.ones(counts.sum()), counts), "b": np.repeat(rng.uniform(0, 12, number), samplings)}


def test_errors_are_the_scatter_of_hydro_events():
    rng, analysis = np.random.default_rng(0), hepcorr.Analysis(COUNT)
    samples = (hydro_events(rng) for _ in range(12))
    results = [analysis.fill(particles={"pt": own["pt"]}, events={"b": own["b"]}).result() for own in samples]
    # Independent events would give a third of this. The mean of 12 errors scatters by 5%.
    truth = np.sqrt(1 / 40 + 10 / 4000)
    assert np.mean([own.errors("N")[0] for own in results]) == pytest.approx(truth, rel=0.17)
    assert diagnostic(results[0], "oversampling").outcome == "mended"


def test_samplings_do_not_depend_on_how_they_are_read(tmp_path):
    events = hydro_events(np.random.default_rng(1), 12, 30)
    events["b"] = events["b"].round(2)
    path = write(tmp_path / "a.root", {"events": events}, basket=20)
    config = COUNT | {"input": {"particles": {"pt": "pt"}, "events": {"b": "b"}}}
    whole = hepcorr.run(config, path)
    first, *rest = (hepcorr.run(config, path, job=(job, 9)).sums for job in range(9))
    assert_same(sum(rest, first).result(), whole)
    assert_same(hepcorr.Analysis(config).fill(events).result(), whole)
    rows = {"event": np.repeat(np.arange(360), 2), "pt": np.ones(720), "b": np.repeat(events["b"], 2)}
    by_rows = config | {"input": config["input"] | {"event_index": "event"}}
    assert "oversampling" in codes(hepcorr.run(by_rows, write(tmp_path / "rows.root", {"rows": rows})))
    for choice in {"errors": {"by": "count(pt > 0)"}}, {"input": config["input"] | {"intended": "oversampling"}}:
        assert "oversampling" not in codes(hepcorr.run(config | choice, path))

    executor = pytest.importorskip("coffea.processor").IterativeExecutor(status=False)
    from hepcorr.coffea import Processor

    assert_same(under_coffea(executor, "BaseSchema", {"all": [path]}, Processor(config), 40)["all"].result(), whole)


@pytest.mark.parametrize(
    ("impacts", "is_oversampled"),
    [
        (np.full(60, 7.3214567), True),
        (np.repeat([3.41, 8.77, 5.23], 20), True),
        (np.full(60, np.float32(7.37)), False),
        (np.repeat([0, 2.3, 4.25, 7, 9], 12), False),
        (np.repeat(np.linspace(0, 10, 4), 15), False),
        (np.repeat([2.24, 4.04, 5.72, 7.39, 8.76, 9.93], 10), False),
        (np.sort(np.random.default_rng(1).uniform(0, 0.4, 60).round(2)), False),
        (np.repeat(np.sort(np.random.default_rng(1).uniform(0, 12, 6)), 10), True),
        (np.random.default_rng(1).choice([3.41, 3.42, 3.44], 60), False),
        (np.random.default_rng(1).uniform(0, 3, 60).round(2), False),
    ],
)
def test_impact_parameters_that_were_set_by_hand_are_no_samplings(impacts, is_oversampled):
    sums = hepcorr.Analysis(COUNT).fill(particles={"pt": ak.unflatten(np.ones(60), 1)}, events={"b": impacts})
    assert ("oversampling" in codes(sums.result())) == is_oversampled


def renumbered(text, old, new):
    """Eight events become two collisions."""
    for number in range(8):
        text = text.replace(old(number), new(number // 4, number % 4))
    return text


def of_one_file(name, events):
    """With how many hydro events or collisions it has."""
    if name == "iss":
        return text_of(iss, events), 1
    if name == "oscar1997":
        return list(oscar1997(events, [0] * 8, run=RUN.format("3DHydro", "eqsp"))), 1
    if name == "urqmd":
        return list(of_urqmd(events, [0] * 8, nucleus=0, beta=0.9)), 1
    if name == "jetscape":
        angle = len(events[0]) + events[0][0]["pt"]
        return text_of(jetscape, events).replace("e\t0", f"e\t{angle}", 4).replace("e\t0", f"e\t{-angle}"), 2
    if name == "oscar":
        return renumbered(text_of(oscar, events), "event {} ".format, "event  {} ensemble {} ".format), 2
    return renumbered(text_of(ampt, events), lambda k: f"{k + 1:7d}      1", lambda k, run: f"{k + 1}\t{run + 1}"), 2


@pytest.mark.parametrize("preset", ["iss", "oscar1997", "urqmd", "jetscape", "oscar", "ampt"])
def test_samplings_in_text(tmp_path, preset):
    texts = [of_one_file(preset, FULL[8 * k : 8 * k + 8]) for k in range(3)]
    paths, each = [saved(tmp_path, text, str(k)) for k, (text, _) in enumerate(texts)], texts[0][1]
    # With so many subsamples, each hydro event has its own. The jackknife counts the empty ones too.
    result = run(paths, preset, errors={"subsamples": 1000})
    means = np.reshape(list(map(len, FULL[:24])), (3 * each, -1)).mean(axis=1)
    assert result.values("N")[0] == pytest.approx(means.mean())
    assert result.errors("N")[0] == pytest.approx(means.std(ddof=1) / np.sqrt(len(means) - 1), rel=1e-3)
    assert np.isnan(run(paths[0], preset).errors("N")).all() == (each == 1)
    assert np.isfinite(run(paths[0], preset, ["oversampling"]).errors("N")).all()


@pytest.mark.parametrize("generator", ["epos", "smash"])
def test_samplings_in_trees(tmp_path, generator):
    counts, entry = np.arange(24) % 7, np.arange(24)
    pt = ak.unflatten(np.ones(counts.sum()), counts)
    trees = {"teposevent": {"pt": pt}, "teposhead": {"nfreeze": [4, 4]}}
    if generator == "smash":
        trees = {"particles": {"pt": pt, "pdgcode": 211 * pt, "ev": entry // 4, "ens": entry % 4}}
    config = COUNT | {"input": {"tree": min(trees), "particles": {"pt": "pt"}}, "errors": {"subsamples": 1000}}
    result = hepcorr.run(config, write(tmp_path / "a.root", trees))
    # The file's identity is random, so two of the six may share a subsample.
    assert any(f"Only {filled} of" in diagnostic(result, "few_subsamples").message for filled in (4, 5, 6))


LABORATORY = {
    "oscar1997": text_of(oscar1997, run=RUN.format("UrQMD", "tar")),
    "urqmd": text_of(urqmd).replace("  0.0000000  0.99", " -0.9907499  0.99"),
}


@pytest.mark.parametrize("preset", LABORATORY)
def test_a_shifted_frame_withholds_what_is_placed_at_zero(tmp_path, preset):
    path, single = saved(tmp_path, LABORATORY[preset]), {"kind": "factorial", "orders": [1]}
    observables = {
        "all": single,
        "forward": single | {"particles": "0.5 < y < 1"},
        "shifted": single | {"scan": {"widths": [1], "along": "ycm"}},
        "window": single | {"scan": {"widths": [1], "along": "y"}},
        "central": single | {"particles": "-0.5 < eta < 0.5"},
    }
    result = run(path, preset, define={"ycm": "y - 0.5"}, observables=observables)
    assert [name for name in observables if np.isnan(result.values(name)).any()] == ["window", "central"]
    with pytest.raises(hepcorr.DataError, match="y = 0 is not midrapidity"):
        run(path, preset, select={"particles": "abs(y) < 0.5"})
    assert "shifted_frame" not in codes(run(path, preset, select={"particles": "0.2 < pt < 2"}))
