"""What an event is, in tables with one row for each particle."""

import awkward as ak
import numpy as np
import pytest

from tests.inspection.records import EVENT, F, N, columns, flat, inspected, offered, said

ROWS = flat(columns(F, "pdg", "dice"))
PLACE = ak.flatten(ak.local_index(F))
VZ = np.linspace(-5, 5, N + 2)
WITH_EMPTY = [*F.px.tolist(), [], []]


@pytest.mark.parametrize(
    "branches",
    [
        {"iev": EVENT, "run": EVENT // 10},
        {"k": 7 * EVENT, "job": EVENT // 10, "i": PLACE},
        {"entry": np.arange(len(EVENT)), "n": EVENT * 1.0},
        {"event": EVENT % 10, "run": 100 + EVENT // 10},
        {"event": PLACE, "collision": EVENT},
        {"eventID": EVENT, "cluster": np.arange(len(EVENT)) // 2},
        {"number": EVENT, "mult": ak.num(F)[EVENT]},
    ],
    ids=" ".join,
)
def test_one_table(tmp_path, branches):
    draft, read = inspected(tmp_path, {"t": ROWS | branches})
    assert read("px") == F.px.tolist()
    assert f"have {N} values" in said(draft)


@pytest.mark.parametrize(
    ("branches", "header"),
    [
        ({"coll": EVENT}, {}),
        ({"owner": EVENT, "runIndex": EVENT // 20}, {}),
        ({"evt": EVENT + 1}, {"evt": np.arange(N + 2) + 1}),
        ({"evt": EVENT + 5000}, {"eventNumber": np.arange(N + 2) + 5000}),
    ],
)
def test_a_table_of_events(tmp_path, branches, header):
    trees = {"tracks": ROWS | branches, "runs": {"energy": [1.0, 2.0]}, "header": {"vz": VZ} | header}
    _, read = inspected(tmp_path, trees)
    assert (read("px"), read("vz")) == (WITH_EMPTY, VZ.tolist())


def test_an_index_from_1(tmp_path):
    _, read = inspected(tmp_path, {"tracks": ROWS | {"ev": EVENT + 1}, "events": {"vz": VZ[:N]}})
    assert (read("px"), read("vz")) == (F.px.tolist(), VZ[:N].tolist())


def test_a_table_that_the_index_does_not_count_is_not_joined(tmp_path):
    numbers = np.append([0, 1], np.arange(N)[::-1] + 2)
    draft, read = inspected(tmp_path, {"tracks": ROWS | {"ev": EVENT + 2}, "events": {"ev": numbers, "vz": VZ}})
    assert read("px") == F.px.tolist()
    assert "event_tree" not in draft.section


def test_each_of_alices_indices_has_its_table(tmp_path):
    indices = {"fIndexBCs": EVENT // 2, "fIndexCFMcCollisions": EVENT, "fIndexCFCollisions": EVENT}
    trees = {
        "DF_1/O2cftrack": ROWS | indices | {"fIndexCFMcParticles": np.arange(len(EVENT))},
        "DF_1/O2bc": {"fRunNumber": np.arange(N // 2)},
        "DF_1/O2cfmccollision": {"fPosZ": VZ[:N] + 1},
        "DF_1/O2cfcollision_001": {"fPosZ": VZ, "fMultiplicity": VZ + 9},
    }
    draft, read = inspected(tmp_path, trees)
    assert (read("px"), read("vz")) == (WITH_EMPTY, VZ.tolist())
    assert offered(draft, "events") == ["fMultiplicity"]


def test_a_data_frame_is_never_an_event(tmp_path):
    draft, _ = inspected(tmp_path, {"DF_1/O2x": ROWS, "DF_2/O2x": ROWS})
    assert "no branch looks like its event's number. Its integers are: dice (0 to 3)" in said(draft)
    assert "particles" not in draft.section


@pytest.mark.parametrize("rows", [[1, 1, 2], [1, 1]], ids=["more rows", "no tree"])
def test_the_header_of_a_directory_has_one_row_in_each(tmp_path, rows):
    trees = {f"Event{n}/tracks": flat(columns(F[n : n + 1], "pdg")) for n in range(3)}
    trees |= {f"Event{n}/kinks": {"weight": VZ[:count]} for n, count in enumerate(rows)}
    draft, read = inspected(tmp_path, trees | {f"Event{n}/globals": {"vz": VZ[n : n + 1]} for n in range(3)})
    assert (read("px"), read("vz"), list(draft.section["events"])) == (F.px[:3].tolist(), VZ[:3].tolist(), ["vz"])


def test_a_value_that_changes_within_the_index(tmp_path):
    draft, _ = inspected(tmp_path, {"t": ROWS | {"job": EVENT // 10, "b": 6.1 + VZ[EVENT]}})
    assert "job joins several events" in said(draft)


def test_a_name_in_both_tables(tmp_path):
    _, read = inspected(tmp_path, {"tracks": ROWS | {"ev": EVENT}, "events": {"px": VZ, "vz": VZ}})
    assert read("px") == WITH_EMPTY


def test_an_index_that_may_count_from_1(tmp_path):
    draft, _ = inspected(tmp_path, {"tracks": ROWS | {"ev": EVENT + 1}, "events": {"vz": VZ}})
    assert "if it counts from 1, write ev - 1" in said(draft)


def test_the_end_of_a_long_table_shows_where_the_index_starts(tmp_path, monkeypatch):
    monkeypatch.setattr("hepcorr.inspection.first_values._ROWS", 100)
    draft, _ = inspected(tmp_path, {"tracks": ROWS | {"ev": EVENT + 1}, "events": {"vz": VZ[:N]}})
    assert draft.section["event_index"] == "ev - 1"
