"""Files that once got a wrong config, or one that stopped, go through inspect and run."""

import re
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import yaml
from click.testing import CliRunner

import hepcorr
from hepcorr.cli import main
from hepcorr.errors import HepcorrError, InputError
from hepcorr.inspection import suggest_config
from tests.inspection.records import EVENT, F, columns, flat
from tests.read.samples import DATA as OF_READERS
from tests.read.samples import write

DATA = Path(__file__).parent / "data"
ROWS = flat(columns(F, "pdg"))
pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")


def tried(path, tree=None):
    suggestion = suggest_config(path, tree)
    config = yaml.safe_load(suggestion.text)
    counts = hepcorr.run(config | {"accept": ["test_particles", "holes"]}).sums.counts
    return counts, " ".join(suggestion.warnings), config


@pytest.mark.parametrize(
    ("path", "events", "particles", "warning"),
    [
        (DATA / "status.root", 50, 200, "evidence is not enough"),
        (DATA / "status_zero.root", 50, 100, "`status == 0` keeps 100 of the first 200 rows"),
        (DATA / "decayed.root", 50, 100, "`decayed == 0` keeps 100 of the first 200 rows"),
        (DATA / "stack.root", 50, 100, ""),
        (DATA / "epos.root", 50, 100, ""),
        (DATA / "derived_ao2d.root", 33, 120, "fit the 11 rows of DF_1/O2udcollision"),
        (DATA / "muonq.root", 50, 200, ""),
        (OF_READERS / "smash_testp.root", 20, 200, "5 test particles"),
        (DATA / "status_83.hepmc", 20, 40, "status 83, 91 with no end vertex"),
        (OF_READERS / "holes.hepmc", 20, 40, "20 holes"),
        (DATA / "partons.hepmc", 20, 40, "20 of the first 60 particles are partons"),
        (DATA / "alpha.root", 50, 200, r"a charge of 2 \(once\)"),
        (DATA / "zero_charge.oscar", 1, 2, "contradicts pdg"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_small_files(path, events, particles, warning):
    counts, warnings, config = tried(path)
    assert (counts["events_kept"], counts["particles_kept"]) == (events, particles)
    assert "B" in config["observables"]
    assert re.search(warning, warnings) if warning else not warnings


def test_the_diagnostics_of_the_reader_are_passed_on():
    assert "past 'ntrk' hold only padding" in suggest_config(OF_READERS / "padded.root").warnings[0]


def test_a_wrong_count_is_refused():
    with pytest.raises(InputError, match="has 2 rows, but its headers say 1"):
        suggest_config(DATA / "wrong_count.oscar")


def test_unknown_codes_and_nan_are_dropped_and_counted(tmp_path):
    place = ak.local_index(F)
    changes = {"pdg": ak.where(place == 0, 7777, F.pdg), "pz": ak.where(place == 1, np.nan, F.pz)}
    counts, warnings, _ = tried(write(tmp_path / "a.root", {"t": columns(F) | changes}))
    assert counts["particles_invalid"] > 0
    assert "unknown codes: 7777 (40 times)" in warnings
    assert "pz is not finite in 40 places" in warnings


def test_a_cut_that_leaves_nothing_is_named_and_left_out(tmp_path):
    photons = F[F.pdg == 22]
    counts, warnings, config = tried(write(tmp_path / "a.root", {"t": columns(photons, "pdg")}))
    assert counts["particles_kept"] > 0
    assert re.search(r"`charge != 0` removes the last \d+ particles, whose charge is 0 ", warnings)
    assert list(config["observables"]) == ["dpt"]


def test_a_presets_cut_that_leaves_nothing_is_explained(tmp_path):
    branches = columns(F, "e") | {"id": 120 * F.charge, "ist": 0 * F.dice + 8}
    warnings = " ".join(suggest_config(write(tmp_path / "a.root", {"teposevent": branches})).warnings)
    assert f"`ist == 0` in input.particles removes everything. ist has 8 ({ak.count(F.px)} times)" in warnings


def test_pt_alone_is_read_without_windows():
    counts, warnings, _ = tried(OF_READERS / "offset_map.root", "t")
    assert (counts["events_read"], counts["particles_read"]) == (100, sum(entry % 7 for entry in range(100)))
    assert "No eta or pz" in warnings


@pytest.mark.parametrize(
    ("trees", "said"),
    [
        ({"t": {"accept": F.charge, "n": np.arange(40)}}, "accept (lists, -1 to 1), n (0 to 39)"),
        ({"t": {"pt": np.zeros(0), "eta": np.zeros(0)}}, "0 entries in t"),
        (
            {"DF_1/O2x": ROWS | {"fIndexEvs": EVENT}, "DF_1/O2ev": {"z": np.zeros(40)}}
            | {"DF_2/O2x": ROWS | {"fIndexEvs": EVENT}, "DF_2/O2ev": {"z": np.zeros(3)}},
            "'DF_2/O2ev' has 3 rows",
        ),
    ],
)
def test_what_only_the_user_can_mend_stops_run_but_not_inspect(tmp_path, trees, said):
    text = suggest_config(write(tmp_path / "a.root", trees, basket=1000)).text
    assert said in text.replace("\n#  ", "")
    with pytest.raises(HepcorrError):
        hepcorr.run(yaml.safe_load(text))


def test_the_windows_of_a_forward_detector(tmp_path):
    branches = {"pt": np.hypot(F.px, F.py), "eta": 3.5 + np.tanh(F.pz), "q": F.charge}
    config = yaml.safe_load(suggest_config(write(tmp_path / "a.root", {"t": branches})).text)
    assert config["observables"]["B"]["scan"] == {"gaps": [0, 0.4, 0.8], "width": 0.4, "center": 3.5}


def test_the_config_is_on_stdout_and_the_warnings_on_stderr():
    done = CliRunner().invoke(main, ["inspect", str(DATA / "status.root"), "--tree", "tracks"])
    assert yaml.safe_load(done.stdout)["input"]["tree"] == "tracks"
    assert "    # select: status == 1  # keeps 37 of 200\n" in done.stdout
    assert done.stderr.startswith("warning: status has 0 (34 times)")
