"""`calibrate`: a config with all filled in that must be found from the whole sample."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from hepcorr.calibration.tallies import Calibrating, Tallies, with_findings
from hepcorr.checks.percentile_shares import ties
from hepcorr.config.calibrated import with_only_typed
from hepcorr.config.load import ConfigLike
from hepcorr.config.outdated import current_config
from hepcorr.config.text import write_yaml
from hepcorr.diagnostics import Code, Diagnostic
from hepcorr.errors import ConfigError, OutputError
from hepcorr.pipeline import Pipeline
from hepcorr.runners.driver import Driver, Keywords, Options, Output, one_for_each_code, python_driver
from hepcorr.runners.run import Filling
from hepcorr.runners.survey import Files
from hepcorr.writing import partial_beside, whole_file

SECOND_ROUND_NEEDED = Code(
    "second_round_needed",
    "The merged jobs of `hepcorr calibrate` have found the classes. The φ weights are those of the events in these "
    "classes, and need another pass over the files.",
    "Run the jobs again with the merged config and `--keep-found`, and merge them too.",
)


class Calibrated(NamedTuple):
    config: dict[str, Any]
    diagnostics: list[Diagnostic]


def calibrate(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    keep_found: bool = False,
    **options: Unpack[Keywords],
) -> dict[str, Any] | None:
    """The config as a dict, with what it leaves to be found from these files. What the user typed stands.

    These are `classes.thresholds`, the values of `split_by` and the like, and the weights of `weights.acceptance`.
    Earlier findings are replaced. Batch jobs, coffea and `Analysis.fill` then share them. For arrays in
    memory, there is `Analysis.calibrate`.

    output: the file to write the config to.
    job: a job returns None, and writes its counts to the folder `output`, for `merge`.
    keep_found: find only what the config lacks, as in the second round of jobs that φ weights need.

    The other arguments are those of `run`.
    """
    with python_driver(workers, client, Options(files, **options)) as driver:
        calibrated = calibrate_with(driver, config, keep_found)
    if calibrated is None:
        return None
    driver.announcer.say(calibrated.diagnostics)
    return calibrated.config


def calibrate_with(driver: Driver, config: ConfigLike, keep_found: bool) -> Calibrated | None:
    pipeline = Pipeline(config if keep_found else with_only_typed(current_config(config)))
    if not pipeline.needs_calibration:
        why = "no percentiles without thresholds, no weights.acceptance and no split_by or average_over without bins"
        raise ConfigError(
            f"The config has {'all that is found from the sample' if keep_found else why}, so there is nothing to "
            "calibrate. Run it as it is."
        )
    # With all the columns, so that the files which count here are those that the run will accept.
    surveyed = Filling(pipeline)
    if driver.job is not None:
        driver.store_job(Calibrating([pipeline]), surveyed)
        return None
    check_config_file(driver.output)
    with driver.total_of(Calibrating([pipeline], to_the_end=True), driver.output, surveyed) as tallies:
        return finished_calibration(tallies, driver.output, driver.overwrite)


def check_config_file(output: Output) -> None:
    """Refuses, before the long work, a place where the config cannot go."""
    if output is None:
        return
    if os.path.exists(output) and not os.path.isfile(output):
        raise OutputError(f"{output} is not a plain file. Name a file for the config, such as calibrated.yaml.")
    with suppress(OSError), open(output, "rb") as earlier:
        if b"\0" in earlier.read(1024):
            raise OutputError(f"{output} exists, and is no config. Name another file, such as calibrated.yaml.")
    if not Path(output).parent.is_dir():
        raise OutputError(f"Cannot write {output}: there is no such folder. Choose another place.")
    with partial_beside(Path(os.path.realpath(output))) as partial:
        partial.touch()


def finished_calibration(tallies: Tallies, output: Output, overwrite: bool) -> Calibrated:
    """From one pass or from merged jobs. The config is written to `output`, if that is given."""
    pipeline = Pipeline(tallies.configs.config(""), with_maps=False)
    pipeline = with_findings(pipeline, tallies.found([pipeline]))
    found = (replace(one, variation=own.variation) for own in pipeline.family for one in ties(own.config.classes))
    diagnostics = one_for_each_code(tallies.coverage, [*tallies.diagnostics, *found])
    if pipeline.needs_calibration:
        diagnostics.append(
            SECOND_ROUND_NEEDED(
                "The φ weights need a second round, now that the classes are known. Run `hepcorr calibrate "
                f"{output or 'THIS_CONFIG'} --keep-found --job I/N -o DIR` on the same files, and merge those jobs."
            )
        )
    config = pipeline.config.as_dict()
    if output is not None:
        path, text = Path(os.path.realpath(output)), write_yaml(config).encode()
        is_another = path.exists() and path.read_bytes() not in (text, b"")
        with whole_file(path, keep_earlier=is_another and not overwrite) as partial:
            partial.write_bytes(text)
    return Calibrated(config, diagnostics)
