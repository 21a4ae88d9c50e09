import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.config.input import Input
from hepcorr.errors import ConfigError, DataError, InputError
from hepcorr.read import Reading, from_branches
from tests.read.samples import (
    COLUMNS,
    DATA,
    TRACKS,
    VZ,
    N,
    chunks,
    entry_by_entry,
    lists,
    with_diagnostic,
    without_diagnostics,
    write,
)

SIZE = 40
COUNTS = ak.to_numpy(ak.num(TRACKS))


def padded(filler, counter="ntrk"):
    """`filler` is a constant, "leftovers" of earlier events, or "noise"."""
    branches = {"vz": VZ, "nhits": COUNTS + 3, "njet": COUNTS // 3, counter: COUNTS}
    for name in ("pt", "eta", "charge"):
        buffer, rows = np.zeros(SIZE), []
        for entry, event in enumerate(TRACKS[name].tolist()):
            if filler != "leftovers":
                buffer[:] = np.random.default_rng(entry).random(SIZE) if filler == "noise" else filler
            buffer[: len(event)] = event
            rows.append(buffer.copy())
        branches[f"trk_{name}"] = np.array(rows)
    return branches


@pytest.mark.parametrize("filler", ["leftovers", 0, -999, np.nan])
@pytest.mark.parametrize("counter", ["ntrk", "fNtracks", "mult"])
def test_a_counter_that_the_values_prove_is_used(tmp_path, filler, counter):
    path = write(tmp_path / "a.root", {"t": padded(filler, counter)})
    pieces = with_diagnostic("padding_removed", f"past '{counter}' hold only padding", chunks(COLUMNS, path))
    assert lists(pieces, "pt") == TRACKS.pt.tolist()
    assert sum(piece.unassigned for piece in pieces) == N * SIZE - COUNTS.sum()


@pytest.mark.parametrize("form", ["ttree", "rntuple", "parquet"])
def test_any_format_split_or_column_gives_the_same(tmp_path, form):
    path, branches = tmp_path / "a", padded("leftovers")
    if form == "ttree":
        write(path, {"t": branches})
    elif form == "parquet":
        ak.to_parquet(ak.Array(branches), path)
    else:
        with uproot.recreate(path) as file:
            file["t"] = branches
    assert lists(entry_by_entry(COLUMNS, path), "eta") == TRACKS.eta.tolist()
    assert lists(chunks(COLUMNS, path, columns=["charge"]), "charge") == TRACKS.charge.tolist()
    assert lists([from_branches(Reading(Input(**COLUMNS), frozenset(["pt"])), branches)], "pt") == TRACKS.pt.tolist()


@pytest.mark.parametrize("key", ["trk_pt", "trk_*", "*"])
def test_a_given_counter_holds_for_the_collection_and_for_event_columns(tmp_path, key):
    path = write(tmp_path / "a.root", {"t": padded("noise")})
    events = {"n": "count(trk_eta < 9)", "last": "trk_pt[-1]", "vz": "vz"}
    pieces = without_diagnostics(chunks(COLUMNS | {"counters": {key: "ntrk"}, "events": events}, path))
    assert lists(pieces, "eta") == TRACKS.eta.tolist()
    assert lists(pieces, "n") == COUNTS.tolist()
    np.testing.assert_equal(lists(pieces, "last"), [event[-1] if event else np.nan for event in TRACKS.pt.tolist()])


def test_a_sum_over_another_padded_array(tmp_path):
    path = write(tmp_path / "a.root", {"t": padded("leftovers") | {"x": TRACKS.pt}})
    pieces = chunks({"particles": {"pt": "x"}, "events": {"total": "sum(trk_pt)"}}, path)
    assert lists(pieces, "total") == pytest.approx(ak.sum(TRACKS.pt, axis=1).tolist())


@pytest.mark.parametrize(("filler", "counter"), [("noise", "ntrk"), ("leftovers", "k")])
def test_an_unknown_counter_stops_a_run_and_withholds_a_fill(tmp_path, filler, counter):
    path = write(tmp_path / "a.root", {"t": padded(filler, counter)})
    config = {"version": 1, "input": COLUMNS, "observables": {"N": {"kind": "factorial", "orders": [1]}}}
    with pytest.raises(DataError, match=r"counter is not known.*input.counters"):
        hepcorr.run(config, path)
    assert np.isnan(hepcorr.Analysis(config).fill(padded(filler, counter)).result().values("N"))
    for given, expected in (counter, COUNTS.mean()), (SIZE, SIZE):
        result = hepcorr.run(config | {"input": COLUMNS | {"counters": {"trk_pt": given}}}, path)
        assert result.values("N") == pytest.approx(expected)


@pytest.mark.parametrize("filler", [0, -999, np.nan])
def test_a_constant_shows_the_end_with_no_counter(tmp_path, filler):
    pieces = chunks(COLUMNS, write(tmp_path / "a.root", {"t": padded(filler, "k")}))
    assert lists(with_diagnostic("padding_removed", "ends in a constant", pieces), "pt") == TRACKS.pt.tolist()


def test_one_place_of_a_padded_array(tmp_path):
    path = write(tmp_path / "a.root", {"t": padded("leftovers") | {"x": TRACKS.pt}})
    pieces = chunks({"particles": {"pt": "x"}, "events": {"first": "trk_pt[0]"}}, path)
    np.testing.assert_equal(lists(pieces, "first"), [event[0] if event else np.nan for event in TRACKS.pt.tolist()])


@pytest.mark.parametrize("entries", [1, N])
def test_full_arrays_beside_small_numbers_and_empty_channels(tmp_path, entries):
    rng = np.random.default_rng(1)
    tree = {"pt": rng.random((N, SIZE)), "npart": COUNTS, "adc": rng.poisson(1, (N, 64)), "v": rng.random((N, 3))}
    path = write(tmp_path / "a.root", {"t": {name: values[:entries] for name, values in tree.items()}})
    without_diagnostics(chunks({"particles": {"pt": "pt"}, "events": {"signal": "sum(adc)", "vz": "v[2]"}}, path))


def test_a_sum_over_channels_has_nothing_to_do_with_the_number_of_tracks(tmp_path):
    signals = np.random.default_rng(1).random((N, 64))
    path = write(tmp_path / "a.root", {"t": {"pt": TRACKS.pt, "ntrk": COUNTS, "v0": signals}})
    pieces = without_diagnostics(chunks({"particles": {"pt": "pt"}, "events": {"signal": "sum(v0)"}}, path))
    assert lists(pieces, "signal") == pytest.approx(signals.sum(axis=1))


def test_full_arrays_need_no_word(tmp_path):
    path = write(tmp_path / "a.root", {"t": {"pt": np.random.default_rng(1).random((N, 5)), "n": np.full(N, 5)}})
    assert (
        without_diagnostics(chunks({"particles": {"pt": "pt"}, "events": {"first": "pt[0]"}}, path))[0].offsets[-1]
        == 5 * N
    )


def test_a_counter_past_the_end_stops(tmp_path):
    path = write(tmp_path / "a.root", {"t": padded(0)})
    with pytest.raises(InputError, match=r"in entry 0, 'ntrk \+ 41' is 41, but 'trk_\w+' has 40 places"):
        chunks(COLUMNS | {"counters": {"trk_pt": "ntrk + 41"}}, path)


def test_a_counter_of_no_branch_is_refused():
    with pytest.raises(ConfigError, match="Did you mean 'trk_pt'"):
        Input(**COLUMNS, counters={"trkpt": "ntrk"})


def test_a_file_with_leftovers():
    pieces = chunks({"particles": {"pt": "pt", "eta": "eta", "charge": "charge"}}, DATA / "padded.root")
    assert sum(piece.offsets[-1] for piece in pieces) == 8951


def test_padding_is_found_after_many_full_entries(tmp_path):
    rng = np.random.default_rng(0)
    counts = np.concatenate([np.full(250, 8), rng.integers(1, 8, 100)])
    pt = np.where(np.arange(8) < counts[:, None], rng.uniform(1, 2, (350, 8)), 0)
    pieces = with_diagnostic(
        "padding_removed",
        "past 'ntrk' hold only padding",
        chunks({"particles": {"pt": "pt"}}, write(tmp_path / "a.root", {"t": {"pt": pt, "ntrk": counts}})),
    )
    assert list(map(len, lists(pieces, "pt"))) == counts.tolist()


def test_the_order_of_the_counters_plays_no_part():
    for keys in ({"pt": "ntrk", "*": "njet"}, {"*": "njet", "pt": "ntrk"}):
        assert str(Input(particles={"pt": "pt"}, counters=keys).counters_of(["pt"])["pt"]) == "ntrk"
    with pytest.raises(ConfigError, match="both match 'pt'"):
        Input(particles={"pt": "pt"}, counters={"p*": "ntrk", "*": "njet"})
