"""`calibrate`: a config with all filled in that must be found from the whole sample."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hepcorr import limits
from hepcorr.calibration.percentiles import FindingThresholds
from hepcorr.calibration.phi_weights import FindingWeights
from hepcorr.calibration.steps import Counting, Step, Tallies
from hepcorr.calibration.values import FindingValues
from hepcorr.config.calibrated import GROUPS, Group, with_keys, without_findings
from hepcorr.config.load import ConfigLike, load_config
from hepcorr.config.model import Config
from hepcorr.config.text import write_yaml
from hepcorr.config.variations import Label, with_found
from hepcorr.errors import ConfigError, HepcorrWarning, printable
from hepcorr.pipeline import Pipeline
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.pools import Pool, check_count
from hepcorr.runners.rounds import Ledger, work_through
from hepcorr.runners.spans import Plan
from hepcorr.runners.survey import Files, input_names, survey


def calibrate(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    max_events: int | None = None,
    skip_bad_files: bool = False,
) -> dict[str, Any]:
    """The config as a dict, with what it leaves to be found from these files. Earlier findings are replaced.

    These are `classes.thresholds`, the values of `split_by` and the like, and the weights of `weights.acceptance`.
    Batch jobs, coffea and `Analysis.fill` then share them. The arguments are those of `run`.
    """
    with open_pool(workers, client) as pool:
        return calibrate_on(pool, config, files, max_events=max_events, skip=skip_bad_files)


def calibrate_on(pool: Pool, config: ConfigLike, files: Files, *, max_events: int | None, skip: bool) -> dict[str, Any]:
    if max_events is not None:
        check_count("max_events", max_events)
    pipeline = Pipeline(without_findings(load_config(config)))
    if not pipeline.needs_calibration:
        raise ConfigError(
            "The config has no classes.percentiles, no weights.acceptance and no split_by or average_over without "
            "bins, so there is nothing to calibrate. Run it as it is."
        )
    # With all the columns, so that the files which count here are those that the run will accept.
    input, columns = pipeline.file_read.input, pipeline.file_read.columns
    plan = survey(pool, input, input_names(input, files), columns, columns, max_events=max_events, skip=skip)
    calibrated, notes, failures = calibration_passes(pool, pipeline, plan, skip=skip)
    for text in (*(f"The bad file {name} was left out: {why}" for name, why in failures.items()), *notes):
        warnings.warn(printable(text), HepcorrWarning, stacklevel=3)
    return calibrated.config.as_dict()


def _lacking_steps(pipeline: Pipeline) -> dict[Group, list[Step]]:
    """The steps that its config lacks, and that wait for no other."""
    classes, acceptance = pipeline.config.classes, pipeline.config.weights.acceptance
    steps: dict[Group, list[Step]] = {group: [] for group in GROUPS}
    if classes and classes.needs_thresholds:
        steps["classes"].append(FindingThresholds(pipeline))
    for key, entry in classes.further.items() if classes else ():
        if entry.is_open and entry.by:
            steps["split_by" if "split_by" in key else "classes"].append(FindingValues(pipeline, key, entry.by))
    if not any(steps.values()) and acceptance and acceptance.weights is None:  # of the events in the classes
        steps["acceptance"].append(FindingWeights(pipeline, acceptance.phi))
    return steps


def next_steps(pipeline: Pipeline) -> list[Step]:
    """Those of the nominal config, and those that a variation cannot take from it."""
    return [
        step
        for own in pipeline.family
        for group, steps in _lacking_steps(own).items()
        for step in steps
        if group not in own.shares
    ]


def calibration_passes(
    pool: Pool, pipeline: Pipeline, plan: Plan, *, skip: bool
) -> tuple[Pipeline, list[str], dict[str, str]]:
    """The pipeline with all that was found, the warnings about that, and the files left out."""
    spans = [replace(span, head=0) for span in plan.spans]
    notes = list(_about_mixed_origins(pipeline))
    ledger: Ledger[Tallies] = Ledger()
    while steps := next_steps(pipeline):
        ledger = Ledger(failures=ledger.failures)
        label = " and ".join(dict.fromkeys(step.label for step in steps))
        tallies = work_through(pool, Counting(steps), spans, ledger, label=label, skip=skip)
        plan.refuse_all_bad(ledger.failures)
        keys: dict[Label | None, dict[str, Any]] = defaultdict(dict)
        for step, found in tallies.found(steps):
            whose = step.pipeline.label
            keys[whose] |= found.keys
            notes += (f"In {whose}: {note}" if whose else note for note in found.notes if note not in notes)
        config = with_keys(pipeline.config, keys.pop(None, {}))
        pipeline = Pipeline(with_found(config, {whose: own for whose, own in keys.items() if whose}))
    _refuse_unreadable(pipeline.config)
    return pipeline, notes, plan.left_out(ledger.failures)


def _about_mixed_origins(pipeline: Pipeline) -> Iterator[str]:
    if not pipeline.config.uncalibrated and (labels := {str(step.pipeline.label): 0 for step in next_steps(pipeline)}):
        yield (
            f"{', '.join(labels)} got thresholds or φ weights from these files, while the config gives the nominal "
            "ones. If those are from other events, that difference is part of the shifts. Run `hepcorr calibrate`, or "
            "give the variations these keys too."
        )


def _refuse_unreadable(config: Config) -> None:
    if (config.weights.acceptance or config.variations) and (
        size := len(write_yaml(config.as_dict()).encode())
    ) > limits.CONFIG_BYTES:
        raise ConfigError(
            f"With its φ weights the config has {size:,} bytes, and could not be read again: the limit is "
            f"{limits.CONFIG_BYTES:,}. Use fewer bins in weights.acceptance, or put long file lists in a .txt."
        )
