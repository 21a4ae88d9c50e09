"""`volume` and `event_value`, against samples that obey the model of independent sources exactly."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import awkward as ak
import numpy as np
import pytest

import hepcorr
from tests import samples
from tests.samples import fill

# What one source can emit, as (η, charge), each with its chance. It also adds 0 or 1 to each of two signals, which
# are independent of each other and of the particles.
EMISSIONS = [
    (0.4, []),
    (0.3, [(-0.5, 1), (0.5, -1)]),
    (0.2, [(-0.5, 1), (-0.7, 1), (0.5, -1), (0.7, -1), (0.9, 1)]),
    (0.1, [(-0.5, -1), (-0.6, 1), (0.6, -1), (0.2, 1)]),
]
SIGNAL_CHANCES = 0.3, 0.6
SOURCES = {1: 0.25, 2: 0.5, 4: 0.125, 6: 0.125}  # with a mean of 2.5
GAP = {"gaps": [0], "width": 1}
EXTENSIVE = {
    "B": {"kind": "balance", "orders": [2, 4, 6], "scan": GAP, "signs": "mean"},
    "B_pairs": {"kind": "balance", "orders": [2], "scan": GAP},
    "B_conditional": {"kind": "balance", "orders": [4, 6], "scan": GAP, "ordering": "conditional", "norm": "cumulant"},
    "F": {"kind": "factorial", "orders": [1, 2, 3, 4, 8]},
    "f": {"kind": "factorial", "orders": [1, 2, 5], "form": "moment", "scan": GAP},
    "R": {"kind": "factorial", "orders": [2, 3], "form": "normalized"},
    "kappa": {"kind": "net_charge", "orders": [1, 2, 3, 4], "split": True},
    "D": {"kind": "net_charge", "orders": [2, 4], "form": "factorial", "scan": GAP},
    "I": {"kind": "net_charge", "orders": [2, 3], "form": "integral"},
    "nu": {"kind": "nu_dyn"},
}


def binomial(n, k, p):
    return math.comb(n, k) * p**k * (1 - p) ** (n - k)


def every_event(sources):
    """Every way to fill an event, with its probability as the weight. `sources` has the chance of each number."""
    particles, events = [], []
    for n, chance in sources.items():
        for emitted in itertools.combinations_with_replacement(range(len(EMISSIONS)), n):
            ways = math.factorial(n) / math.prod(math.factorial(emitted.count(k)) for k in set(emitted))
            tracks = [{"eta": eta, "charge": q} for k in emitted for eta, q in EMISSIONS[k][1]]
            for left, right in itertools.product(range(n + 1), repeat=2):
                signals = binomial(n, left, SIGNAL_CHANCES[0]) * binomial(n, right, SIGNAL_CHANCES[1])
                weight = chance * ways * math.prod(EMISSIONS[k][0] for k in emitted) * signals
                particles.append(tracks)
                events.append({"W": weight, "sources": n, "left": left, "right": right, "number": len(events)})
    return ak.Array(particles), ak.Array(events)


def cumulants(chances, highest):
    """κ₁, κ₂, … in exact fractions, from the recursion between moments and cumulants."""
    total = sum(map(Fraction, chances.values()))
    moments = [sum(Fraction(p) * Fraction(x) ** n for x, p in chances.items()) / total for n in range(highest + 1)]
    found = [0]
    for n in range(1, highest + 1):
        found.append(moments[n] - sum(math.comb(n - 1, k - 1) * found[k] * moments[n - k] for k in range(1, n)))
    return [float(value) for value in found[1:]]


def relative_cumulants(sources, highest):
    mean = sum(n * chance for n, chance in sources.items())
    return cumulants({n / Fraction(mean): chance for n, chance in sources.items()}, highest)[1:]


def analysed(sample, volume=None, observables=EXTENSIVE, **sections):
    observables = {name: {**own, "volume": volume} for name, own in observables.items()}
    return hepcorr.Result(fill(*sample, observables, weights={"event": "W"}, **sections))


WHOLE_MEAN = {1: 0.25, 2: 0.125, 3: 0.25, 4: 0.125, 5: 0.25}  # with a mean of 3


@pytest.mark.parametrize("reduction", ["numba", "awkward"])
@pytest.mark.parametrize("volume", ["sources", ["left", "right"], {"cumulants": relative_cumulants(WHOLE_MEAN, 8)}])
def test_every_value_becomes_that_of_the_mean_number_of_sources(volume, reduction):
    sample = every_event(WHOLE_MEAN)
    fixed, found = analysed(every_event({3: 1})), analysed(sample, volume, reduction=reduction)
    for name in fixed:
        np.testing.assert_allclose(found.values(name), fixed.values(name), rtol=1e-7, atol=1e-10, err_msg=name)
    assert abs(analysed(sample).values("B", order=4) / fixed.values("B", order=4) - 1) > 0.05
    np.testing.assert_allclose(found.volume("F").values, relative_cumulants(WHOLE_MEAN, 8), rtol=1e-7, atol=1e-12)


def test_cumulants_are_in_proportion_to_a_mean_that_is_no_whole_number():
    one, found = analysed(every_event({1: 1})), analysed(every_event(SOURCES), ["left", "right"])
    for name in "F", "kappa", "kappa_F2", "D":
        np.testing.assert_allclose(found.values(name), 2.5 * one.values(name), rtol=1e-7, atol=1e-10, err_msg=name)


def test_each_class_has_its_own_volume():
    mixtures = {2: 0.5, 4: 0.5}, {3: 0.25, 4: 0.5, 5: 0.25}
    parts = [every_event(sources) for sources in mixtures]
    events = ak.concatenate([ak.with_field(own, 10 + 50 * k, "cent") for k, (_, own) in enumerate(parts)])
    sample = ak.concatenate([particles for particles, _ in parts]), events
    expected = [analysed(every_event({n: 1})).values("B") for n in (3, 4)]
    given = {"cumulants": [relative_cumulants(sources, 8) for sources in mixtures]}
    for volume in given, ["left", "right"]:
        found = analysed(sample, volume, classes={"by": "cent", "edges": [0, 50, 100], "step": 25, "unbiased": False})
        np.testing.assert_allclose(found.values("B"), expected, rtol=1e-7, atol=1e-10)
        np.testing.assert_allclose(found.volume("B", order=2).values, [1 / 9, 1 / 32])
    # As fine classes of one class, they are corrected apart, and then averaged.
    found = analysed(sample, "sources", classes={"by": "cent", "edges": [0, 100], "step": 50, "unbiased": False})
    np.testing.assert_allclose(found.values("B")[0], np.mean(expected, axis=0), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize(
    ("signal", "expected", "rtol"),
    [
        (lambda volume, gain: volume + 0.2, 0.04 / 1.2**2, 1e-9),
        (lambda volume, gain: volume**0.9, 0.9**2 * 0.04, 0.01),
        (lambda volume, gain: volume * gain, 0.04 + 0.1**2 * 1.04, 1e-9),
        (lambda volume, gain: 4 - volume, 0.04 / 3**2, 1e-9),
    ],
    ids=["pedestal", "falling efficiency", "efficiency by run", "spectators"],
)
def test_poor_signals_give_the_biases_that_the_manual_states(signal, expected, rtol):
    volume, gain = np.tile([0.8, 1.2, 0.8, 1.2], 50), np.tile([0.9, 0.9, 1.1, 1.1], 50)
    ones = np.ones(len(volume))
    events = ak.Array({"a": signal(volume, gain), "b": signal(volume, gain), "W": ones, "number": np.arange(len(ones))})
    particles = ak.Array([[{"eta": 0.1, "charge": 1}]] * len(ones))
    found = analysed((particles, events), ["a", "b"], {"F": {"kind": "factorial", "orders": [2]}})
    np.testing.assert_allclose(found.volume("F", order=2).values, expected, rtol=rtol)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_event_value_gives_the_weighted_cumulants(offset):
    particles, events = samples.events()
    events = ak.with_field(events, events.cent + offset, "x")
    observables = {"x": {"kind": "event_value", "variable": "x", "orders": [1, 2, 3, 6]}}
    halves = [fill(particles[k::2], events[k::2], observables, weights={"event": "W"}) for k in range(2)]
    expected = np.take(cumulants(dict(zip(events.x.tolist(), events.W.tolist(), strict=True)), 6), [0, 1, 2, 5])
    np.testing.assert_allclose(hepcorr.Result(halves[0] + halves[1]).values("x"), expected, rtol=1e-9)


def test_event_value_needs_no_particles_and_is_drawn(tmp_path):
    from hepcorr.plot import gallery

    particles, events = samples.events(n=2000)
    observables = {"N": {"kind": "event_value", "variable": "count(abs(eta) < 1)"}}
    result = fill(particles, events, observables, select={"particles": "pt < 0"}).result()
    assert not result.warnings
    assert result.values("N", order=1) == pytest.approx(ak.mean(ak.sum(abs(particles.eta) < 1, axis=1)))
    assert [path.name for path in gallery.write(gallery.of_result(result, ["N"]), tmp_path)] == ["N.png"]


ENDS = ["count(eta < -1)", "count(eta > 1)"]
SPARSE = {"by": "cent", "edges": [0, 100], "step": 0.25}  # only their pools have events enough


def with_signals(volume, **sections):
    observables = {name: {"kind": "factorial", "orders": [1, 2], "volume": volume} for name in ("F", "again")}
    return hepcorr.Result(fill(*samples.events(n=3000), observables, **sections))


def warnings_of(volume, **sections):
    return with_signals(volume, **sections).warnings


@pytest.mark.parametrize(
    ("volume", "sections", "expected"),
    [
        (["count(eta < 0.1)", "sum(pt * (eta > 0))"], {}, "share particles"),
        (["cent", "2 * cent"], {}, "share particles or a column"),
        ("count(eta > 1)", {}, "made from particles"),
        (ENDS, {"classes": {"by": "count(eta > 1.5)", "edges": [0, 1000]}}, "classes.by (count(eta > 1.5)) is made"),
        (["cent", "W"], {"classes": {"by": "cent", "edges": [0, 100]}}, "classes.by (cent) is made"),
        (ENDS, {"select": {"events": "count(abs(eta) > 1) > 1"}}, "select.events cuts on the same"),
        (["count(eta < -1)", "100 - count(eta > 1)"], {}, "negative variance"),
        (["0 * cent - 1", "W"], {}, "no fluctuation at all"),
        (["count(eta < -20)", "W"], {}, "0 in every event"),
        (["100 - count(eta < -1)", "100 - count(eta > 1)"], {}, "do not both grow"),
        ("0 * cent - 1", {}, "no fluctuation at all"),
        (["100 - count(eta < -1)", "100 - count(eta > 1)"], {"classes": SPARSE}, "do not both grow"),
    ],
)
def test_signals_that_do_not_measure_the_volume_are_withheld(volume, sections, expected):
    result = with_signals(volume, **sections)
    (found,) = [own for own in result.diagnostics if expected in own.message]
    assert found.message.startswith("F, again: ")
    assert np.isnan(result.values("F", order=2)).all()
    if expected != "0 in every event":
        assert np.isfinite(result.values("F", order=1)).all()
        assert np.isfinite(result.sums.result(accept=samples.codes(result)).values("F")).all()


def test_a_cut_on_the_signals_that_nearly_all_events_pass_is_only_noted():
    result = with_signals(ENDS, select={"events": "W > 1 and count(abs(eta) > 1) < 45"})
    assert samples.diagnostic(result, "dependent_volume_signals").outcome == "noted"


def test_sound_signals_draw_no_warning():
    assert not warnings_of(ENDS, classes={"by": "cent", "edges": [0, 50, 100]}, select={"events": "W > 0.6"})
    assert not warnings_of("cent", classes={"by": "cent", "edges": [0, 50, 100]})
    assert not warnings_of("1 + cent // 50", classes={"by": "cent", "edges": [0, 50, 100]})


@pytest.mark.parametrize(
    ("columns", "volume", "expected"),
    [
        ({"a": "count(trk_eta < 1)", "b": "count(trk_eta > -1)"}, ["a", "b"], "share particles"),
        ({"a": "count(trk_eta < 1)"}, "a", "made from particles"),
        ({"a": "count(trk_w > 1)"}, "a", "made from particles"),
        ({"a": "left", "b": "left + right"}, ["a", "b"], "share particles or a column"),
        ({"a": "count(trk_eta < -1)", "b": "count(trk_eta > 1)"}, ["a", "b"], None),
        ({"a": "left / ew", "b": "right", "gain": "ew"}, ["a", "b / gain"], None),
    ],
)
def test_signals_are_followed_to_their_branches(columns, volume, expected):
    source = {"tree": "events", "particles": {"eta": "trk_eta", "charge": "trk_charge"}, "events": columns}
    config = samples.config({"nu": {"kind": "nu_dyn", "scan": {"widths": [2]}, "volume": volume}}, input=source)
    result = hepcorr.run(config, Path(__file__).parents[1] / "reference" / "flowing.root")
    assert [expected in text for text in result.warnings if "volume" in text] == [True] * bool(expected)


def test_given_cumulants_are_reported_as_they_were_given():
    observables = {"F": {"kind": "factorial", "orders": [4], "volume": {"cumulants": [[0.01], [0.02, 1e-3]]}}}
    sections = {"classes": {"by": "cent", "edges": [0, 40, 100], "step": 20}, "weights": {"event": "W"}}
    found = hepcorr.Result(fill(*samples.events(), observables, **sections)).volume("F")
    assert found.values.tolist() == [[0.01, 0, 0], [0.02, 1e-3, 0]]
    assert (found.errors < 1e-16).all()


def test_the_fluctuations_are_reported_and_stored(tmp_path):
    observables = {"nu": {"kind": "nu_dyn", "volume": ["count(eta < 0.1)", "count(eta > 0)"]}, **samples.OBSERVABLES}
    result = hepcorr.Result(fill(*samples.events(), observables))
    result.save(tmp_path / "out")
    with pytest.warns(hepcorr.HepcorrWarning, match="dependent_volume_signals"):
        loaded = hepcorr.load(tmp_path / "out")
    assert any("share particles" in text for text in loaded.warnings)
    variance = loaded.volume("nu", order=2)
    assert abs(variance.values - 1.6**2 / 12) < 4 * variance.errors < 0.1
    assert f"{variance.values:.2f}"[:3] in (tmp_path / "out" / "summary.txt").read_text().split("V/<V>")[1]
    with pytest.raises(hepcorr.NotFoundError, match="key volume"):
        loaded.volume("B")


@pytest.mark.parametrize(
    ("volume", "expected"),
    [
        (["cent"], r"nu\.volume: a list needs two signals"),
        ([0.1, 0.02], r"nu\.volume: '0.1' is the same in every event.*cumulants"),
        ({"cumulant": [0.1]}, r"nu\.volume: unknown key 'cumulant'"),
        ({"cumulants": []}, r"nu\.volume\.cumulants: "),
        ({"cumulants": 0.1}, r"nu\.volume\.cumulants: it should be a valid list"),
        ({"cumulants": [-0.1]}, r"nu\.volume\.cumulants: the list starts with v2"),
        ({"cumulants": [[0.1], [0.2]]}, r"nu\.volume has 2 lists"),
        (["cent", "count(eta >"], r"nu\.volume\.1: "),
        ("pt", r"observables\.nu\.volume"),
        ("centrality", r"observables\.nu\.volume"),
    ],
)
def test_a_bad_volume_is_refused(volume, expected):
    with pytest.raises(hepcorr.HepcorrError, match=expected):
        fill(*samples.events(n=20), {"nu": {"kind": "nu_dyn", "volume": volume}})


def test_a_correlator_has_no_volume():
    with pytest.raises(hepcorr.ConfigError, match="unknown key 'volume'"):
        hepcorr.Analysis(samples.config({"dpt": {"kind": "correlator", "orders": [2], "volume": "cent"}}))
