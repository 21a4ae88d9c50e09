"""A spreadsheet must not take a user's names for formulas."""

import csv
import gzip
import io

import numpy as np

import hepcorr
from hepcorr.config.spreadsheet import as_given
from hepcorr.output.csv_file import Rows, write_csv
from tests import samples

NAMES = ["=1+1", "+1sigma", "-x", "@a", " =A1", "'=1"]


def test_names_get_an_apostrophe_and_numbers_do_not(tmp_path):
    blocks = [{name: name for name in NAMES}, dict(zip(NAMES, [-1.5, -2, "-1e-3", "a-b"], strict=False))]
    write_csv(tmp_path / "t.csv", Rows(NAMES, blocks, 2))
    header, names, others = csv.reader(io.StringIO((tmp_path / "t.csv").read_text()))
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


def test_every_cell_is_read_back_also_from_a_compressed_file(tmp_path):
    numbers = np.random.default_rng(0).integers(0, 2**64, (2, 3, 2000), np.uint64).view(np.float64)
    numbers[0, 0, :6] = np.nan, np.inf, -np.inf, 1e-7, 1e22, -0.0
    texts = np.array(['say "a"', "a,b", "Δ\nη"], object)
    block = {"x": numbers, "text": texts[:, None], "flag": numbers > 0, "same": 7, "none": None}
    write_csv(tmp_path / "t.csv.gz", Rows([*block, "missing"], [block], numbers.size))
    with gzip.open(tmp_path / "t.csv.gz", "rt", encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    np.testing.assert_array_equal([float(row[0]) for row in rows], numbers.ravel())
    assert [row[1:] for row in rows] == [
        [texts[index[1]], str(int(numbers[index] > 0)), "7", "", ""] for index in np.ndindex(numbers.shape)
    ]
