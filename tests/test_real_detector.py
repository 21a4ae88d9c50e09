"""configs/real_detector.yaml closes with every effect on. docs/study/real_detector.py has more events."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

pytestmark = pytest.mark.filterwarnings("ignore::hepcorr.HepcorrWarning")
study = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "docs/study/real_detector.py")))


def test_it_closes_where_cuts_and_maps_alone_do_not(tmp_path):
    tested, rows = study.study(
        tmp_path, 30_000, settings=["weights.efficiency.4.edges=[[0.7, 1.4, 3], [0, 1]]"]
    )  # few Ξs
    assert {own.outcome for own in tested.diagnostics} <= {"noted"}
    assert "does not close" not in tested.verdicts.values(), tested
    before = {row.label: abs(row.before / row.before_error) for row in rows}
    for label in "B₂(p, p)", "B(p, Λ)", "R2 at the origin", "B2 at the origin":
        assert before[label] > 4, label
    assert len(study.table(rows).splitlines()) == len(rows) + 2
