import itertools
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hepcorr
from hepcorr.accumulate.sums import totals_of
from hepcorr.accumulate.totals import load_totals
from tests import samples
from tests.samples import EVERY_KIND, assert_same, fill

PARTICLES, EVENTS = samples.events()
SECTIONS = {"weights": {"event": "W", "particle": "w"}, "classes": {"by": "cent", "edges": [0, 40, 100], "step": 20}}


@pytest.fixture(scope="module")
def whole():
    return fill(PARTICLES, EVENTS, EVERY_KIND, **SECTIONS)


@settings(max_examples=8)
@given(st.lists(st.integers(0, len(EVENTS)), min_size=1, max_size=4))
def test_splitting_anywhere_changes_neither_values_nor_errors(whole, cuts):
    edges = [0, *sorted(cuts), len(EVENTS)]
    parts = [fill(PARTICLES[a:b], EVENTS[a:b], EVERY_KIND, **SECTIONS) for a, b in itertools.pairwise(edges)]
    assert_same(sum(reversed(parts)).result(), whole.result())
    assert sum(parts).counts == whole.counts


def test_a_large_array_is_filled_in_pieces_with_the_same_result(whole, monkeypatch):
    monkeypatch.setattr("hepcorr.read.chunking.CHUNK", 1000)
    assert_same(fill(PARTICLES, EVENTS, EVERY_KIND, **SECTIONS).result(), whole.result())


def test_large_sums_hold_the_same_numbers_in_their_own_pages(whole, monkeypatch):
    monkeypatch.setattr("hepcorr.read.chunking.CHUNK", 1000)
    for module in "pages", "series":
        monkeypatch.setattr(f"hepcorr.accumulate.{module}.LARGE", 1)
    assert_same(fill(PARTICLES, EVENTS, EVERY_KIND, **SECTIONS).result(), whole.result())


def test_adding_and_measuring_leave_their_operands_alone():
    a, b = fill(PARTICLES[:150], EVENTS[:150]), fill(PARTICLES[150:], EVENTS[150:])
    before = a.result()
    total = a + b
    assert_same(a.result(), before)
    a += b
    assert before.sums.counts["events_kept"] == 150
    assert_same(a.result(), total.result())
    with pytest.raises(TypeError):
        a + 1


def test_results_share_the_sums_of_variations_until_more_is_added():
    variations = {"pt": {"high": {"select.particles": "pt > 0.5"}}}
    sums = fill(PARTICLES, EVENTS, {"N": {"kind": "nu_dyn"}}, variations=variations)
    (varied,) = totals_of(sums).variations.values()
    before = varied.parts["N"][0].arrays["sums"].copy()
    for result in sums.result(), sums.result(derived={"twice": "2 * N"}):
        own = result.variation("pt", "high").sums
        assert totals_of(own).parts["N"][0] is varied.parts["N"][0]
        own += own * 2
        np.testing.assert_array_equal(varied.parts["N"][0].arrays["sums"], before)


def test_the_two_reductions_agree_and_can_be_added(whole):
    plain = fill(PARTICLES[:200], EVENTS[:200], EVERY_KIND, reduction="awkward", **SECTIONS)
    assert_same((plain + fill(PARTICLES[200:], EVENTS[200:], EVERY_KIND, **SECTIONS)).result(), whole.result())


def test_different_analyses_are_refused_with_what_differs():
    a = fill(PARTICLES, EVENTS, select={"particles": "pt > 0.2 && pt < 2"})
    assert (a + fill(PARTICLES, EVENTS, select={"particles": "(pt>0.2) and pt<2.0"})).counts["events_read"] == 800
    with pytest.raises(hepcorr.MergeError, match=r"select\.particles: pt > 0\.2 && pt < 2 against pt > 0\.3"):
        a += fill(PARTICLES, EVENTS, select={"particles": "pt > 0.3"})
    assert a.counts["events_read"] == 400


def test_events_without_identity_are_spread_evenly_however_small_the_calls():
    analysis = hepcorr.Analysis(samples.config(errors={"subsamples": 8}))
    sums = sum(analysis.fill(particles=PARTICLES[k : k + 3]) for k in range(0, 48, 3))
    assert totals_of(sums).control.arrays["events"].tolist() == [[6] * 8]


def test_saved_and_sent_sums_come_back_whole(whole, tmp_path):
    whole.save(tmp_path / "sums.npz")
    for again in (hepcorr.load(tmp_path / "sums.npz").sums, pickle.loads(pickle.dumps(whole))):  # noqa: S301
        assert_same(again.result(), whole.result(), rtol=0)
        assert (again.counts, again.config) == (whole.counts, whole.config)
    with np.load(tmp_path / "sums.npz", allow_pickle=False) as stored:
        assert stored["control/events"].sum() == 400


def test_damaged_and_later_files_are_refused(whole, tmp_path):
    path = tmp_path / "sums.npz"
    whole.save(path)
    content = path.read_bytes()
    for damaged in (content[:-200], content[:40000] + bytes([content[40000] ^ 1]) + content[40001:], b"text"):
        path.write_bytes(damaged)
        with pytest.raises(hepcorr.InputError, match="damaged"):
            hepcorr.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("header.json", '{"format_version": 99}')
    with pytest.raises(hepcorr.InputError, match=r"format version 99.*Upgrade"):
        hepcorr.load(tmp_path)


@pytest.mark.parametrize(
    ("observable", "sections"),
    [
        (
            {"kind": "balance", "orders": [20], "scan": samples.SCAN},
            {"classes": {"by": "c", "edges": [0, 9000], "step": 1}},
        ),
        ({"kind": "pair", "function": "R2", "reduce": "average", "bins": {"eta": [200, -1, 1], "phi": 72}}, {}),
        ({"kind": "factorial", "legs": [{"order": 1}] * 20}, {}),
        ({"kind": "correlator", "orders": [21]}, {}),
    ],
)
def test_what_is_too_large_is_refused_at_once_by_name(observable, sections, monkeypatch):
    monkeypatch.setenv("HEPCORR_MEMORY", "4GiB")
    with pytest.raises(hepcorr.ConfigError, match=r"observables\.huge.*too large"):
        hepcorr.Analysis(samples.config({"small": {"kind": "nu_dyn"}, "huge": observable}, **sections))


def test_any_flipped_bit_is_refused_or_harmless(tmp_path):
    path, count = tmp_path / "sums.npz", {"n": {"kind": "factorial", "orders": [1]}}
    sums = fill(PARTICLES[:3], EVENTS[:3], count, errors={"subsamples": 2})
    sums.save(path)
    content, arrays = path.read_bytes(), totals_of(sums).arrays()
    with zipfile.ZipFile(path) as archive:
        # The zip's own records, and the start of each member. A checksum covers the rest alike.
        starts = [entry.header_offset for entry in archive.infolist()[:4]]
        places = [*(start + k for start in starts for k in range(130)), *range(archive.start_dir, len(content), 2)]
    refusals = []
    for place in places:
        path.write_bytes(content[:place] + bytes([content[place] ^ 1 << place % 7]) + content[place + 1 :])
        try:
            np.testing.assert_equal(load_totals(path).arrays(), arrays)
        except hepcorr.InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all("is damaged" in text for text in refusals)


@pytest.mark.parametrize("claim", [{"shape": (10**6, 10**6), "descr": "<i8"}, {"shape": (3,), "descr": "<U900000000"}])
def test_an_array_that_claims_to_be_huge_is_not_allocated(whole, tmp_path, claim):
    whole.save(tmp_path / "whole.npz")
    with zipfile.ZipFile(tmp_path / "whole.npz") as source, zipfile.ZipFile(tmp_path / "sums.npz", "w") as target:
        for name in source.namelist():
            with target.open(name, "w") as member:
                if name == "control/filled.npy":
                    np.lib.format.write_array_header_1_0(member, claim | {"fortran_order": False})
                else:
                    member.write(source.read(name))
    with pytest.raises(hepcorr.InputError, match="damaged"):
        hepcorr.load(tmp_path)
