"""What all the text formats of generators share."""

import bz2
import gc
import lzma
import re
from functools import partial

import numpy as np
import pytest
import yaml

import hepcorr
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.inspection import suggest_config
from hepcorr.read import find_files, formats, read_events
from hepcorr.read.text import event_listing, listing
from tests.read import text_writers
from tests.read.samples import COLUMNS, PLAIN, N, chunks, entry_by_entry, lists, opened, write
from tests.read.text_writers import ANALYSIS, EVENTS, IMPACTS, WRITERS, assert_the_events, gzipped, saved, text_of, zstd

FORMS = {name: (name, writer) for name, writer in WRITERS.items()} | {
    "f13": ("urqmd", partial(text_writers.urqmd, file=13)),
    "f14 with option 41": ("urqmd", partial(text_writers.urqmd, extended=True)),
    "old ampt": ("ampt", partial(text_writers.ampt, plane="")),
}
# The last event has particles, so that the file can end within a row.
FILLED = EVENTS[:-1]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("plain") / "plain.root", {"events": PLAIN})
    return hepcorr.run(ANALYSIS | {"input": COLUMNS}, path)


def assert_the_values(result, expected):
    assert result.sums.counts["events_read"] == N
    for name in ANALYSIS["observables"]:
        assert np.isfinite(expected.values(name)).all()
        np.testing.assert_allclose(result.values(name), expected.values(name), rtol=1e-8)


@pytest.mark.parametrize("form", FORMS)
def test_a_format_gives_the_values_of_the_plain_tree(tmp_path, expected, form):
    preset, writer = FORMS[form]
    path = saved(tmp_path, text_of(writer))
    assert yaml.safe_load(suggest_config(str(path)).text)["input"]["preset"] == preset
    assert_the_values(hepcorr.run(ANALYSIS | {"input": preset}, path), expected)
    pieces = chunks(preset, path)
    assert_the_events(pieces)
    assert preset in ("iss", "jetscape") or lists(pieces, "b") == IMPACTS.tolist()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \n\n"])
def test_other_line_ends_with_a_bom_and_no_last_newline(tmp_path, form, ending):
    preset, writer = FORMS[form]
    text = "\ufeff" + text_of(writer, FILLED).replace("\n", ending).rstrip()
    assert_the_events(chunks(preset, saved(tmp_path, text)), FILLED)


@pytest.mark.parametrize("name", WRITERS)
def test_joined_files_in_small_blocks_and_any_ranges(tmp_path, monkeypatch, name):
    monkeypatch.setattr(listing, "BLOCK_BYTES", 700)
    monkeypatch.setattr(event_listing, "PIECE_BYTES", 5000)
    path = saved(tmp_path, 2 * text_of(WRITERS[name], EVENTS[:20]).replace("\n", "\r\n"))
    assert_the_events(chunks(name, path), 2 * EVENTS[:20])
    assert_the_events(entry_by_entry(name, path), 2 * EVENTS[:20])


@pytest.mark.parametrize("pack", [gzipped, bz2.compress, lzma.compress, zstd])
def test_a_compressed_file_is_the_same_file(tmp_path, pack):
    text = text_of(text_writers.urqmd, EVENTS[:9])
    paths = saved(tmp_path, text, "packed", pack=pack), saved(tmp_path, text)
    assert_the_events(chunks("urqmd", *find_files([paths[0]])), EVENTS[:9])
    with pytest.raises(InputError, match="the same file"):
        opened("urqmd", paths)


@pytest.mark.parametrize("pack", [None, zstd])
def test_over_http(server, tmp_path, pack):
    server.files["/ampt"] = saved(tmp_path, text_of(text_writers.ampt), pack=pack).read_bytes()
    assert_the_events(chunks("ampt", f"{server.url}/ampt"))


def test_jobs_and_max_events(tmp_path, expected):
    config, path = ANALYSIS | {"input": "urqmd"}, saved(tmp_path, text_of(text_writers.urqmd), pack=zstd)
    first, *others = (hepcorr.run(config, path, job=(index, 3)).sums for index in range(3))
    assert 0 < first.counts["events_read"] < N
    assert_the_values(sum(others, first).result(), expected)
    assert hepcorr.run(config, path, max_events=7).sums.counts["particles_read"] == sum(map(len, EVENTS[:7]))


@pytest.mark.parametrize("form", FORMS)
def test_a_truncated_file_names_its_last_event(tmp_path, form):
    preset, writer = FORMS[form]
    whole = text_of(writer, EVENTS[:6])
    closing = len(whole.splitlines(keepends=True)[-1]) if preset in ("oscar", "jetscape") else 0
    start, stop = len(text_of(writer, EVENTS[:5])) - (closing if preset == "jetscape" else 0), len(whole) - closing
    number = 5 if preset == "oscar" else 6
    # The last field of a UrQMD row may be an integer, whose lost digits do not show.
    cuts = [*range(start + 1, stop - 9, 83), *(at + 1 for at in range(start, stop - 1) if whole[at] == "\n")]
    for cut in [*cuts, *([stop - 5] if form in ("iss", "ampt", "oscar1997", "f13") else [])]:
        if whole[start:cut].strip():
            with pytest.raises(DamagedFileError, match=rf"truncated.*(event {number}|after event {number - 1})\b"):
                opened(preset, [saved(tmp_path, whole[:cut])])


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("pack", [gzipped, zstd])
def test_so_does_a_compressed_one(tmp_path, name, pack):
    # A whole frame, and the beginning of the next.
    whole = text_of(WRITERS[name], EVENTS[:6])
    cut = len(whole) - 600
    path = saved(tmp_path, pack(whole[:cut].encode()) + pack(whole[cut:].encode())[:10])
    with pytest.raises(DamagedFileError, match=f"truncated.*after event {4 if name == 'oscar' else 5}"):
        opened(name, [path])


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("copies", [0, 2])
def test_a_wrong_count_is_refused(tmp_path, name, copies):
    lines = text_of(WRITERS[name], EVENTS[:6]).splitlines()
    at = max(at for at, line in enumerate(lines) if f"{EVENTS[3][5]['px']:.14e}"[:12] in line)
    lines[at : at + 1] = copies * [lines[at]]
    with pytest.raises(DamagedFileError, match=rf"[Ee]vent {3 if name == 'oscar' else 4}\b.*(wrong count|headers say)"):
        opened(name, [saved(tmp_path, lines)])


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("garbled", ["1,5", "1 5", ""])
def test_a_bad_row_is_shown(tmp_path, name, garbled):
    number = re.escape(f"{EVENTS[3][5]['px']:.14e}"[:12])
    text = re.sub(number + r"\S+", garbled, text_of(WRITERS[name], EVENTS[:6]))
    with pytest.raises(DamagedFileError, match=r"entry 3 is damaged, in the row '"):
        chunks(name, saved(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        "# MODEL 7\n# final_id_p_x\n0 1 1\n0 211 0 0.1 0.2 0.3\n",
        "Dear colleague,\nhere are the events.\n",
        "0.1 0.2 0.3\n0.4 0.5 0.6\n",
        "1\n2\n3\n",
        "0.1,0.2,0.3\n0.4,0.5,0.6\n",
        "<html>\n",
    ],
)
def test_an_unknown_file_is_not_taken_for_a_list(tmp_path, text):
    with pytest.raises(InputError, match=r"format is unknown.*HepMC.*UrQMD.*AMPT.*CSV") as caught:
        opened(COLUMNS, find_files([saved(tmp_path, text, "events.txt")]))
    assert caught.type is InputError


@pytest.mark.parametrize("listed", ["run 1/a.f14\nrun 2/a.f14", "gone", "here it is\nnot here\nnor here"])
def test_a_list_of_missing_files_is_still_a_list(tmp_path, listed):
    saved(tmp_path, "0.1 0.2\n", "here it is")
    with pytest.raises(InputError, match=r"There is no file.*It is listed in"):
        find_files([saved(tmp_path, listed, "list.txt")])


def test_only_text_is_parsed_whole(tmp_path, plain):
    assert formats.is_parsed_whole(str(saved(tmp_path, text_of(text_writers.csv))))
    assert not formats.is_parsed_whole(plain)


@pytest.mark.parametrize(
    ("name", "preset", "counts"),
    [
        ("urqmd.f13", "urqmd", [515, 489]),
        ("iss_oscar1997.dat", "oscar1997", [306, 304]),
        ("iss_particle_samples.gz", "iss", [744, 780]),
        ("jetscape_hadrons.dat", "jetscape", [201, 249, 229, 275, 228]),
    ],
)
def test_real_files(real_data, name, preset, counts):
    config = yaml.safe_load(suggest_config(str(real_data / name)).text)
    assert config["input"]["preset"] == preset
    config["input"]["intended"] = "resonances" if name.startswith("iss_") else []
    assert hepcorr.run(config).sums.counts["particles_read"] == sum(counts)
    [piece] = chunks(preset, real_data / name)
    assert np.diff(piece.offsets).tolist() == counts
    if "mass" in (columns := piece.particles):  # which shows that no columns are swapped
        momentum = np.sqrt(columns["px"] ** 2 + columns["py"] ** 2 + columns["pz"] ** 2)
        np.testing.assert_allclose(np.hypot(momentum, columns["mass"]), columns["energy"], rtol=1e-5)


@pytest.mark.parametrize("name", ["oscar", "oscar1997", "jetscape", "csv"])
def test_a_file_with_no_events(tmp_path, name):
    path = saved(tmp_path, text_of(getattr(text_writers, name), []))
    assert opened(text_writers.CSV if name == "csv" else name, find_files([path]))[1][0].entries == 0


def test_a_list_with_numbers_in_its_comments(tmp_path):
    paths = [str(saved(tmp_path, text_of(text_writers.iss, EVENTS[:2]), name)) for name in "ab"]
    assert find_files([saved(tmp_path, "a # good run\nb # 100 200\n", "list.txt")]) == paths


def test_a_file_is_read_again_after_a_run_that_stopped(tmp_path):
    """The traceback of an error holds the unfinished reading in a cycle."""
    path = saved(tmp_path, text_of(WRITERS["ampt"]))
    reading, [source] = opened("ampt", [path])
    cycle = [read_events(reading, source)]
    cycle.append(cycle)
    first = next(cycle[0])
    del cycle
    gc.collect()
    assert next(read_events(reading, source)).offsets.tolist() == first.offsets.tolist()
