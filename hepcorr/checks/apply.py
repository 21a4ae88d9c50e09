"""From totals to findings: the values, what the checks say of them, and what that withholds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hepcorr.accumulate.totals import Totals
from hepcorr.arrays import Mask
from hepcorr.checks.nothing_kept import has_input
from hepcorr.checks.protocol import NAN, SHAKY
from hepcorr.diagnostics import CODES, Diagnostic, as_one, first_of_each, joined
from hepcorr.errors import some_of
from hepcorr.measure.derived import made_from
from hepcorr.measure.evaluate import measure
from hepcorr.measure.findings import Findings
from hepcorr.measure.systematics import Uncertainties
from hepcorr.progress import tracked


def checked(totals: Totals) -> Findings:
    """Sums that are in a file stay in memory only while they are worked on."""
    return replace(_checked(totals.in_memory()), totals=totals)


def _checked(totals: Totals) -> Findings:
    findings = measure(totals)
    for label in tracked("results of variations", totals.variations):
        findings.variations[label] = checked(totals.variation(label))
    _add_systematics(findings)
    found = [_with_points(findings, _accepted(findings, own)) for own in _found(findings)]
    if withheld := [own for own in found if own.outcome == "withheld"]:
        _withhold(findings, withheld)
        _add_systematics(findings)
    causes = [own for own in found if not _is_symptom(findings, own, found)]
    causes.sort(key=lambda own: own.code in (*NAN, *SHAKY))  # what many things can cause says least, and comes last
    findings.diagnostics = [*joined(causes), *_of_variations_alone(findings, found)]
    return findings


def _found(findings: Findings) -> Iterator[Diagnostic]:
    totals, is_filled = findings.totals, has_input(findings.totals)
    yield from first_of_each(totals.coverage.diagnostics | totals.diagnostics)
    for check in totals.checks.by_name.values():
        yield from check.report(findings) if is_filled or not check.needs_input else ()


def _add_systematics(findings: Findings) -> None:
    for name, nominal in findings.measurements.items() if findings.variations else ():
        estimates = {label: own.measurements[name].estimate for label, own in findings.variations.items()}
        found = Uncertainties.of(nominal.estimate, estimates, findings.config.systematics)
        findings.measurements[name] = replace(nominal, systematics=found)


def _accepted(findings: Findings, found: Diagnostic) -> Diagnostic:
    if found.outcome != "withheld":
        return found
    if found.code in findings.config.accept:
        return replace(found, outcome="noted", message=f"{found.message} The numbers are given, as accept asks.")
    if not findings.totals.withholds:
        return replace(found, outcome="noted", message=f"{found.message} The numbers are given as they were stored.")
    return replace(found, message=f"{found.message} The numbers are NaN, unless accept has {found.code}.")


def _with_points(findings: Findings, found: Diagnostic) -> Diagnostic:
    """With the results that its observables stand for, and with the entries of `derived` that are made from these."""
    config, measured = findings.config, findings.measurements
    touched = {name: findings.touched(found, name) for name in found.points}
    for name in [name for name in found.results if name not in found.points] if found.results else measured:
        for result in findings.results_of(name) if name in config.observables else [name]:
            touched[result] = findings.measurement(result).from_order(_lowest_order(found))
    if found.results and not _judges_values(found):
        for name, entry in config.derived.items():
            if (points := made_from(entry.value, measured, touched)).any():
                touched[name] = points | touched.get(name, False)
    results = tuple(name for name in measured if name in touched and touched[name].any())
    return replace(found, results=results, points={name: touched[name] for name in results if not touched[name].all()})


def _withhold(findings: Findings, withheld: Sequence[Diagnostic]) -> None:
    for name, own in findings.measurements.items():
        if (points := _touched_by(findings, withheld, name)).any():
            findings.measurements[name] = replace(own, rows=np.where(points, np.nan, own.rows))


def _touched_by(findings: Findings, some: Iterable[Diagnostic], name: str) -> Mask:
    return np.asarray(np.any([findings.touched(own, name) for own in some], axis=0))


def _is_symptom(findings: Findings, own: Diagnostic, found: Sequence[Diagnostic]) -> bool:
    """Whether each of its points is touched by something that causes it. What withholds numbers is always said."""
    causes = [other for other in found if other.code in CODES and own.code in CODES[other.code].hides]
    causes += (other for other in found if other.outcome == "withheld" and _judges_values(own))
    return own.outcome != "withheld" and _is_covered(findings, own, causes)


def _is_covered(findings: Findings, own: Diagnostic, others: Sequence[Diagnostic]) -> bool:
    covered = (_touched_by(findings, others, name) | ~findings.touched(own, name) for name in own.results)
    return bool(others) and all(points.all() for points in covered)


def _judges_values(found: Diagnostic) -> bool:
    return found.code in CODES and CODES[found.code].judges_values


def _lowest_order(found: Diagnostic) -> int:
    return CODES[found.code].lowest_order if found.code in CODES else 1


def _of_variations_alone(findings: Findings, nominal: Sequence[Diagnostic]) -> Iterator[Diagnostic]:
    """One for each code that touches points in a variation which it does not touch in the nominal analysis."""
    alike: dict[str, dict[str, Diagnostic]] = {}
    for label, varied in findings.variations.items():
        for own in varied.diagnostics:
            same = [other for other in nominal if other.code == own.code]
            # `variation_shifts` says what matters of these.
            is_said = own.code == "unreliable_points" or (same and _judges_values(own))
            if not (is_said or _is_covered(findings, own, same)):
                alike.setdefault(own.code, {})[str(label)] = own
    for by_label in alike.values():
        (first, own), *others = by_label.items()
        more = f" (and so in {some_of([label for label, _ in others])})" * bool(others)
        # The nominal values stand, whatever became of the variation's.
        outcome = "noted" if own.outcome == "withheld" else own.outcome
        one = as_one(list(by_label.values()), f"In {first}{more}: {own.message}")
        yield replace(one, outcome=outcome, variation=first)
