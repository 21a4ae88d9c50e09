"""`hepcorr export --hepdata`: what a submission holds, and what it says of itself."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import yaml

from hepcorr.checks.input_coverage import INCOMPLETE, MISSING_JOBS, missing_jobs, partly_read
from hepcorr.diagnostics import Announcer, Code, Diagnostic, joined
from hepcorr.errors import DataError
from hepcorr.hepdata.data_file import Table
from hepcorr.hepdata.export_tables import MOST_CORRELATED, correlation_tables, value_tables
from hepcorr.hepdata.submission import Paper, Resource, write_submission
from hepcorr.measure.findings import Findings
from hepcorr.measure.measurement import Measurement
from hepcorr.output.csv_file import Rows
from hepcorr.output.systematics import variation_rows, variations_file
from hepcorr.output.tables import positions
from hepcorr.results.result import Result, findings_of
from hepcorr.results.view import View
from hepcorr.select.bins import UNSEEN_VALUE

NO_SYSTEMATICS = Code("no_systematics", "Exported tables have statistical errors alone.", "Add `variations`.")
INCOMPLETE_TABLES = Code(
    "incomplete_tables",
    "Exported tables lack some values, errors or correlation matrices.",
    "Choose results with `--only`, or use `replicas.csv`.",
)


def export_hepdata(
    result: Result, folder: str | os.PathLike[str], names: Sequence[str], paper: Paper, overwrite: bool = False
) -> int:
    """The named results, or else all. Returns the number of tables."""
    whole = findings_of(result)
    unsaid = [replace(own, results=tuple(result)) for own in _of_a_part(whole)]
    measurements = {name: whole.measurement(name) for name in names or result}
    findings = replace(whole, measurements=measurements, diagnostics=[*whole.diagnostics, *unsaid])
    _refuse_unfinished(findings, [*whole.diagnostics, *(own for own in unsaid if own.code == MISSING_JOBS.name)])
    tables: list[Table] = []
    too_large = []
    for name in findings.measurements:
        view = View.of(result, name, {})
        tables += value_tables(view, f"{_definition(findings, name)} {_errors(findings, name)}", findings)
        if (matrices := correlation_tables(view, _correlations(findings))) is None:
            too_large.append(name)
        tables += matrices or []
    Announcer().say([*unsaid, *joined(_gaps(findings, too_large))])
    return write_submission(folder, tables, list(_resources(findings)), paper, overwrite)


def _of_a_part(findings: Findings) -> list[Diagnostic]:
    """One job, or a run with --max-events, is meant to be a part. Its result does not say so, but a table must."""
    coverage = findings.totals.coverage
    if any(own.code in INCOMPLETE for own in findings.diagnostics):
        return []
    return joined(missing_jobs(coverage)) or joined(partly_read(coverage))


def _refuse_unfinished(findings: Findings, found: Sequence[Diagnostic]) -> None:
    """Where events are missing, or nothing is left of a result. Single withheld points become dashes with a remark."""
    for own in found:
        if own.code in (*INCOMPLETE, UNSEEN_VALUE.name) and findings.outcome(own) == "noted":
            raise DataError(f"{own} Nothing was exported. To export these numbers, add --accept {own.code}.")
    for name in findings.measurements:
        causes = [own for own in found if own.outcome == "withheld" and name in own.results]
        if np.any([findings.touched(own, name) for own in causes], axis=0).all():
            raise DataError(
                f"Every point of {name} is withheld, so nothing was exported. {causes[0]} Add --accept "
                f"{causes[0].code}, or choose other results with --only."
            )


def _definition(findings: Findings, name: str) -> str:
    """A gap means little without the windows' width, and a symbol without its particles."""
    config = findings.config
    if name in config.derived:
        return f"In hepcorr's notation, {name} is {config.derived[name].value}."
    owner = next(key for key, own in config.in_bins.items() if name in (key + end for end in own.outputs))
    keys = config.observables[owner].model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"label"})
    text = yaml.safe_dump(keys, default_flow_style=True, sort_keys=False, width=10**9).strip()
    return f"In hepcorr's notation, {owner} is {text}."


def _errors(findings: Findings, name: str) -> str:
    rule, count = findings.config.systematics, findings.config.errors.subsamples
    text = f"Statistical errors are from a jackknife over {count} subsamples. "
    if findings.measurement(name).reliable is None:
        text += "It was not checked whether a few events decide a point. "
    if not findings.variations:
        return text + "Systematic uncertainties were not evaluated."
    counted = f", where a shift within {rule.barlow:g} times its own statistical error counts as 0" * bool(rule.barlow)
    return (
        f"{text}The systematic uncertainty of a source is the {'largest' if rule.within == 'max' else 'RMS'} "
        f"of the shifts of its variations{counted}. Sources add in quadrature. These sizes do not say how points "
        f"are correlated: {variations_file(findings, name)} has the shifts with their signs."
    )


def _correlations(findings: Findings) -> str:
    count = findings.config.errors.subsamples
    return (
        f"They are from a jackknife over {count} subsamples. So the rank of the matrix is below {count}, and for "
        f"{count} or more points it has no inverse. Each coefficient is itself uncertain, by up to about "
        f"{count**-0.5:.2f}, and so is not 0 even for independent points. Systematic uncertainties are not included. "
        "replicas.csv gives the covariance of any two points, also of different tables."
    )


def _resources(findings: Findings) -> Iterator[Resource]:
    count = findings.config.errors.subsamples
    yield Resource(
        "replicas.csv",
        f"Each point with each of {count} subsamples left out. Bins go by their centres. The statistical covariance of "
        f"two points a and b is {count - 1}/{count} times the sum over these of (a - mean a)(b - mean b).",
        _replica_rows(findings.measurements.values(), count),
    )
    for file, rows in variation_rows(findings).items():
        yield Resource(
            file,
            "Each point in each variation, with its signed shift and the statistical error of that shift. Bins go by "
            "their centres. A variation moves all points at once, which shows how a source correlates them. No matrix "
            "of systematic correlations is given: variations are choices with no probabilities, and their shifts hold "
            "statistical noise, so a matrix would rest on further assumptions.",
            rows,
        )


def _lacks_an_error(measurement: Measurement) -> bool:
    """At a point that has a value."""
    systematic = measurement.systematics.total if measurement.systematics else 0
    return bool((np.isnan(measurement.errors + systematic) & np.isfinite(measurement.estimate.values)).any())


def _gaps(findings: Findings, too_large: Sequence[str]) -> Iterator[Diagnostic]:
    measurements = findings.measurements
    if not findings.variations:
        yield NO_SYSTEMATICS("The tables have statistical errors alone, since the config has no variations.")
    for own in (own for own in findings.diagnostics if own.outcome == "withheld"):
        if touched := [name for name in own.results if name in measurements]:
            yield INCOMPLETE_TABLES(f"Some points of {', '.join(touched)} are withheld ({own.code}), and are dashes.")
    if empty := [name for name, own in measurements.items() if not np.isfinite(own.estimate.values).any()]:
        yield INCOMPLETE_TABLES(
            f"No point of {', '.join(empty)} is defined, and the tables hold only '-'. Choose results with --only."
        )
    if incomplete := [name for name, own in measurements.items() if _lacks_an_error(own)]:
        yield INCOMPLETE_TABLES(
            f"Some points of {', '.join(incomplete)} have an unknown error, which HEPData cannot hold. The column of "
            "remarks says so, but a program that adds up their other errors will get too little."
        )
    if too_large:
        yield INCOMPLETE_TABLES(
            f"There is no correlation matrix for {', '.join(too_large)}, with over {MOST_CORRELATED} points in a curve "
            "or map. The covariances follow from replicas.csv."
        )


def _replica_rows(measurements: Collection[Measurement], count: int) -> Rows:
    """The jackknife's replicas, from which any statistical covariance follows: a row for each point."""
    axes = dict.fromkeys(axis.name for measurement in measurements for axis in measurement.axes)
    numbers = ["value", *(f"without {k}" for k in range(1, count + 1))]
    blocks = (
        {
            "observable": own.name,
            **positions(own.axes),
            **dict(zip(numbers, [own.estimate.values, *own.estimate.replicas], strict=True)),
        }
        for own in measurements
    )
    return Rows(["observable", *axes, *numbers], blocks, sum(own.errors.size for own in measurements))
