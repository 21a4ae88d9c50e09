import pytest

from hepcorr.errors import ConfigError
from hepcorr.read import pythia, read_events
from tests.read.samples import chunks, lists, opened

pytest.importorskip("pythia8mc")
# Electrons and positrons start far more quickly than protons.
SETTINGS = ["Beams:idA = 11", "Beams:idB = -11", "Beams:eCM = 91.2", "WeakSingleBoson:ffbar2gmZ = on"]


def section(**changes):
    return {"pythia": {"settings": SETTINGS, "events": 12, **changes}}


def test_any_range_gives_the_same_events(monkeypatch):
    monkeypatch.setattr(pythia, "BLOCK", 8)
    reading, [source] = opened(section(), [])
    assert source.boundaries == (0, 8, 12)
    whole = list(read_events(reading, source))
    assert [sum(charges) for charges in lists(whole, "charge")] == [0] * 12
    assert lists(whole, "px")[:4] != lists(whole, "px")[8:]
    assert lists(list(read_events(reading, source, 5, 10)), "px") == lists(whole, "px")[5:10]


def test_the_identity_is_that_of_the_random_numbers():
    def uid(**changes):
        return opened(section(**changes), [])[1][0].uid

    assert uid() == uid(events=99)
    assert len({uid(), uid(seed=2), uid(settings=SETTINGS[1:])}) == 3


def test_a_wrong_setting():
    with pytest.raises(ConfigError, match="does not understand"):
        chunks(section(settings=["SoftQCD:al = on"]))
