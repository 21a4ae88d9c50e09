"""A result, sums or an analysis in a few lines, for the terminal and for notebooks."""

import html
import itertools
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from hepcorr.accumulate.totals import Totals
from hepcorr.axes import Axis
from hepcorr.config.model import Config
from hepcorr.errors import some_of
from hepcorr.measure.constancy import BY_CHANCE, Constancy, Outlier, constancies
from hepcorr.measure.findings import Findings
from hepcorr.measure.weights import event_spread, particle_spread
from hepcorr.output.cut_flow import cut_flow_lines
from hepcorr.output.systematics import by_source, systematics_heading
from hepcorr.output.tables import MARK, Excerpt, grid

_Table: TypeAlias = tuple[str, list[list[str]], str]
"""The name of a result, rows of text, and a footnote."""
_WIDTH = 120
_NAMED = 5  # outliers of a result


def _count_lines(totals: Totals) -> Iterator[str]:
    yield from cut_flow_lines(totals)
    if totals.coverage.is_one_job:
        yield from (f"job: {own.done[0]}/{own.count}" for own in totals.coverage.jobs.values() if own.missing)
    if factors := totals.weights.factors:
        scaled = [f"{count:,} events by {factor:.4g}" for factor, count in sorted(factors.items())]
        yield f"scaled after filling: the weights of {some_of(scaled)}"
    for what, spread in ("event", event_spread(totals)), ("particle", particle_spread(totals)):
        if spread:
            yield f"{what} weights: {spread}"


def _named(name: str, excerpt: Excerpt) -> _Table:
    return name, [excerpt.header, *excerpt.rows], f"{excerpt.left_out} more rows" * bool(excerpt.left_out)


def _first_values(rows: Sequence[Sequence[str]]) -> int:
    """The number of columns that say where a row is, which come before those with values."""
    columns = enumerate(zip(*rows, strict=True))
    return next((k for k, column in columns if any("±" in cell or "nan" in cell for cell in column)), len(rows[0]))


def _systematics_tables(findings: Findings) -> Iterator[_Table]:
    for measurement in findings.measurements.values():
        if measurement.systematics and not measurement.is_map:
            yield _named(measurement.name, by_source(measurement, measurement.systematics))


def _tables(findings: Findings) -> Iterator[_Table]:
    for name, measurement in findings.measurements.items():
        if measurement.is_map:
            marked = f", of which {measurement.marked.sum():,} are unreliable" * bool(measurement.marked.any())
            yield name, [], f"a map of {' × '.join(map(str, measurement.rows.shape[1:]))} bins{marked}"
            continue
        yield _named(name, grid(measurement))
        for step in (step for step in findings.config.corrections.get(name, ()) if step.output):
            taken_out = findings.taken_out[name, step.key]
            excerpt = grid(taken_out)
            excerpt.header[-len(taken_out.labels) :] = (re.sub(r"[$_{}]", "", label) for label in taken_out.labels)
            yield _named(f"{name} {step.heading}", excerpt)


def _padded(column: tuple[str, ...]) -> list[str]:
    """A mark hangs in the space between two columns, so that the digits stay aligned."""
    cells = [cell if cell.endswith(MARK) else cell + " " * len(MARK) for cell in column]
    return [cell.rjust(max(map(len, cells))) for cell in cells]


def aligned(rows: list[list[str]]) -> str:
    """Columns of text. Those with errors go on below, under the same positions, where a line would be too long."""
    columns = [_padded(column) for column in zip(*rows, strict=True)]
    keys = _first_values(rows)
    blocks = [columns[:keys]]
    for column in columns[keys:]:
        if sum(len(other[0]) + 1 for other in (*blocks[-1], column)) > _WIDTH and len(blocks[-1]) > keys:
            blocks.append(columns[:keys])
        blocks[-1].append(column)
    return "\n".join("  " + " ".join(row).rstrip() for block in blocks for row in zip(*block, strict=True))


def _constancy_lines(findings: Findings) -> Iterator[list[str]]:
    """For each axis of categories of events, such as the run: a heading, and a line for each result."""
    for axis, found in constancies(findings.totals, findings.measurements):
        lines = [f"Against a constant in {axis.name}, from the reliable points:"]
        lines += [f"{name}: {_constancy_text(axis, own)}" for name, own in found.items()]
        yield lines


def _constancy_text(axis: Axis, found: Constancy) -> str:
    def described(outlier: Outlier) -> str:
        at = ", ".join(f"{own.word} {own.text(k)}" for own, k in outlier.point.items() if len(own) > 1)
        return f"{axis.text(outlier.bin)} ({outlier.pull:+.1f}σ{f' at {at}' * bool(at)})"

    fit = found.fit
    if not fit.ndf:
        return "no point can be compared"
    chance = f"p = {fit.chance:.2g}" if fit.chance > 1e-9 else "p < 1e-9"
    parts = [f"χ²/ndf = {fit.chi2:.1f}/{fit.ndf}{f' in {fit.points} points' * (fit.points > 1)}, {chance}"]
    if found.outliers:
        parts.append(f"outliers: {some_of(list(map(described, found.outliers)), _NAMED)}")
        parts += ["the others differ too"] * (found.without_outliers.chance < BY_CHANCE)
    elif found.tested.sum() > 2:
        parts.append("no outlier")
    if not found.tested.all():
        untested = [axis.text(k) for k, tested in enumerate(found.tested) if not tested]
        parts.append(f"not tested: {some_of(untested, _NAMED)}")
    return "; ".join(parts)


def _key(findings: Findings) -> list[str]:
    """What the marks mean, or why there are none."""
    if not findings.totals.has_tails:
        return ["Which points are reliable is unknown: these sums were stored without the tails of the contributions."]
    marked = any(own.marked.any() for own in (*findings.measurements.values(), *findings.taken_out.values()))
    return ["? marks an unreliable point, which may be off by far more than its error."] * marked


def table_text(name: str, rows: list[list[str]], note: str) -> str:
    return f"{name}\n{aligned(rows)}" + (f"\n  … {note}" if note else "") if rows else f"{name}: {note}"


def table_html(name: str, rows: list[list[str]], note: str) -> str:
    lines = (
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
    )
    heading = f"<p><b>{html.escape(name)}</b> {note and f'({note}; not shown)'}</p>"
    return heading + f"<table>{''.join(lines)}</table>" * bool(rows)


def summary_text(findings: Findings, with_warnings: bool = True) -> str:
    parts = ["\n".join(_count_lines(findings.totals))]
    parts += itertools.starmap(table_text, _tables(findings))
    if findings.variations:
        parts.append(textwrap.fill(systematics_heading(findings), _WIDTH))
        parts += itertools.starmap(table_text, _systematics_tables(findings))
    for heading, *lines in _constancy_lines(findings):
        wrapped = (textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines)
        parts.append("\n".join([heading, *wrapped]))
    parts += _key(findings)
    shown = [own for own in findings.diagnostics if with_warnings or own.outcome == "mended"]
    if lines := [textwrap.fill(own.line, _WIDTH, subsequent_indent="  ") for own in shown]:
        parts.append("\n".join(lines))
    return "\n\n".join(parts)


def _paragraph(lines: Iterable[str]) -> str:
    return f"<p>{'<br>'.join(map(html.escape, lines))}</p>"


def summary_html(findings: Findings) -> str:
    parts = [_paragraph(_count_lines(findings.totals))]
    parts += itertools.starmap(table_html, _tables(findings))
    if findings.variations:
        parts.append(_paragraph([systematics_heading(findings)]))
        parts += itertools.starmap(table_html, _systematics_tables(findings))
    parts += map(_paragraph, _constancy_lines(findings))
    parts += (f"<p>{text}</p>" for text in _key(findings))
    parts += (f"<p>{html.escape(own.line).replace('warning:', '⚠', 1)}</p>" for own in findings.diagnostics)
    return f"<div>{''.join(parts)}</div>"


def _overview(config: Config) -> dict[str, dict[str, str]]:
    """What an analysis will give, and the keys in which it differs from the defaults."""

    def bins(axis: Axis) -> str:
        return f"{axis.word}: {some_of([axis.text(k) for k in range(len(axis))], 4)}"

    def in_brief(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + some_of([f"{key}: {in_brief(own)}" for key, own in value.items()], 12) + "}"
        return f"[{some_of(list(map(in_brief, value)), 8)}]" if isinstance(value, list) else str(value)[:200]

    keys = config.model_dump(mode="json", exclude_defaults=True, exclude={"version", "lists"})
    named = {f"{key}.{name}": own for key in ("observables", "derived") for name, own in keys.pop(key, {}).items()}
    if config.uncalibrated:
        keys["left for calibrate"] = config.uncalibrated
    is_open = config.classes and any(entry.is_open for entry in config.classes.split_by)
    of_events = () if is_open else config.layout.axes
    return {
        "results": {name: "; ".join(map(bins, (*of_events, *own.axes))) for name, own in config.outputs.items()},
        "config": {key: in_brief(own) for key, own in (named | keys).items()},
    }


def overview_text(heading: str, config: Config) -> str:
    lines = [heading]
    for name, rows in _overview(config).items():
        lines += [f"  {name}", *(f"    {key.ljust(max(map(len, rows)))}  {text}" for key, text in rows.items())]
    return "\n".join(lines)


def overview_html(heading: Iterable[str], config: Config) -> str:
    cell = '<td style="text-align: left">{}</td>'
    parts = [_paragraph(heading)]
    for name, rows in _overview(config).items():
        lines = (f"<tr>{''.join(cell.format(html.escape(own)) for own in row)}</tr>" for row in rows.items())
        parts.append(f"<p><b>{name}</b></p><table>{''.join(lines)}</table>")
    return f"<div>{''.join(parts)}</div>"


def sums_html(totals: Totals) -> str:
    return overview_html(["Sums, of which .result() gives the values", *_count_lines(totals)], totals.config)
