"""A written figure is what matplotlib itself would save."""

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread
from matplotlib.mathtext import MathTextParser

from hepcorr.plot.canvas import Sheet, stacks
from hepcorr.plot.files import typesetting_once, write_figure


def figure():
    ((upper, lower),) = stacks(sheet := Sheet(), 1, 1, (3, 2), below=1)
    upper.plot([0, 1, 7], [1, 30, 2000])
    upper.set(yscale="log", ylabel=r"$p_T$", title=r"$p_T$")
    lower.set(ylim=(1.3, 0.8), xlabel=r"$\eta$")
    return sheet


@pytest.mark.parametrize("style", [{}, {"axes.grid": True, "axes.grid.which": "both", "xtick.color": "red"}])
def test_the_picture_is_the_same(tmp_path, style):
    usual = MathTextParser.parse
    with matplotlib.rc_context(style):
        figure().savefig(tmp_path / "plain.png", dpi=130)
        with typesetting_once():
            picture, _ = write_figure(figure(), tmp_path, "ours")
    np.testing.assert_allclose(imread(picture), imread(tmp_path / "plain.png"), atol=0.03)
    assert MathTextParser.parse is usual
