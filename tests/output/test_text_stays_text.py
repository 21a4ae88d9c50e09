"""A spreadsheet must not take a user's names for formulas."""

import csv
import io

import hepcorr
from hepcorr.config.spreadsheet import as_given, write_rows
from tests import samples

NAMES = ["=1+1", "+1sigma", "-x", "@a", " =A1", "'=1"]


def test_names_get_an_apostrophe_and_numbers_do_not():
    file = io.StringIO()
    write_rows(
        file, NAMES, [{name: name for name in NAMES}, dict(zip(NAMES, [-1.5, -2, "-1e-3", "a-b"], strict=False))]
    )
    header, names, others = csv.reader(io.StringIO(file.getvalue()))
    assert header == names == [f"'{name}" for name in NAMES]
    assert list(map(as_given, names)) == NAMES
    assert others == ["-1.5", "-2", "-1e-3", "a-b", "", ""]


def test_the_names_of_variations(tmp_path):
    particles, events = samples.events()
    config = {
        "version": 1,
        "observables": {"q": {"kind": "event_value", "variable": "-1 - count(pt > 0)"}},
        "variations": {"-x": {"+1sigma": {"select.particles": "pt > 0.5"}}},
    }
    result = hepcorr.Analysis(config).fill(particles=particles, events=events).result()
    result.save(tmp_path / "out")
    [row] = csv.DictReader((tmp_path / "out" / "variations.csv").read_text().splitlines())
    assert (row["source"], row["variation"]) == ("'-x", "'+1sigma")
    assert float(row["value"]) == result.variation("-x", "+1sigma").values("q").item() < 0
