import pydantic
import pytest

from hepcorr.config import input as module
from hepcorr.config.input import Input, preset_names


@pytest.mark.parametrize("preset", preset_names())
def test_a_dump_does_not_depend_on_the_preset(preset, monkeypatch):
    input = Input.model_validate(preset)
    monkeypatch.setattr(module, "preset_text", lambda name: "particles: {later: x}")
    assert Input.model_validate(input.model_dump(mode="json")) == input
    assert "select" not in input.particle_columns | input.event_columns


def test_overrides():
    input = Input(
        preset="cms_hiforest",
        friends=None,
        particles={"select": None, "pt": "2 * trkPt", "dz": "d"},
        events={"vz": None},
    )
    assert input.friends == []
    assert input.event_columns == {"cent"}
    assert set(input.particles[0]) == {"pt", "eta", "phi", "charge", "dz"}
    assert str(input.particles[0]["pt"]) == "2 * trkPt"
    assert Input(preset="cms_hiforest", particles=[{"pt": "a"}]).particle_columns == {"pt"}
    assert "vz" in Input(preset="cms_hiforest").event_columns


def test_pythia_needs_no_columns():
    input = Input(pythia={"settings": "HardQCD:all = on", "events": 5})
    assert {"px", "pdg"} <= input.particle_columns
    assert Input.model_validate(input.model_dump(mode="json")) == input


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("delphi", "Did you mean 'delphes'"),
        ({"preset": "delphes", "events": {"weights": None}}, "Did you mean 'weight'"),
        ({"preset": "delphes", "frends": None}, "Did you mean 'friends'"),
        ({"particles": {"a": "x"}, "events": {"a": "y"}}, "both a particle and an event"),
        ({"particles": {"select": "x"}}, "has no columns"),
        ({"event_tree": "t"}, "needs event_index"),
        ({"files": "a.root", "pythia": {"settings": [], "events": 1}}, "goes with no files"),
        ({"pythia": {"settings": ["Random:seed = 4"], "events": 1}}, "input.pythia.seed"),
    ],
)
def test_refusals(section, message):
    with pytest.raises(pydantic.ValidationError, match=message):
        Input.model_validate(section)
