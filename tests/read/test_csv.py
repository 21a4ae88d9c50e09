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
    "R": [quoted(HEADER).replace(",", " "), *(f'"{k}" {row}'.replace(",", " ") for k, row in enumerate(ROWS, 5))],
    "R without quotes": [HEADER.replace(",", "\t"), *(f"{k},{row}".replace(",", "\t") for k, row in enumerate(ROWS))],
    "a separator after each row": [HEADER, *(f"{row}," for row in ROWS)],
    "units": [HEADER, "1,fm,1,GeV/c,[GeV],GeV,GeV/c^2", *ROWS],
    "a first row that is not of units": [f"{HEADER},tag", f"{ROWS[0]},(none)", *(f"{row},a" for row in ROWS[1:])],
    "typeset minus": TEXT.replace("-", "\N{MINUS SIGN}"),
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


def events_in(tmp_path, text, **particles):
    section = {"event_index": "event", "missing_events": "absent", "particles": particles or {"pt": "pt"}}
    return lists(chunks(section, saved(tmp_path, text)), next(iter(section["particles"])))


@pytest.mark.parametrize(
    "text",
    [
        'event,pt\n999,0.5\n"1,001","1,250.5"\n"1,001",1.234\n',
        "event;pt\n999;0,5\n1.001;1.250,5\n1.001;1,234\n",
        "event\tpt\n999\t0,5\n1\xa0001\t1\xa0250,5\n1\xa0001\t1,234\n",
        "event,pt\n99999,0.5\n1e+05,1250.5\n1.00000e+05,1.234\n",
    ],
)
def test_marks_between_thousands(tmp_path, text):
    assert events_in(tmp_path, text) == [[0.5], [1250.5, 1.234]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event;pt\n1;0,5\n1;1.234\n", "line 3, column 'pt': '1.234' may be 1234 or the decimal 1.234"),
        ("event;pt\n1;1.500\n", "line 2, column 'pt': '1.500' may be"),
        ('event,pt\n1,"1,234"\n', "line 2, column 'pt': '1,234' may be"),
        ("event;pt\r\n1;0,5\r\n\r\n# a\r\n1;0.25\r\n", "line 5, .*decimal commas, as in '0,5'"),
        ("event,pt\n1.23456E+11,0.5\n", r"line 2, column 'event': '1.23456E\+11' may have lost digits"),
        ("event,pt\n999999,0.5\n1.00001e+06,0.5\n", "line 3, .*lost digits"),
    ],
)
def test_unclear_numbers_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        events_in(tmp_path, text)
    assert not isinstance(caught.value, DamagedFileError)


def test_units(tmp_path):
    text = "event,pt,phi (deg),w\n-,MeV/c,-,-\n1,500,90,2.5E+11\n"
    for pt in "pt", "pt / 1000":
        assert events_in(tmp_path, text, pt=pt) == [[0.5]]
    assert events_in(tmp_path, text, phi="`phi (deg)`") == [[pytest.approx(np.pi / 2)]]
    assert events_in(tmp_path, text, w="w") == [[2.5e11]]
    with pytest.raises(InputError, match=r"'pt' is in MeV/c.*by 0\.001"):
        events_in(tmp_path, text, pt="pt", select="pt < 2000")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event,pt,n\n1,0.5,3\n1,0,5,3\n", "line 3 is '1,0,5,3'.*needs 3 fields"),
        ("event,pt,n\n1,0.5,3\nevent,pt,n\n1,0.5,3\n", "line 3, .*'event' is no number"),
        ("event,pt,n\n1,0.5,3\n#N/A,0.5,3\n", "row 2 .*'#N/A,0.5,3'"),
        ("event,pt,n\n1,0.5,3\n2,0.", r"truncated.*'2,0\.'"),
        ("event,n,pt\n" + 9 * "1,3,0.125\n" + "2,3,0.1", r"truncated.*'2,3,0\.1'"),
    ],
)
def test_bad_rows(tmp_path, text, message):
    with pytest.raises(DamagedFileError, match=message):
        chunks({"event_index": "event", "particles": {"pt": "pt"}}, saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("event,px,px\n1,2,3\n", "two of its columns"),
        ("event,px\n1,2,3\n", "one line that names"),
        ("event,px,py\na,b,c\n1,2,3\n", "one line that names"),
    ],
)
def test_bad_headers(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        opened(CSV, find_files([saved(tmp_path, text, "a.csv")]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "iso8859-7"])
def test_any_letters_in_a_column_that_is_not_read(tmp_path, encoding):
    path = saved(tmp_path, "event,name,pt\n1,π+,0.5\n1,Λ,0.75\n2,Ω,1.5\n".encode(encoding))
    assert lists(chunks({"event_index": "event", "particles": {"pt": "pt"}}, path), "pt") == [[0.5, 0.75], [1.5]]
