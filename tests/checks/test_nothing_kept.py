import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr

N = 40
K = np.arange(N)
TRACKS = ak.zip(
    {
        "pt": np.stack([0.25 + K / 100, 1 + K / 100], axis=1),
        "eta": np.stack([K / 10, -K / 10], axis=1),
        "ncls": np.stack([70 + 10 * (K // 20), 150 + 0 * K], axis=1),
    }
)
TRACKS = ak.from_regular(TRACKS)
EVENTS = {"vz": K - 9.5, "run": 22031001 + K // 15, "bad": np.full(N, np.nan)}
BASE = {
    "version": 1,
    "define": {"good": "pt < 1 and ncls > 100"},
    "observables": {"n": {"kind": "factorial", "orders": [1]}},
    "reduction": "awkward",
}


def filled(config, part=slice(None), tracks=TRACKS):
    events = {name: values[part] for name, values in EVENTS.items()}
    return hepcorr.Analysis(BASE | config).fill(particles=tracks[part], events=events)


def message(sums):
    return sums.result().warnings[0].removeprefix("NOTHING WAS KEPT: ")


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (
            {"select": {"events": {"vertex": "vz > 0", "runs": "run == 5"}}},
            "select.events.runs (run == 5) removes all of the 30 events that get that far, of 40. "
            "There, run is 22031001, 22031002 or 22031003.",
        ),
        (
            {"select": {"events": "vz < 0", "particles": "abs(eta) < 5 and 2 < pt < 3"}},
            "select.particles (2 < pt < 3) removes all of the 20 particles that get that far, of 80. "
            "There, pt runs from 0.25 to 1.09.",
        ),
        (
            {"select": {"particles": "good"}},
            "select.particles (ncls > 100, in define.good) removes all of the 40 particles that get that far, of 80. "
            "There, ncls is 70 or 80.",
        ),
        (
            {"select": {"events": "bad > 0 or count(good) > 1"}},
            "select.events (bad > 0 or count(good) > 1) removes all of the 40 events. "
            "There, bad is not finite for 40; count(good) is 0.",
        ),
        (
            {"select": {"events": "vz > 5"}, "classes": {"by": "vz", "edges": [-10, 0]}},
            "classes (edges from -10 to 0) takes none of the 25 events that get that far, of 40. "
            "There, vz runs from 5.5 to 29.5.",
        ),
        (
            {"classes": {"by": "vz", "edges": [-10, 0], "split_by": {"by": "run", "values": [7, 9]}}},
            "classes.split_by.0 (values from 7 to 9) takes none of the 10 events that get that far, of 40. "
            "There, run is 22031001.",
        ),
        (
            {
                "classes": {
                    "split_by": {"by": "run", "values": [22031001]},
                    "average_over": {"by": "vz", "edges": [20, 30]},
                }
            },
            "classes.split_by.0 (values from 22031001 to 22031001) takes none of the 10 events that get that far, of "
            "40. There, run is 22031003.",
        ),
        (
            {"select": {"events": "vz > 0", "invalid": "drop"}, "weights": {"event": "bad"}},
            "all 30 selected events have a non-finite value or an unknown PDG code.",
        ),
    ],
)
def test_the_message_does_not_depend_on_the_chunks(config, expected, tmp_path):
    whole = message(filled(config))
    assert whole == expected
    pieces = [filled(config, slice(k, k + 5)) for k in range(0, N, 5)]
    sum(pieces[:3]).save(tmp_path)
    assert message(sum(pieces[:2:-1]) + hepcorr.load(tmp_path).sums) == whole


def test_units_are_doubted_where_the_values_suggest_it():
    in_mev = ak.with_field(TRACKS, 1000 * TRACKS.pt, "pt")
    text = message(filled({"select": {"particles": "0.2 < pt < 2"}}, tracks=in_mev))
    assert text.endswith("pt runs from 250 to 1390. Are momenta in GeV?")


def test_an_empty_chunk_leaves_no_trace_beside_others():
    config = {"select": {"events": "vz > 0"}}
    sums = filled(config, slice(5)) + filled(config, slice(5, None))
    assert not any("NOTHING" in text for text in sums.result().warnings)


def test_sums_with_another_order_are_told_apart():
    cuts = {"low": "vz < 0", "high": "vz > 20"}
    one, other = (filled({"select": {"events": dict(own)}}) for own in (cuts.items(), reversed(cuts.items())))
    assert message(one + other) == message(other + one)
    assert all(f"select.events.{name}" in message(one + other) for name in cuts)


@pytest.mark.parametrize(
    ("particles", "events", "expected"),
    [
        (
            {"select": "ncls == 1"},
            {},
            "none of 80 particle rows is in an event and passes input.particles.select (ncls == 1)",
        ),
        ({"select": "ncls == 1"}, {"select": "abs(vz) > 3"}, "(ncls == 1). There, ncls is 70, 80 or 150. Change"),
        ({}, {"select": "vz > 99"}, "None of 40 entries passes input.events.select (vz > 99)"),
    ],
)
def test_the_cuts_of_the_input(tmp_path, particles, events, expected):
    with uproot.recreate(tmp_path / "a.root") as file:
        file["events"] = {"pt": TRACKS.pt, "ncls": TRACKS.ncls, "vz": EVENTS["vz"]}
    section = {"particles": {"pt": "pt"} | particles, "events": events}
    assert expected in hepcorr.run(BASE | {"define": {}, "input": section}, tmp_path / "a.root").warnings[0]
