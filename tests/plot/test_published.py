"""HEPData tables and histograms in an overlay. The tables are made up."""

import hist
import numpy as np
import pytest

from hepcorr import ConfigError, HepcorrWarning, InputError, NotFoundError, plot
from hepcorr.hepdata.published import Error, bar_and_box, bin_cell, from_histogram
from hepcorr.plot.canvas import Sheet
from hepcorr.plot.gallery import reference
from tests.plot.samples import CLASSES, boxes, measure

YAML = r"""
independent_variables:
- header: {name: '$\Delta\eta$'}
  values: [{value: '1.0'}, {value: 0.6}, {value: 2e-1}, {value: 0}]
dependent_variables:
- header: {name: B}
  qualifiers: [{name: Centrality, units: pct, value: 20.0-60.0}, {name: SQRT(S), value: 200}]
  values:
  - value: '0.5'
    errors: [{symerror: '0.03', label: stat}, {symerror: 8%, label: sys}]
  - {value: '-'}
  - value: -2.0
    errors: [{asymerror: {plus: 0.3, minus: ''}, label: a}, {asymerror: {plus: -0.1, minus: 0.4}, label: b}]
  - {value: 1, errors: []}
- header: {name: B}
  qualifiers: [{name: Centrality, units: pct, value: 0 TO 20}, {name: SQRT(S), value: 200}]
  values: [{value: 7}, {value: ''}, {value: 8}, {value: 9}]
"""
CSV = r"""#: name: Table 1
#: description: Two classes, with a comma
and a second line
#: data_file: Table1.yaml
#: keyword reactions: A A --> X

#: Centrality [pct],20.0-60.0
$\Delta\eta$,B,stat +,stat -,"sys,all +","sys,all -"
1.0,0.5,0.03,-0.03,8%,-8%
0.6,-,-,-,-,-
2e-1,-2.0,0.3,,-0.1,0.4
0,1,,,,

#: Centrality [pct],0-20%
$\Delta\eta$,B
1.0,7
0.2,8
0,9
"""


@pytest.fixture
def table(tmp_path):
    def write(text, name="t.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write


def drawn(result, source, name="B", **at):
    return plot.overlay({"ours": result, "theirs": source}, name, ax=Sheet(), **at)


def bars(container, direction=-1):
    """The low and high ends of each vertical bar, or with direction 0 of each horizontal one."""
    return np.array(container[2][direction].get_segments())[:, :, direction]


@pytest.mark.parametrize(("text", "name"), [(YAML, "t.yaml"), (CSV, "t.csv")])
def test_each_variable_goes_to_the_panel_of_its_class(classed, table, text, name):
    first, second, _, ratios = drawn(classed, table(text, name), order=2).axes
    assert [first.get_title("right"), second.get_title("right")] == ["cent: 0 to 20", "cent: 20 to 60"]
    assert first.containers[1][0].get_xydata().tolist() == [[0, 9], [0.2, 8], [1, 7]]
    assert second.containers[1][0].get_xydata().tolist() == [[0, 1], [0.2, -2], [1, 0.5]]
    # Of the errors of -2, the YAML does not say which is systematic, and the CSV does.
    (down, up), box = ((0.1, 0.5), [-2, -2]) if text is YAML else ((0, 0.3), [-2.1, -1.6])
    np.testing.assert_allclose(bars(second.containers[1]), [[1, 1], [-2 - down, -2 + up], [0.47, 0.53]])
    np.testing.assert_allclose(boxes(second)[0], [[1, 1], box, [0.46, 0.54]])

    b, error = (find("B", order=2, event_class=40, gap=0.2) for find in (classed.values, classed.errors))
    ends = -2 / b + np.hypot([down, up], 2 * error / b) / b * [-1, 1]
    np.testing.assert_allclose(bars(ratios.containers[0])[1], ends)
    np.testing.assert_allclose(boxes(ratios)[0][1], np.array(box) / b)


def test_a_table_may_be_first_and_a_column_chosen(classed, table):
    source = plot.published(table(YAML, "t.yaml"), column=2, order=4)
    upper, lower = plot.overlay({"theirs": source, "ours": classed}, "B", ax=Sheet()).axes
    assert upper.get_ylabel() == "$B_{4}^{+-}$"
    ours = classed.values("B", order=4, event_class=10)[:3]
    np.testing.assert_allclose(lower.containers[0][0].get_ydata(), ours / [9, 8, 7])


def test_edges_and_further_independent_variables(classed, table):
    text = "order,CENT,CENT LOW,CENT HIGH,c\n3,-,60,20,1\n3,4,0,20,2\n3,70,60,80,3\n10,4,0,20,4\n"
    third, tenth, ratios, _ = drawn(classed, table(text), "dpt", ratio=True).axes
    assert third.containers[1][0].get_xydata().tolist() == [[4, 2], [40, 1], [70, 3]]
    assert bars(third.containers[1], 0).tolist() == [[0, 20], [20, 60], [60, 80]]
    assert tenth.containers[1][0].get_ydata().tolist() == [4]
    assert 70 not in ratios.containers[0][0].get_xdata()


def test_x_as_a_dependent_variable_and_a_name_that_picks_the_result(table):
    observables = {"Npart": {"kind": "event_value", "variable": "400 - 4 * cent"}, "nu": {"kind": "nu_dyn"}}
    result = measure({**observables, "other": {"kind": "nu_dyn"}}, count=300, classes=CLASSES)
    path = table("centrality,<Npart>,e +,e -\n0-5%,380,3,-2\n\ncentrality,y\n0-5%,1\n\ncentrality,nu\n0-5%,2\n")
    assert reference(path, "", result, [], "Npart").name == "nu"
    (panel,) = drawn(result, path, "nu", x="Npart").axes
    assert panel.containers[1][0].get_xydata().tolist() == [[380, 2]]
    assert bars(panel.containers[1], 0).tolist() == [[378, 383]]


def test_histograms(plain):
    histogram = hist.Hist(hist.axis.Variable([0, 1, 3]), storage=hist.storage.Weight())
    histogram[...] = [[5, 4], [np.nan, 1]]
    assert bars(drawn(plain, histogram, order=2).axes[0].containers[1]).tolist() == [[3, 7]]
    for panel in drawn(plain, plain["net"], "net").axes[2:]:
        np.testing.assert_allclose(panel.containers[0][0].get_ydata(), 1)


def test_degrees_become_radians(plain, table):
    series = drawn(plain, table("DELTA(PHI) [DEG],R\n90,1\n"), "R2_dphi").axes[0].containers[1]
    assert series[0].get_xdata() == pytest.approx([np.pi / 2])


def test_what_is_left_out_or_assumed_is_warned_of(classed, table):
    other_class = table(CSV.replace("0-20%", "0-5%"))
    with pytest.warns(HepcorrWarning, match="B has no class 0-5%"):
        assert len(drawn(classed, other_class, order=2, ratio=False).axes) == 1
    beside = drawn(classed, plot.published(other_class, column=2, event_class=(0, 20)), order=2)
    assert beside.figure.legends[0].texts[1].get_text() == "theirs, Centrality [pct]: 0-5%"
    for text, words in ("gap,B\n0,<0.3\n1,2\n", "1 row.*'<0.3'"), ("distance,B\n0,1\n", "'distance', is taken to be"):
        with pytest.warns(HepcorrWarning, match=words):
            drawn(classed, table(text), order=2, event_class=10)


@pytest.mark.parametrize(
    ("text", "keys", "error", "words"),
    [
        (CSV, {}, ConfigError, "does not say which order"),
        (CSV, {"order": 2, "event_class": 80}, ConfigError, "is of class 20.0-60.0, 0-20%"),
        (CSV, {"order": 6}, NotFoundError, "no panel has order=6"),
        (CSV, {"column": 3}, NotFoundError, "It has 1 'B', 2 'B'"),
        ("gap,B\n0,1\n", {"order": 2}, ConfigError, "does not say which class"),
        ("Npart,B\n0,1\n", {}, ConfigError, "against 'Npart', but B is drawn against gap"),
        ("gap,u\n0,1\n\ngap,v\n0,1\n", {}, ConfigError, "several quantities: 1 'u', 2 'v'"),
        ("gap,B\n0,-\n", {}, ConfigError, "no point"),
        ("gap,B,e +,e -\n0,1,big,1\n", {}, InputError, "t.csv: the error 'big'"),
        ("gap,B\n0,1,2\n", {}, InputError, "has 3 cells"),
        ("0,1\n1,2\n", {}, InputError, "no header"),
        ("", {}, InputError, "no dependent variable"),
    ],
)
def test_what_is_unclear_is_refused(classed, table, text, keys, error, words):
    with pytest.raises(error, match=words):
        drawn(classed, plot.published(table(text), **keys))


@pytest.mark.parametrize(
    "text", ["a: [", "- 1", "dependent_variables: [{values: []}]", YAML.replace(", {value: 9}", "")]
)
def test_yaml_that_is_no_table(table, text):
    with pytest.raises(InputError, match=r"t\.yaml: .*Give one table"):
        plot.published(table(text, "t.yaml"))


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("-4.46--2.96", (-4.46, -2.96)),
        ("-0.8--0.8", (-0.8, 0.8)),
        ("-1-0.5", (-1, 0.5)),
        ("0--5%", (0, 5)),
        (r"$10-20\%$", (10, 20)),
        ("\N{MINUS SIGN}1 to \N{MINUS SIGN}0.5", (-1, -0.5)),
    ],
)
def test_a_range_written_as_text(text, edges):
    assert (bin_cell(text).low, bin_cell(text).high) == edges


@pytest.mark.parametrize(
    ("sizes", "bar", "box"),
    [
        ({"stat. + uncorr. sys.": 1, "corr. sys.": 3}, 1, 3),
        ({"Statistical": 1, "Total systematic": 3, "Uncorrelated systematic": 2}, 1, 3),
        ({"stat": 1, "syst. (total)": 3, "syst. (tracking)": 2}, 1, 3),
        ({"stat": 1, "sys,total": 4, "sys,tracking": 3}, 1, 5),
    ],
)
def test_no_error_is_lost_or_counted_twice(sizes, bar, box):
    assert bar_and_box([Error(label, size, -size) for label, size in sizes.items()]) == ((bar, bar), (box, box))


@pytest.mark.parametrize(("values", "bars"), [([0.25, -0.16], [0, 0]), ([4, 9], [2, 3])])
def test_a_histogram_without_variances_has_bars_only_for_counts(values, bars):
    (block,) = from_histogram(hist.Hist(hist.axis.Regular(2, 0, 1), data=values))
    assert [cell.bar[1] for cell in block.dependent.cells] == bars
