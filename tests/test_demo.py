import re

import numpy as np
import pytest
from click.testing import CliRunner

import hepcorr
from hepcorr import demo
from hepcorr.cli import main


def command(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "here [1]"
    run = command("demo", "-o", folder)
    assert run.exit_code == 0, run.output
    return folder, run.output, hepcorr.load(folder)


def test_signals_are_clear_and_true(done):
    _, output, result = done
    pulls = []
    for name in "B", "dpt":
        for order in result.positions(name, "order").tolist():
            values, errors = result.values(name, order=order), result.errors(name, order=order)
            assert (abs(values[:2]) > 5 * errors[:2]).all()
            pulls += list((values - [demo.truth(name, order, gap) for gap in result.positions(name, "gap")]) / errors)
    assert np.abs(pulls).max() < 4
    printed = re.findall(r"±.* ([+-]\d\.\d)$", output, re.MULTILINE)
    np.testing.assert_allclose(np.array(printed, dtype=float), pulls, atol=0.051)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_other_seeds_draw_no_warning_either(done, seed):
    folder, _, result = done
    other = hepcorr.Analysis(folder / "analysis.yaml").fill(demo.TOY.events(demo.EVENTS, seed=seed)).result()
    assert not result.warnings + other.warnings
    assert all(other.reliable(name).all() for name in other)


def test_the_figure_has_the_points_and_the_curves(done):
    folder, _, result = done
    assert {path.name for path in (folder / "plots").iterdir()} == {"demo-truth.png", "demo-truth.pdf"}
    ax = demo.figure(result).axes[1]
    np.testing.assert_array_equal(ax.containers[0][0].get_ydata(), result.values("B", order=4))
    assert ax.lines[0].get_ydata()[0] == pytest.approx(demo.TOY.balance(4, a=(-2, 0), b=(0, 2)))


def test_both_configs_can_be_run_again(done):
    folder, _, result = done
    np.testing.assert_allclose(hepcorr.run(folder / "analysis.yaml").errors("B"), result.errors("B"), rtol=1e-6)
    assert hepcorr.run(folder / "config.yaml", max_events=100).sums.counts["events_read"] == 100


def test_a_second_demo_keeps_an_edited_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "EVENTS", 2000)
    assert command("demo").exit_code == 0
    config = tmp_path / "hepcorr-demo" / "analysis.yaml"
    edited = config.read_text().replace("[2, 4]", "[2]")
    config.write_text(edited)
    again = command("demo")
    assert again.exit_code == 0
    assert "has your changes" in again.output
    assert config.read_text() == edited
    assert list(hepcorr.load("hepcorr-demo").positions("B", "order")) == [2, 4]


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "thesis.tex").touch()
    run = command("demo", "-o", tmp_path)
    assert run.exit_code == 1
    assert "Name a new or empty folder" in run.output
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
