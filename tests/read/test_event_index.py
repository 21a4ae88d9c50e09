"""Tables with a row for each particle: events with no rows, and indices that collide after hadd."""

import numpy as np
import pytest
import yaml

import hepcorr
from hepcorr.cli import main
from hepcorr.errors import ConfigError, DataError, InputError, MergeError
from hepcorr.inspection import suggest_config
from hepcorr.read import chunking
from tests.read.samples import chunks, diagnostics, entry_by_entry, lists, write

# Protons, of which most events have none.
COUNTS = np.random.default_rng(1).poisson(0.26, 2000)
COUNTS[[0, -1]] = 1
EVENT = np.repeat(np.arange(len(COUNTS)), COUNTS)
ROWS = {"tree": "t", "event_index": "event", "particles": {"pt": "pt", "eta": "eta"}}


def analysis(accept=(), **input):
    observables = {"F": {"kind": "factorial", "orders": [1, 2]}}
    return {"version": 1, "input": ROWS | input, "observables": observables, "accept": list(accept)}


def table(path, index, events=None):
    rng = np.random.default_rng(2)
    rows = {"event": np.asarray(index), "pt": rng.uniform(0.4, 2, len(index)), "eta": rng.uniform(-1, 1, len(index))}
    return write(path, {"t": rows} | ({"e": {"vz": np.zeros(events)}} if events else {}), basket=200)


def assert_cumulants(result, counts):
    np.testing.assert_allclose(result.values("F").ravel(), [counts.mean(), counts.var() - counts.mean()], rtol=1e-9)


def codes(path, **input):
    return set(diagnostics(chunks(ROWS | input, path)))


@pytest.fixture
def protons(tmp_path):
    path, rng = tmp_path / "protons.csv", np.random.default_rng(3)
    path.write_text("event,pt,eta\n" + "".join(f"{k + 1},{rng.uniform(0.4, 2)},{rng.uniform(-1, 1)}\n" for k in EVENT))
    return str(path)


def test_gaps_stop_a_run_until_the_user_says_what_they_are(protons, tmp_path, capsys):
    with pytest.raises(DataError, match=f"{np.sum(COUNTS == 0):,} of the 2,000 numbers of event.*missing_events"):
        hepcorr.run(analysis(), protons)
    (tmp_path / "a.yaml").write_text(yaml.safe_dump(analysis()))
    with pytest.raises(SystemExit):
        main(["run", str(tmp_path / "a.yaml"), protons, "-o", str(tmp_path / "out")])
    assert "input.missing_events to empty" in capsys.readouterr().err
    empty, absent = (hepcorr.run(analysis(missing_events=word), protons) for word in ("empty", "absent"))
    assert_cumulants(empty, COUNTS)
    assert_cumulants(absent, COUNTS[COUNTS > 0])
    assert_cumulants(hepcorr.run(analysis(["missing_events"]), protons), COUNTS[COUNTS > 0])
    assert "missing_events" not in [own.code for own in (*empty.diagnostics, *absent.diagnostics)]


def test_empty_events_in_any_chunks_and_jobs(tmp_path, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK", 300)
    path = table(tmp_path / "a.root", np.random.default_rng(4).permutation(EVENT))
    config = analysis(missing_events="empty")
    a, b, c = (hepcorr.run(config, path, job=(k, 3)).sums for k in range(3))
    assert_cumulants((a + b + c).result(), COUNTS)
    np.testing.assert_allclose((a + b + c).result().errors("F"), hepcorr.run(config, path).errors("F"), rtol=1e-9)


def test_sums_add_unless_only_one_counts_the_gaps(tmp_path):
    full, with_gaps = table(tmp_path / "a.root", np.arange(100)), table(tmp_path / "b.root", EVENT)
    unset = hepcorr.run(analysis(), full).sums
    both = unset + hepcorr.run(analysis(missing_events="absent"), with_gaps).sums
    assert both.counts["events_read"] == 100 + np.count_nonzero(COUNTS)
    with pytest.raises(MergeError, match="missing_events"):
        _ = unset + hepcorr.run(analysis(missing_events="empty"), with_gaps).sums


def test_a_jump_to_the_next_run_is_no_gap(tmp_path):
    path = table(tmp_path / "a.root", np.concatenate([EVENT + 7 * 10**8, EVENT + 8 * 10**8]))
    assert codes(path) == {"missing_events"}
    assert_cumulants(hepcorr.run(analysis(missing_events="empty"), path), np.tile(COUNTS, 2))


RNG = np.random.default_rng(5)
INDICES = {
    "hashes": (np.repeat(RNG.integers(-(2**63), 2**63, 200), 3), False),
    "a detector's numbers": (np.repeat(10**9 + RNG.integers(1, 200, 200).cumsum(), 5), False),
    "whole runs": (np.repeat(np.add.outer([10**6, 2 * 10**6], np.arange(100)), 3), False),
    "random order": (RNG.permutation(np.repeat(np.arange(200), 3)), False),
    "one gap": (np.repeat(np.delete(np.arange(200), 77), 3), True),
    "a rare species": (RNG.geometric(0.005, 200).cumsum(), True),
}


@pytest.mark.parametrize("kind", INDICES)
def test_only_an_index_that_counts_up_has_gaps(tmp_path, kind):
    index, has_gaps = INDICES[kind]
    assert codes(table(tmp_path / "a.root", index)) == ({"missing_events"} if has_gaps else set())


def test_what_empty_events_cannot_be_had_for(tmp_path):
    with pytest.raises(InputError, match="does not count up"):
        codes(table(tmp_path / "a.root", INDICES["hashes"][0]), missing_events="empty")
    path = table(tmp_path / "b.root", EVENT)
    with pytest.raises(InputError, match=r"their run \(event \+ 1\) is not known"):
        codes(path, missing_events="empty", events={"run": "event + 1"})
    assert codes(path, missing_events="empty", events={"n": "count(pt > 1)"}) == {"empty_events_added"}
    with pytest.raises(ConfigError, match="no event_tree"):
        hepcorr.run(analysis(missing_events="empty", event_tree="e"), path)


def test_the_weight_of_an_event_with_no_rows_is_not_known(tmp_path):
    path = write(tmp_path / "a.root", {"t": {"event": EVENT, "pt": np.ones(len(EVENT)), "w": 1.0 + EVENT}}, basket=600)
    config = analysis(missing_events="empty", events={"weight": "w"}) | {"select": {"invalid": "drop"}}
    with pytest.raises(InputError, match=r"their weight \(w\) is not known"):
        hepcorr.run(config, path)
    assert_cumulants(hepcorr.run(config | {"weights": {"event": 1}}, path), COUNTS)


def test_many_small_files_hide_empty_events_at_their_ends(tmp_path):
    paths = []
    for k, counts in enumerate(COUNTS.reshape(40, -1)):
        paths.append(tmp_path / f"{k}.csv")
        rows = (f"{event},{1 + k / 100},{n / 100}\n" for n, event in enumerate(np.repeat(np.arange(50), counts)))
        paths[-1].write_text("event,pt,eta\n" + "".join(rows))
    result = hepcorr.run(analysis(missing_events="empty"), paths)
    assert np.isnan(result.values("F")).all()
    assert [own.code for own in result.diagnostics if own.outcome == "withheld"] == ["unseen_events"]


def test_inspect_offers_the_choice(protons):
    suggestion = suggest_config(protons)
    assert any("input.missing_events" in text and "a run stops" in text for text in suggestion.warnings)
    config = yaml.safe_load(suggestion.text.replace("# missing_events: empty", "missing_events: empty"))
    assert hepcorr.run(config).sums.counts["events_read"] == len(COUNTS)


@pytest.mark.parametrize(("events", "rows", "files"), [(100, 8, 2), (100, 1, 3), (2, 30, 50), (3, 4, 2)])
def test_indices_that_collide_after_hadd(tmp_path, monkeypatch, events, rows, files):
    monkeypatch.setattr(chunking, "CHUNK", 200)
    path = table(tmp_path / "a.root", np.tile(np.repeat(np.arange(events), rows), files))
    with pytest.raises(DataError, match=r"comes back to earlier values.*hadd"):
        hepcorr.run(analysis(), path)
    assert hepcorr.run(analysis(["scattered_rows"]), path).values("F", order=1) == pytest.approx(rows * files)


ORDERS = {
    "a rounded pt": lambda rows: np.argsort(-rows["pt"], kind="stable"),
    "one species after another": lambda rows: np.argsort(rows["pdg"] % 13, kind="stable"),
    "with their antiparticles": lambda rows: np.argsort(abs(rows["pdg"]), kind="stable"),
    "threads": lambda rows: np.arange(1000).reshape(8, -1)[[1, 0, 2, 5, 3, 4, 7, 6]].ravel(),
}


@pytest.mark.parametrize("order", ORDERS)
def test_a_sound_table_in_another_order(tmp_path, monkeypatch, order):
    monkeypatch.setattr(chunking, "CHUNK", 300)
    rng = np.random.default_rng(7)
    rows = {"event": np.arange(1000) // 4, "pt": rng.uniform(0.2, 2, 1000).round(1)}
    rows |= {"pdg": rng.choice([211, 321, 2212], 1000) * rng.choice([-1, 1], 1000), "eta": rng.uniform(-1, 1, 1000)}
    rows = {name: values[ORDERS[order](rows)] for name, values in rows.items()}
    particles = ROWS["particles"] | {"pdg": "pdg"}
    path = write(tmp_path / "a.root", {"t": rows}, basket=250)
    assert_cumulants(hepcorr.run(analysis(particles=particles), path), np.full(250, 4))
    joined = write(tmp_path / "b.root", {"t": {name: np.tile(own, 2) for name, own in rows.items()}}, basket=250)
    assert codes(joined, particles=particles) == {"scattered_rows"}


@pytest.mark.parametrize("order", [np.sort, np.random.default_rng(6).permutation])
def test_indices_into_an_event_tree_after_hadd(tmp_path, order):
    one = order(EVENT)
    with pytest.raises(DataError, match="only to the first 2,000 of the 4,000 rows"):
        hepcorr.run(analysis(event_tree="e"), table(tmp_path / "a.root", np.tile(one, 2), events=4000))
    # Sound: all of one species and then all of another, with some empty events at the end.
    path = table(tmp_path / "b.root", np.tile(one, 2), events=2025)
    assert_cumulants(hepcorr.run(analysis(event_tree="e"), path), 2 * np.append(COUNTS, np.zeros(25)))


def test_a_lone_negative_index_is_an_event_only_among_hashes(tmp_path):
    assert codes(table(tmp_path / "a.root", [-123_456_789, 987_654_321, 1_555_444_333])) == set()
    with pytest.raises(DataError, match="do not look like signed hashes"):
        hepcorr.run(analysis(), table(tmp_path / "b.root", [0, 1, -123_456_789, 2]))


@pytest.mark.parametrize("events", [None, 45])
@pytest.mark.parametrize("order", ["sorted", "strays between events", "strays within events", "one late row"])
def test_each_event_gets_its_rows_wherever_baskets_and_chunks_end(tmp_path, monkeypatch, order, events):
    monkeypatch.setattr(chunking, "CHUNK", 30)
    counts = np.random.default_rng(4).choice([0, 1, 3, 9, 70], 40)
    index = np.repeat(np.arange(2, 42), counts)
    places = {"strays between events": np.append(0, np.cumsum(counts)[::3]), "strays within events": [5, 50, 51, 200]}
    index = np.insert(index, np.repeat(places.get(order, []), 8).astype(int), -1)
    index = np.roll(index, -1) if order == "one late row" else index
    rows = {"event": index, "pt": np.arange(len(index), dtype=np.float32), "eta": np.zeros(len(index))}
    path = write(tmp_path / "a.root", {"t": rows, "e": {"vz": np.zeros(45)}}, basket=25)
    section = ROWS | ({"event_tree": "e"} if events else {})
    labels = range(events) if events else np.unique(index[index >= 0])
    for pieces in chunks(section, path), entry_by_entry(section, path):
        assert lists(pieces, "pt") == [np.flatnonzero(index == label).tolist() for label in labels]
        assert sum(piece.unassigned for piece in pieces) == np.count_nonzero(index < 0)
