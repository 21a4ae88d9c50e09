import re

import numpy as np
import pytest
import yaml

import hepcorr
from hepcorr.errors import DamagedFileError, InputError
from hepcorr.inspection import suggest_config
from hepcorr.read import chunking, find_files
from hepcorr.read.text import csv as csv_module
from tests.read.samples import COLUMNS, PLAIN, TRACKS, chunks, entry_by_entry, lists, opened, write
from tests.read.text_writers import ANALYSIS, CSV, EVENTS, assert_the_events, csv, saved, text_of, zstd

# An event with no rows is not in such a file.
FILLED = [event for event in EVENTS if event]
TEXT = text_of(csv)
HEADER, *ROWS = TEXT.splitlines()


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


FORMS = {
    "plain": TEXT,
    "windows": "\ufeff" + TEXT.replace("\n", "\r\n").rstrip(),
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": TEXT.replace(",", "\t").replace(".", ","),
    "blanks": TEXT.replace(",", "  "),
    "padded": TEXT.replace(",", " , "),
    "quoted header": [quoted(HEADER), *ROWS],
    "quoted decimal commas": quoted(TEXT).replace(".", ","),
    "numpy": "# made today\n# " + TEXT,
    "title": "Run 5,,,,,,\n,,,,,,\n" + TEXT,
    "empty rows and comments": [HEADER, *ROWS[:5], "", ",,,,,,", "# more", *ROWS[5:], ",,,,,,"],
    "pandas": [f",{HEADER},name", *(f'{number},{row},"π, #{number}"' for number, row in enumerate(ROWS))],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert_the_events(chunks(CSV, *find_files([saved(tmp_path, FORMS[form], "events.txt")])), FILLED)


def test_the_values_of_the_plain_tree(tmp_path):
    filled = np.array([bool(event) for event in EVENTS])
    tree = write(tmp_path / "plain.root", {"events": {name: values[filled] for name, values in PLAIN.items()}})
    expected = hepcorr.run(ANALYSIS | {"input": COLUMNS}, tree)
    section = yaml.safe_load(suggest_config(str(saved(tmp_path, TEXT, "a.csv.zst", pack=zstd))).text)["input"]
    result = hepcorr.run(ANALYSIS | {"input": section | {"missing_events": "absent"}})
    for name in ANALYSIS["observables"]:
        np.testing.assert_allclose(result.values(name), expected.values(name), rtol=1e-8, equal_nan=False)


def test_small_pieces_and_events_that_are_not_consecutive(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_module, "PIECE_ROWS", 37)
    monkeypatch.setattr(chunking, "CHUNK", 100)
    assert_the_events(entry_by_entry(CSV, saved(tmp_path, TEXT)), FILLED)
    pieces = chunks(CSV, saved(tmp_path, [HEADER, *np.random.default_rng(1).permutation(ROWS)]))
    assert list(map(sorted, lists(pieces, "px"))) == [sorted(event) for event in TRACKS.px.tolist() if event]


def test_truths_and_missing_values(tmp_path):
    path = saved(tmp_path, "event,pt,primary\n1,0.5,True\n1,,True\n1,0.7,False\n")
    pieces = chunks({"event_index": "event", "particles": {"select": "primary", "pt": "pt"}}, path)
    np.testing.assert_equal(lists(pieces, "pt"), [[0.5, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event;pt;n\n1;0,5;3\n1;1.234;3\n", "row 2 .*'1;1.234;3'.*decimal commas"),
        ("event,pt,n\n1,0.5,3\n1,0,5,3\n", "row 2 .*needs 3 fields"),
        ("event,pt,n\n1,0.5,3\nevent,pt,n\n1,0.5,3\n", "row 2 .*'event,pt,n'"),
        ("event,pt,n\n1,0.5,3\n2,0.", r"truncated.*'2,0\.'"),
        ("event,n,pt\n" + 9 * "1,3,0.125\n" + "2,3,0.1", r"truncated.*'2,3,0\.1'"),
    ],
)
def test_bad_rows(tmp_path, text, message):
    with pytest.raises(DamagedFileError, match=message):
        chunks({"event_index": "event", "particles": {"pt": "pt"}}, saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [("event,px,px\n1,2,3\n", "two of its columns"), ("event,px,py\n-,GeV,GeV\n1,2,3\n", "one line that names")],
)
def test_bad_headers(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        opened(CSV, find_files([saved(tmp_path, text, "a.csv")]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "iso8859-7"])
def test_any_letters_in_a_column_that_is_not_read(tmp_path, encoding):
    path = saved(tmp_path, "event,name,pt\n1,π+,0.5\n1,Λ,0.75\n2,Ω,1.5\n".encode(encoding))
    assert lists(chunks({"event_index": "event", "particles": {"pt": "pt"}}, path), "pt") == [[0.5, 0.75], [1.5]]
