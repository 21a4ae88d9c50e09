"""HEPData tables and histograms in an overlay. The tables are made up."""

import gzip
import warnings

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


def first_series(result, source, name="B", **at):
    """Its x, y, and the distances down and up of its bars."""
    series = drawn(result, source, name, ratio=False, **at).axes[0].containers[1]
    x, y = series[0].get_xydata().T
    return np.array([x, y, *np.abs(bars(series).T - y)])


@pytest.mark.parametrize(
    "text",
    [
        "DELTA(ETA),B2,stat\n0,0.27,0.01\n0.4,0.16,0.02\n",
        "stat,B2,DELTA(ETA)\n0.01,0.27,0\n0.02,0.16,0.4\n",
        "B2,gap,err_low,err_high\n0.27,0,0.01,0.01\n0.16,0.4,0.02,0.02\n",
        "x,ex,y,ey\n0,0,0.27,0.01\n0.4,0,0.16,0.02\n",
        '"#: name: A, B",,,,\n,,,,\ngap,B2,stat +,stat -,\n0,0.27,0.01,-0.01,\n,,,,\n0.4,0.16,0.02,-0.02,\n,,,,\n',
        "Table 1;;\r\ngap;B2;stat\r\n0;0,27;0,01\r\n0,4;0,16;12,5%\r\n",
        '"gap" "B2" "B2_err"\n"1" 0 0.27 0.01\n"2" 0.4 0.16 0.02\n',
        ",gap,B2,stat [%]\n0,0,0.27,3.7037037\n1,0.4,0.16,12.5\n",
        "gap,B2,stat %\n0,0.27,3.7037037\n0.4,0.16,12.5\n",
        "gap,B2,rel_err_percent\n0,0.27,3.7037037\n0.4,0.16,12.5\n",
        "#: description: d\n#: data_file: t\ngap,total,of gap +,of gap -\n0,0.27,.01,-.01\n0.4,0.16,.02,-.02",
        "gap,B2,error\n-,MeV,MeV\n0,270,10\n0.4,160,20\n",
        "gap\tB2 (%)\terror\n0\t27\t1\n0.4\t16\t2\n",
        "gap_min,gap_max,B2,stat\n−0.2,0.2,0.27,0.01\n0.2,0.6,0.16,0.02\n",
        "'gap','B2','stat +','stat -'\n0,0.27,0.01,-0.01\n0.4,0.16,0.02,-0.02\n",
    ],
)
def test_tables_as_people_save_them(plain, table, text):
    found = first_series(plain, plot.published(table(text), x="x" * text.startswith("x")), order=2)
    np.testing.assert_allclose(found, [[0, 0.4], [0.27, 0.16], [0.01, 0.02], [0.01, 0.02]])


def test_a_column_that_is_passed_over_is_named(plain, table):
    path = table("gap,B,model,note\n0,1,3,a\n1,2,4,b\n")
    with pytest.warns(HepcorrWarning, match="not drawn on B: 2 'model', 3 'note'.*column=2"):
        assert first_series(plain, path, order=2)[1].tolist() == [1, 2]
    with warnings.catch_warnings(action="error"):
        assert first_series(plain, plot.published(path, column="model"), order=2)[1].tolist() == [3, 4]


def test_a_cumulant_with_a_gap_in_its_name(table):
    result = measure({"v": {"kind": "flow", "harmonic": 2, "orders": [2, 4]}}, count=100, classes=CLASSES)
    path = table('CENT LOW;CENT HIGH;"V2{2, |DELTAETA|>1}";V2{4}\n0;5;0.03;0.02\n5;10;0.05;0.04\n')
    panels = drawn(result, path, "v", ratio=False).axes
    found = [own[0].get_ydata().tolist() for ax in panels for own in ax.containers if 2.5 in own[0].get_xdata()]
    assert found == [[0.03, 0.05], [0.02, 0.04]]


@pytest.mark.parametrize(
    ("name", "half_turn", "codes"),
    [
        ("DELTA(PHI) [DEG]", 180, []),
        ("Δφ (degrees)", 180, []),
        ("DELTA(PHI)", 180, ["assumed_degrees"]),
        (r"$\Delta\varphi/\pi$", 1, []),
        ("DELTA(PHI)", np.pi, []),
    ],
)
def test_angles_become_radians(plain, table, name, half_turn, codes):
    with warnings.catch_warnings(record=True, action="always") as said:
        x, *_ = first_series(plain, table(f"{name},R,err\n{half_turn / 2},1,1\n"), "R2_dphi")
    assert x == pytest.approx([np.pi / 2])
    assert [own.message.code for own in said] == codes


YODA = """# BEGIN YODA_SCATTER2D /REF/A/old
Type=Scatter2D
# xval xerr- xerr+ yval yerr- yerr+
0.1 0.1 0.1 1.5 0.3 0.4
# END YODA_SCATTER2D
BEGIN YODA_SCATTER2D_V2 /REF/A/parts
ErrorBreakdown: {0: {stat: {dn: -0.3, up: 0.3}, 'sys,all': {dn: -0.4, up: 0.4}},
  1: {stat: {dn: -9, up: 9}}}
Title: 2 points
---
0.1\t0.1\t0.1\t1.5\t0.5\t0.5
1\t0\t0\t-2\t0.1\t0.2
END YODA_SCATTER2D_V2
BEGIN YODA_SCATTER3D_V2 /REF/A/map
---
7 1 1 0.1 0.1 0.1 1.5 0.3 0.4
END YODA_SCATTER3D_V2
BEGIN YODA_ESTIMATE1D_V3 /REF/A/binned
---
Edges(A1): [0.0e+00, 2.0e-01, 8.0e-01, 1.2e+00]
MaskedBins: [2]
ErrorLabels: ["stat", "sys"]
# value errDn(1) errUp(1) errDn(2) errUp(2)
nan --- --- --- ---
1.5 -0.3 0.3 -0.4 0.4
0 --- --- --- ---
-2 -0.1 0.2 --- ---
5 --- --- --- ---
END YODA_ESTIMATE1D_V3
BEGIN YODA_BINNEDESTIMATE<S,I>_V3 /REF/A/named
---
Edges(A1): ["0.0 - 0.2", "1"]
Edges(A2): [200]
ErrorLabels: [""]
nan --- ---
nan --- ---
nan --- ---
nan --- ---
1.5 -0.3 0.3
-2 0.1 0.2
END YODA_BINNEDESTIMATE<S,I>_V3
BEGIN YODA_HISTO1D_V3 /RAW/A/binned
END YODA_HISTO1D_V3
"""
ONE, TWO = [[0.1], [1.5], [0.3], [0.4]], [[0.1, 1], [1.5, -2], [0.3, 0.1], [0.3, 0.2]]


@pytest.mark.parametrize(
    ("name", "x", "points"),
    [("old", "x", ONE), ("map", "y", ONE), ("/REF/A/parts", "x", TWO), ("binned", "x", TWO), ("named", "x", TWO)],
)
def test_yoda(plain, tmp_path, name, x, points):
    (path := tmp_path / "A.yoda.gz").write_bytes(gzip.compress(YODA.encode()))
    np.testing.assert_allclose(first_series(plain, plot.published(path, column=name, x=x), order=2), points)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (YODA, None, "5 objects. Choose one of old, parts, map, binned, named"),
        (YODA, "art", "no scatter or binned estimate 'art'"),
        (YODA.replace("END YODA_SCATTER3D_V2", ""), "map", "truncated within /REF/A/map"),
        (YODA.replace("0 --- --- --- ---\n", ""), "binned", "not as YODA writes it"),
        (YODA[YODA.index("BEGIN YODA_HISTO") :], None, "only HISTO1D"),
    ],
)
def test_yoda_that_is_refused(table, text, name, words):
    with pytest.raises(InputError, match=words):
        plot.published(table(text, "A.yoda"), column=name)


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
        ("gap,u,v\n0,1,2\n1,3,4\n", {}, ConfigError, "several quantities: 1 'u', 2 'v'"),
        ("gap,u,v,err,err\n0,1,2,3,4\n", {}, InputError, "one error twice"),
        ("gap,B,+stat,-stat\n0,1,2,3\n", {}, InputError, "one error twice"),
        ("gap,B,upper error,lower error\n0,1,2,3\n", {}, InputError, "one error twice"),
        ("gap,u,u_low,u_high,N\n0,2,1,3,9\n1,5,4,6,8\n", {}, InputError, "two sides of 'u'"),
        ("gap,B,low,high\n0,2,1,3\n1,5,4,6\n", {}, InputError, "two sides of 'low to high'"),
        ("gap,B,rel_err\n0,1,0.1\n", {}, InputError, "another unit"),
        ("gap,B,stat [1e-3]\n0,1,2\n", {}, InputError, "another unit"),
        ("gap,B x 1000\n0,1\n", {}, ConfigError, "cannot be converted"),
        ("observable,gap,value,error\nB,0,1,2\n", {}, InputError, "give its folder"),
        ("u,v\n0,1\n", {}, ConfigError, "several quantities: 1 'u', 2 'v'"),
        ("gap,B [MeV/fm]\n0,1\n", {}, ConfigError, "cannot be converted"),
        ("gap,B [10^-3]\n0,1\n", {}, ConfigError, "cannot be converted"),
        ("gap,B [MeV],stat [GeV]\n0,1,1\n", {}, InputError, "another unit"),
        ("gap;B\n0;1.234\n", {}, InputError, "line 2, column 'B': '1.234' may be 1234"),
        ('gap,B\n0,"1,234"\n', {}, InputError, "line 2, column 'B': '1,234' may be 1234"),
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


def test_a_total_that_exceeds_its_parts_is_the_bar():
    assert bar_and_box([Error("stat", 3, -3), Error("sys", 4, -4), Error("total", 7, -7)]) == ((7, 7), None)


@pytest.mark.parametrize(("values", "bars"), [([0.25, -0.16], [0, 0]), ([4, 9], [2, 3])])
def test_a_histogram_without_variances_has_bars_only_for_counts(values, bars):
    (block,) = from_histogram(hist.Hist(hist.axis.Regular(2, 0, 1), data=values))
    assert [cell.bar[1] for cell in block.dependent.cells] == bars
