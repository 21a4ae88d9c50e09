import pytest
from matplotlib import pyplot

import hepcorr
from hepcorr.plot import gallery
from tests.plot.samples import balance, command, measure, stems


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    base = tmp_path_factory.mktemp("results")
    measure({"B": balance([0, 1], [2])}).save(base / "one")
    measure({"B": balance([0], [2]), "C": balance([0], [2])}).save(base / "two")
    measure({"B": balance([0], [2]), "C": balance([0.5], [2])}, seed=2).save(base / "three")
    return base / "one", base / "two", base / "three"


def test_one_folder(folders):
    run = command(folders[0])
    assert run.exit_code == 0, run.output
    assert stems(folders[0] / "plots") == {"B", "B-correlation", "B-windows", "control-histograms", "cut-flow"}
    assert not pyplot.get_fignums()


def test_an_overlay_skips_what_does_not_match(folders, tmp_path):
    with pytest.warns(UserWarning, match="Not drawn: C of 'model'"):
        list(gallery.write(gallery.of_results(labelled(folders[1:]), ["B", "C"]), tmp_path))
    assert stems(tmp_path) == {"B-overlay"}
    run = command(*folders[1:], "--label", "data", "--label", "model", "--only", "C", "--no-ratio", "-o", tmp_path)
    assert run.exit_code == 0, run.output
    assert stems(tmp_path) == {"B-overlay", "C-overlay"}


def labelled(folders):
    return dict(zip(("data", "model"), map(hepcorr.load, folders), strict=True))


def test_the_figures_of_every_kind(classed):
    names = {stem for stem, _ in gallery.of_result(classed)}
    assert {"net-parts", "R2", "R2-windows", "ratio", "twice"} <= names
    assert not {"R2_deta", "net_F1", "R2-correlation", "ratio-windows"} & names
    overlays = {stem for stem, _ in gallery.of_results({"a": classed, "b": classed})}
    assert "R2_dphi-overlay" in overlays
    assert "R2-overlay" not in overlays


def test_many_panels_are_split_by_class():
    result = measure({"B": balance([0])}, classes={"by": "cent", "edges": list(range(0, 71, 10))})
    figures = dict(gallery.of_results({"a": result, "b": result}))
    assert len(figures) == 7
    assert figures["B-overlay-class-10-to-20"]().axes[0].get_title("right") == "cent: 10 to 20"


def test_refusals(folders, tmp_path):
    (tmp_path / "file").touch()
    for arguments, words in [
        ([tmp_path / "none"], "Give the output folder"),
        ([folders[0], "--only", "b"], "Did you mean 'B'"),
        ([folders[0], "--label", "x"], "two or more folders"),
        ([*folders, "--label", "x"], "Give each a --label"),
        ([*folders[1:], "--only", "C"], "--no-ratio"),
        ([folders[0], "-o", tmp_path / "file"], "Cannot write plots"),
    ]:
        run = command(*arguments)
        assert run.exit_code in (1, 2)
        assert words in run.output
