"""The ways to say what particles are made of, and what goes wrong with them."""

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from tests.samples import codes, diagnostic

PAIRS = {"F": {"kind": "factorial", "orders": [1, 2]}}
MADE_OF = ["first", "second"]
COLLECTIONS = [
    {"pt": "Trk_pt", "first": "position(Trk_pt)", "second": -1, "select": "Trk_pt > 0.3"},
    {"pt": "V0_pt", "first": "V0_pos", "second": "V0_neg"},
]


def draw(events=40, tracks=12, v0s=3):
    rng = np.random.default_rng(0)
    n, m = rng.integers(2, tracks, events), rng.integers(0, v0s + 1, events)
    daughters = {name: rng.integers(0, np.repeat(n, m)) for name in ("pos", "neg")}
    return (
        ak.unflatten(ak.zip({"pt": rng.random(n.sum())}), n),
        ak.unflatten(ak.zip({"pt": rng.random(m.sum()), **daughters}), m),
    )


TRACKS, V0S = draw()


def looped(tracks=TRACKS, v0s=V0S):
    """The mean number of ordered pairs that share no track."""
    count = 0
    for own, candidates in zip(tracks.tolist(), v0s.tolist(), strict=True):
        listed = [{k} for k, track in enumerate(own) if track["pt"] > 0.3] + [{v["pos"], v["neg"]} for v in candidates]
        count += sum(a.isdisjoint(b) for a in listed for b in listed)
    return pytest.approx(count / len(tracks))


def pairs(result):
    return result.values("F", order=2) + result.values("F", order=1) ** 2


def analysis(**keys):
    return hepcorr.Analysis(**{"observables": PAIRS, "made_of": MADE_OF, "reduction": "awkward"} | keys)


def joined(code=lambda number: number, none=-1, tracks=TRACKS, v0s=V0S):
    index = code(ak.local_index(tracks.pt))[tracks.pt > 0.3]
    return {
        "first": ak.concatenate([index, code(v0s.pos)], axis=1),
        "second": ak.concatenate([ak.full_like(index, none, dtype=np.result_type(none)), code(v0s.neg)], axis=1),
    }


def typed(columns, dtype):
    return {name: ak.values_astype(own, dtype) for name, own in columns.items()}


@pytest.mark.parametrize("form", ["TTree", "RNTuple", "parquet", "padded", "NanoEvents"])
def test_positions_are_those_before_a_collections_own_cut(form, tmp_path):
    path, source = tmp_path / "events.root", {"particles": COLLECTIONS}
    branches = {"Trk_pt": TRACKS.pt, **{f"V0_{name}": V0S[name] for name in V0S.fields}}
    if form == "padded":
        padded = ak.fill_none(ak.pad_none(TRACKS.pt, 12, clip=True), 0.5).to_numpy()
        branches |= {"Trk_pt": padded, "n": ak.num(TRACKS).to_numpy()}
        source["counters"] = {"Trk_pt": "n"}
    if form == "parquet":
        ak.to_parquet(ak.Array(branches), path := tmp_path / "events.parquet")
    else:
        if form == "NanoEvents":
            branches = {"Trk": TRACKS, "V0": V0S} | dict.fromkeys(("run", "luminosityBlock", "event"), np.arange(40))
        with uproot.recreate(path) as file:
            (file.mkrntuple if form == "RNTuple" else file.mktree)("Events", branches)
    if form == "NanoEvents":
        nano = pytest.importorskip("coffea.nanoevents")
        result = analysis(input=source).fill(nano.NanoEventsFactory.from_root({path: "Events"}).events()).result()
    else:
        result = hepcorr.run(analysis(input=source).config, path)
    assert pairs(result) == looped()


def test_positions_count_the_rows_of_each_event(tmp_path):
    rows = ["7,0.1,-1,-1", "7,0.5,-1,-1", "7,0.6,-1,-1", "7,0.7,0,1", "8,0.5,-1,-1", "8,0.6,-1,-1", "8,0.7,0,1"]
    (path := tmp_path / "rows.csv").write_text("\n".join(["event,pt,pos,neg", *rows, ""]))
    columns = {"pt": "pt", "first": "where(pos < 0, position(pt), pos)", "second": "neg", "select": "pt > 0.3"}
    config = analysis(input={"event_index": "event", "particles": columns}).config
    assert pairs(hepcorr.run(config, path)) == pytest.approx((4 + 2) / 2)


def test_position_elsewhere_is_refused_but_a_column_may_have_its_name():
    with pytest.raises(hepcorr.ConfigError, match=r"define.first: position\(\).*input.particles.*ak.local_index"):
        analysis(define={"first": "position(pt)"}, made_of="first").fill(particles=TRACKS)
    with pytest.raises(hepcorr.InputError, match=r"position\(n\) needs a branch with a list"):
        analysis(input={"particles": {"pt": "pt", "first": "position(n)"}}, made_of="first").fill(
            {"pt": [[1]], "n": [1]}
        )
    analysis(made_of="position").fill(particles={"position": ak.local_index(TRACKS.pt)})


def test_in_fill_a_collection_needs_only_its_own_columns():
    tracks = ak.with_field(TRACKS, ak.local_index(TRACKS), "number")[TRACKS.pt > 0.3]
    own = analysis(made_of=["number", "pos", "neg"])
    assert pairs(own.fill(particles=[tracks, V0S]).result()) == looped()
    with pytest.raises(hepcorr.ConfigError, match=r"made_of: .* Collection 1 .* ak.local_index"):
        analysis(made_of=["pos", "neg"]).fill(particles=[TRACKS, V0S])


@pytest.mark.parametrize(
    "columns",
    [
        *(typed(joined(), dtype) for dtype in (np.int8, np.uint16, np.uint32, np.uint64, np.float32)),
        typed(typed(joined(), np.uint32), np.float64),
        typed(joined(none=-999), np.uint32),
        joined(lambda number: number + 65_530),
        joined(lambda number: number << 57),
        joined(lambda number: number + 2.0**52, np.nan),
    ],
)
def test_any_whole_numbers_and_ways_to_say_none(columns):
    assert pairs(analysis().fill(particles=columns).result()) == looped()


@pytest.mark.parametrize("code", [lambda n: n, lambda n: 500 - n, lambda n: n << 40, lambda n: n**3 % 251 << 54])
@pytest.mark.parametrize("compiled_from", [1, np.inf])
def test_large_events_whose_numbers_come_in_any_order(code, compiled_from, monkeypatch):
    monkeypatch.setattr("hepcorr.jit.optional._LARGE", compiled_from)
    tracks, v0s = draw(30, 200, 10)
    assert pairs(analysis().fill(particles=joined(code, -1, tracks, v0s)).result()) == looped(tracks, v0s)


@pytest.mark.parametrize("first", [[], [[], []], [[-1, -1], []]])
def test_no_values_at_all(first):
    assert analysis(made_of="first").fill(particles={"first": first}).counts["events_kept"] == len(first)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (joined(lambda number: number + 0.5), r"event 0: in made_of, first is .*5, which is not a whole number"),
        (typed(joined(lambda number: number + 2**24), np.float32), "that float32 holds exactly"),
        (typed(joined(lambda number: number + 3 << 60), np.uint64), "needs all 64 bits"),
        (typed(joined(), np.uint8), r"where\(second == 255, -1, second\)"),
        (joined(none=9999), "second is 9999 for several"),
        (dict.fromkeys(MADE_OF, np.zeros((1, 100_000), int)), "a group of 100,000 particles shares the value 0"),
    ],
)
def test_values_that_would_link_the_wrong_particles(columns, message):
    with pytest.raises(hepcorr.DataError, match=message):
        analysis().fill(particles=columns)


def test_an_event_value_is_refused():
    with pytest.raises(hepcorr.ConfigError, match="made_of: 'run' is the same for all"):
        analysis(made_of="run").fill(particles=TRACKS, events={"run": np.arange(40)})


def test_a_default_of_zero_in_small_events_is_withheld():
    assert diagnostic(analysis().fill(particles=joined(none=0)).result(), "zero_in_made_of").outcome == "withheld"
    star = {"first": [[*range(3), *[0] * 12]] * 30, "second": [[*[-1] * 3, *range(3, 15)]] * 30}
    assert "zero_in_made_of" not in codes(analysis().fill(particles=star).result())


def test_a_default_of_zero_in_a_small_collection_is_withheld():
    v0 = {"first": [[*range(8), 0]] * 3, "second": [[*[-1] * 8, 5]] * 3, "third": [[*[-1] * 8, 0]] * 3}
    result = analysis(made_of=list(v0)).fill(particles=v0).result()
    assert diagnostic(result, "zero_in_made_of").outcome == "withheld"
    tracks_alone = analysis(made_of=list(v0), select={"particles": "second < 0"})
    assert "zero_in_made_of" not in codes(tracks_alone.fill(particles=v0).result())


def test_a_collection_that_the_config_gives_zero_stops_a_run(tmp_path):
    with uproot.recreate(tmp_path / "a.root") as file:
        file.mktree("events", {"trk": ak.Array([[0, 1, 2]]), "v0": ak.Array([[1]])})
    collections = [{"first": "trk", "second": -1}, {"first": "v0", "second": 0}]
    with pytest.raises(hepcorr.DataError, match="second is 0 for a whole collection"):
        hepcorr.run(analysis().config | {"input": {"tree": "events", "particles": collections}}, tmp_path / "a.root")


@pytest.mark.parametrize(
    ("second", "keys", "is_noted"),
    [
        (None, {}, True),
        (3122, {}, True),
        (22, {}, False),
        (3122, {"select": {"particles": "pdg == 211"}}, False),
        (3122, {"accept": ["no_made_of"]}, False),
        (3122, {"observables": {"F": {"kind": "factorial", "orders": [1]}}}, False),
    ],
)
def test_collections_with_no_made_of_are_noted_if_they_may_hold_candidates(second, keys, is_noted):
    stored = [{"pt": "a", "pdg": 211}, {"pt": "b", "pdg": second}] if second else [{"pt": "a"}, {"pt": "b"}]
    given = [ak.with_field(TRACKS, 211, "pdg"), ak.with_field(V0S, second, "pdg")] if second else [TRACKS, V0S]
    own = analysis(made_of=[], input={"particles": stored}, **keys)
    for sums in own.fill({"a": TRACKS.pt, "b": V0S.pt}), own.fill(particles=given):
        assert ("no_made_of" in codes(sums.result())) == is_noted


def test_copies_are_no_fault_if_they_exclude_each_other():
    rng = np.random.default_rng(0)
    columns = {name: rng.random((40, 5)) for name in ("pt", "eta", "phi")}
    tracks = ak.from_regular(ak.zip(columns | {"first": np.tile(np.arange(5), (40, 1))}))
    own, others = analysis(made_of="first"), ak.with_field(tracks, tracks.first + 5, "first")
    for both in [tracks, tracks], ak.concatenate([tracks, tracks], axis=1):
        assert pairs(own.fill(particles=both).result()) == pytest.approx(10 * 8)
    with pytest.raises(hepcorr.InputError, match="hold the same particle"):
        own.fill(particles=[tracks, others])
    assert "repeated_particles" in codes(own.fill(particles=ak.concatenate([tracks, others], axis=1)).result())


def test_resonances_that_list_their_daughters_are_meant():
    tracks = ak.with_field(ak.with_field(TRACKS, 211, "pdg"), ak.local_index(TRACKS), "number")
    for made_of, is_withheld in (["number", "pos", "neg"], False), ([], True):
        result = analysis(made_of=made_of).fill(particles=[tracks, ak.with_field(V0S, 113, "pdg")]).result()
        assert ("resonances" in codes(result)) == is_withheld


def test_a_variation_may_change_it_and_sums_with_another_do_not_add():
    own = analysis(input={"particles": COLLECTIONS}, variations={"daughters": {"kept": {"made_of": []}}})
    branches = {"Trk_pt": TRACKS.pt, **{f"V0_{name}": V0S[name] for name in V0S.fields}}
    result = own.fill(branches).result()
    assert pairs(result) == looped()
    assert pairs(result.variation("daughters", "kept")) > pairs(result)
    with pytest.raises(hepcorr.HepcorrError, match="made_of"):
        analysis().fill(particles=joined()) + analysis(made_of=[]).fill(particles=joined())


def test_the_truth_of_a_closure_test_needs_none(tmp_path):
    with uproot.recreate(tmp_path / "events.root") as file:
        file.mktree("Events", {"Trk": TRACKS, "V0": V0S})
    keys = {"input": {"particles": COLLECTIONS}, "truth": {"particles": [{"pt": "Trk_pt"}, {"pt": "V0_pt"}]}}
    sides = hepcorr.closure(analysis(**keys).config, tmp_path / "events.root")
    assert pairs(sides.corrected) == looped()
    assert "no_made_of" not in codes(sides.truth) + codes(sides.corrected)
