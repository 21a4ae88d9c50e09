import json
import pickle
import subprocess
import sys

import awkward as ak
import numpy as np
import pytest
import uproot

import hepcorr
from hepcorr.config.lists import numbers_in
from hepcorr.config.load import load_config
from hepcorr.config.text import write_yaml
from hepcorr.errors import ConfigError, MergeError
from hepcorr.expression import lists
from hepcorr.expression.lists import remembered

A, B, C = RUNS = [22031001, 22031002, 22031040]
RUN = np.array([A - 1, A, B, B + 1, C, C, C + 1])
TRACKS = {"pt": ak.unflatten(np.ones(28), np.arange(1, 8))}
LINES = f"{A}\n{B}\n{C}\n"


def config(cut, **more):
    observables = {"n": {"kind": "factorial", "orders": [1]}}
    return {
        "version": 1,
        "select": {"events": {"runs": cut}},
        "observables": observables,
        "reduction": "awkward",
    } | more


def filled(config, run=RUN):
    return hepcorr.Analysis(config).fill(particles=TRACKS, events={"run": run})


@pytest.mark.parametrize(
    "content",
    [
        LINES.replace("\n", "\r\n").encode("utf-8-sig"),
        LINES.replace("\n", "\r").encode(),
        f"# für 2022\n\n{C} // late\n{A},{B}, {A}".encode("latin-1"),
        f"Good runs of LHC22o:\n{A} {B}\t{C}".encode(),
        f'"run",\n"{A}",\n"{B}",\n,\n"{C}",\n'.encode(),
        f"[\n{A},\n{B},\n{C}\n]".encode(),
        f"{{{A}, {B}, {C}}};".encode(),
        *(f"{A}{dash}{B}; {C}".encode() for dash in ("-", " - ", "..", "–")),
        *(f'run\n"{A:,}"\n"{B:,}","{C:,}"'.replace("22,031,", f"22{mark}031{mark}").encode() for mark in ",.' \u202f"),
        f'"","x"\n"1",{A}\n"2",{B}\n"3",{C}'.encode(),
        f'"x"\n"1" {A}\n"2" {B}\n"3" {C}'.encode(),
        f",run\n0,{A}\n1,{B}\n2,{C}".encode(),
        f",0\n0,{A}\n1,{B}\n2,{C}".encode(),
        f"const int runs[3] = {{{A}, // early\n  {B},{C}\n}};".encode(),
        f"{A}\xa0{B},\xa0{C}".encode(),
        f'sep=,\nGood runs\n\nrun\n"{A:,}-{B:,}"\n{C}'.encode(),
        f"{A}.0\n00{B}\n{C:.18e}".encode(),
    ],
)
def test_lists_as_they_are_saved(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    [found] = load_config(config(f'run in file("{tmp_path / "list"}")')).lists.values()
    assert found.numbers.tolist() == RUNS


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
def test_a_list_in_utf16_is_refused(tmp_path, encoding):
    (tmp_path / "list").write_text(LINES, encoding)
    with pytest.raises(ConfigError, match="Save it as UTF-8"):
        load_config(config(f'run in file("{tmp_path / "list"}")'))


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("211 -211,321,-321 -2..-1", [211, -211, 321, -321, -2, -1]),
        ('run\n"246,991"\n"246,000"\n', [246991, 246000]),
        ("211, 321", [211, 321]),
        ("[246,991]", [246, 991]),
        ("211 321\n11,130,310\n2212,213 323", [211, 321, 11, 130, 310, 2212, 213, 323]),
        ("'211', '321'", [211, 321]),
        ("99999\n1e+05", [99999, 100000]),
    ],
)
def test_signs_and_commas(text, numbers):
    assert numbers_in(text, "list").tolist() == numbers


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no numbers"),
        ("run\n# none\n", "has no numbers"),
        (f"{A}\n2203100l\n", "line 2: '2203100l' is no whole"),
        (f"O{A}\n{B}\n", "line 1"),
        (f"{A}\n{B} bad\n", "line 2: 'bad'"),
        (f"{A}\n#N/A\n", "line 2: '#N/A'"),
        (f"#DIV/0!\n{A}\n", "line 1: '#DIV/0!'"),
        (f"run\nNA\n{A}\n", "line 2: 'NA'"),
        ("1.5", "line 1: '1.5'"),
        ("2.2031E+07", "lost digits"),
        ("1.2e+06", "lost digits"),
        ("run\n246,991\n", "line 2: '246,991' may be one number"),
        *((text, "groups of three") for text in ("22,031,001,22,031,002", "246 991", "246,100-246,200", "1,234 1,235")),
        ("246.000", "line 1: '246.000' may be 246000 or the decimal"),
        (f"{A}-05", "falls"),
        (f"{A}- {B}", "line 1"),
        (f"1-{A}", "grows past"),
        ("[[1, 5], [7, 9]]", "line 1"),
        (f"run,events\n{A},{B}\n", "line 2: this is a table"),
        (f",events\n{A},5\n{B},7\n", "this is a table"),
        (f"run,events\n{A},5\n{B},\n", "this is a table"),
        ("211,321\n211,322\n", "line 2: '211,322' may be one number"),
        (f"{A} 50\n{B} 700\n{C} 3\n", "looks like a table"),
    ],
)
def test_what_could_be_misread_is_refused(text, message):
    with pytest.raises(ConfigError, match=message):
        numbers_in(text, "list")


def test_lookups_are_exact():
    numbers = [-5, 0, 7, 2**53 + 1]
    own = remembered(np.array(numbers))
    for values in [-6, -5, 1, 7, 2**53, 2**53 + 1, 2**62], [0.0, 0.5, 7.0, 7.1, np.nan, np.inf, 2.0**53]:
        assert own.has(np.array(values)).tolist() == [value in numbers for value in values]
    assert own.has(np.array([2**64 - 5, 7], np.uint64)).tolist() == [False, True]
    assert own.has(ak.Array([[7, 8], []])).tolist() == [[True, False], []]
    with pytest.raises(ConfigError, match="float32"):
        own.has(np.zeros(1, np.float32))


def test_only_the_content_decides_whether_sums_add(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.txt").write_text(LINES)
    (tmp_path / "gute Läufe #2.txt").write_text(f"{C}, {A}-{B}")
    first = filled(config('run in file("a.txt")'))
    assert first.result().values("n") == pytest.approx((2 + 3 + 5 + 6) / 4)
    assert filled(config("run not in file(a.txt)")).counts["events_kept"] == 3
    assert (first + filled(config("run in file('gute Läufe #2.txt')"))).counts["events_kept"] == 8
    (tmp_path / "a.txt").write_text(f"{A}")
    edited = filled(config('run in file("a.txt")'))
    assert (edited.counts["events_kept"], filled(first.config).counts["events_kept"]) == (1, 4)
    assert list(load_config(first.config, ['select.events.runs=run in file("a.txt")']).as_dict()["lists"].values()) == [
        f"{A}"
    ]
    with pytest.raises(MergeError, match="lists have different contents"):
        first + edited
    with pytest.raises(ConfigError, match="changed after it was stored"):
        load_config(first.config | {"lists": dict.fromkeys(first.config["lists"], "1 2")})
    with pytest.raises(ConfigError, match=r"select\.events\.runs: cannot read the list .*b\.txt"):
        load_config(config('run in file("b.txt")'))


def test_a_golden_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    runs = range(355_100, 355_700)
    golden = {run: np.sort(rng.integers(1, 2000, (rng.integers(8), 2))).tolist() for run in runs}  # some overlap
    golden[runs[0]] = [[1, 10], [21, 25]]
    (tmp_path / "golden.json").write_text(json.dumps(golden, indent=2))
    run = np.append([runs[0]] * 30, rng.integers(runs[0] - 5, runs[-1] + 5, 970)).astype(np.uint32)
    lumi = np.append(np.arange(30), rng.integers(0, 2100, 970)).astype(np.uint32)
    good = [
        any(low <= block <= high for low, high in golden.get(own, [])) for own, block in zip(run, lumi, strict=True)
    ]
    counts = rng.integers(1, 9, 1000)

    def mean_count(config, dtype=np.uint32):
        tracks, events = {"pt": ak.unflatten(np.ones(counts.sum()), counts)}, {"run": run, "lumi": lumi}
        sums = hepcorr.Analysis(config).fill(particles=tracks, events={k: v.astype(dtype) for k, v in events.items()})
        return sums.result().values("n")

    stored = load_config(config('(run, lumi) in file("golden.json")'))
    assert mean_count(stored) == mean_count(stored, np.float32) == pytest.approx(counts[good].mean())
    left_out = mean_count(config("(run, lumi) not in file(golden.json)"))
    assert left_out == pytest.approx(counts[~np.array(good)].mean())

    text, sent = write_yaml(stored.as_dict()), pickle.dumps(stored)
    (tmp_path / "golden.json").unlink()
    (tmp_path / "stored.yaml").write_text(text)
    for restored in lambda: "stored.yaml", lambda: pickle.loads(sent):  # noqa: S301
        lists.KNOWN.pop(*stored.lists)  # as in a new process
        assert mean_count(restored()) == pytest.approx(counts[good].mean())


@pytest.mark.parametrize(
    ("cut", "text", "message"),
    [
        ("run", '{"1": [[1, 2]]}', "takes a pair"),
        ("(run, lumi)", "1\n2", "takes a pair"),
        ("(run, lumi)", '{"1": [[1, 2]', "not valid JSON.*line 1"),
        ("(run, lumi)", '{"1": [1, 2]}', "in run 1, 1 is not a first and a last"),
        ("(run, lumi)", '{"1": [[5, 2]]}', r"\[5, 2\] is not"),
        ("(run, lumi)", '{"1": []}', "no luminosity blocks"),
    ],
)
def test_what_is_no_golden_json(tmp_path, cut, text, message):
    (tmp_path / "list").write_text(text)
    with pytest.raises(ConfigError, match=message):
        load_config(config(f'{cut} in file("{tmp_path / "list"}")'))


def test_another_process_needs_no_file(tmp_path):
    many = np.random.default_rng(1).choice(np.arange(23_000_000, 24_000_000), 10_000, replace=False)
    (tmp_path / "good.txt").write_text("\n".join(map(str, [*many, *RUNS])))
    (tmp_path / "best.txt").write_text(f"{C}")
    with uproot.recreate(tmp_path / "a.root") as file:
        file["events"] = TRACKS | {"run": RUN}
    own = config(
        'run in file("good.txt")',
        input={"files": "a.root", "particles": {"pt": "pt"}, "events": {"run": "run"}},
        variations={"runs": {"best": {"select.events.runs": 'run in file("best.txt")'}}},
    )
    (tmp_path / "own.yaml").write_text(write_yaml(own))
    (tmp_path / "stored.yaml").write_text(write_yaml(load_config(tmp_path / "own.yaml").as_dict()))
    (tmp_path / "good.txt").unlink()
    (tmp_path / "best.txt").write_text(f"{A}")
    command = [sys.executable, "-m", "hepcorr", "run", tmp_path / "stored.yaml", "-o", tmp_path / "out"]
    subprocess.run(command, check=True, capture_output=True)
    result = hepcorr.load(tmp_path / "out")
    assert (result.values("n"), result.variation("runs", "best").values("n")) == pytest.approx((4, 5.5))
    assert load_config(tmp_path / "out" / "config.yaml").lists == load_config(tmp_path / "stored.yaml").lists
