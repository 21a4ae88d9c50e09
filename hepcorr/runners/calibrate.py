"""`calibrate`: a config with the thresholds of its percentile classes filled in."""

import warnings
from dataclasses import replace
from typing import Any

from hepcorr.config.load import ConfigLike
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError, HepcorrWarning, printable
from hepcorr.pipeline import Pipeline
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.percentiles import Counting, Spectrum, thresholds, with_thresholds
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
    """The config as a dict, with `classes.thresholds` found from these files. Any that it had are replaced.

    Batch jobs, coffea and `Analysis.fill` then share the same classes. The arguments are those of `run`.
    """
    with open_pool(workers, client) as pool:
        return calibrate_on(pool, config, files, max_events=max_events, skip=skip_bad_files)


def calibrate_on(pool: Pool, config: ConfigLike, files: Files, *, max_events: int | None, skip: bool) -> dict[str, Any]:
    if max_events is not None:
        check_count("max_events", max_events)
    pipeline = Pipeline(config)
    if pipeline.config.classes is None or pipeline.config.classes.percentiles is None:
        raise ConfigError("The config has no classes.percentiles, so there is nothing to calibrate. Run it as it is.")
    # With all the columns, so that the files which count here are those that the run will accept.
    input, columns = pipeline.input, pipeline.file_catalog.needs
    plan = survey(pool, input, input_names(input, files), columns, columns, max_events=max_events, skip=skip)
    calibrated, notes, failures = first_pass(pool, pipeline, plan, skip=skip)
    for text in (*(f"The bad file {name} was left out: {why}" for name, why in failures.items()), *notes):
        warnings.warn(printable(text), HepcorrWarning, stacklevel=3)
    return calibrated.as_dict()


def first_pass(pool: Pool, pipeline: Pipeline, plan: Plan, *, skip: bool) -> tuple[Config, list[str], dict[str, str]]:
    """The config with its thresholds, the warnings about them, and the files left out."""
    classes = pipeline.config.classes
    assert classes is not None
    ledger: Ledger[Spectrum] = Ledger()
    spans = [replace(span, head=0) for span in plan.spans]
    spectrum = work_through(pool, Counting(pipeline, classes), spans, ledger, label="percentiles", skip=skip)
    plan.refuse_all_bad(ledger.failures)
    found, notes = thresholds(spectrum, classes)
    return with_thresholds(pipeline.config, found), notes, plan.left_out(ledger.failures)
