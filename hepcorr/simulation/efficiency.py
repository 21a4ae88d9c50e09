"""`efficiency`: the maps that have `edges`, from simulation."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hepcorr.calibration.steps import Counting, Tallies
from hepcorr.checks.nothing_kept import refuse_nothing_kept
from hepcorr.config.calibrated import with_keys, without_findings
from hepcorr.config.load import ConfigLike, load_config
from hepcorr.config.map_cuts import identifying, map_cuts, map_source, uses_class_column
from hepcorr.config.model import Config
from hepcorr.config.variations import Label, variations_of
from hepcorr.corrections.map_records import Record
from hepcorr.corrections.write_maps import check_place, write_maps
from hepcorr.errors import ConfigError, DataError, HepcorrWarning, printable
from hepcorr.output.summary import aligned
from hepcorr.pipeline import Pipeline
from hepcorr.runners.calibrate import next_steps
from hepcorr.runners.open_pool import open_pool
from hepcorr.runners.pools import Pool, check_count
from hepcorr.runners.rounds import Ledger, work_through
from hepcorr.runners.spans import Span
from hepcorr.runners.survey import Files, input_names, survey
from hepcorr.simulation.counting import AllCounted, Counted, MakingMaps
from hepcorr.simulation.efficiency_map import HEADER, Made
from hepcorr.simulation.truth_side import truth_of

_Wanted = list[tuple[Pipeline, list[int]]]
"""Configs, each with the places of the maps that it is the first to need."""


@dataclass(frozen=True, repr=False)
class Maps:
    """What `efficiency` has written. It prints as a table."""

    histograms: dict[str, dict[str, Any]]
    """By file and then by name, each as a `hist.Hist`."""
    warnings: list[str]
    _text: str

    def __repr__(self) -> str:
        return self._text


def efficiency(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    max_events: int | None = None,
    skip_bad_files: bool = False,
) -> Maps:
    """Make the maps of `weights.efficiency` that have `edges`, also for the variations, and write them to their files.

    `files` are simulation, with the config's `truth`. The arguments are those of `run`.
    """
    with open_pool(workers, client) as pool:
        maps = efficiency_on(pool, load_config(config), files, max_events=max_events, skip=skip_bad_files)
    for text in maps.warnings:
        warnings.warn(text, HepcorrWarning, stacklevel=2)
    return maps


def efficiency_on(pool: Pool, config: Config, files: Files, *, max_events: int | None, skip: bool) -> Maps:
    if max_events is not None:
        check_count("max_events", max_events)
    wanted = _wanted(config)
    names: dict[str, list[str]] = defaultdict(list)
    for pipeline, places in wanted:
        for entry in (pipeline.config.weights.efficiency[k] for k in places):
            names[str(entry.file)] += entry.made
    task = MakingMaps(wanted)
    for file, own in names.items():
        check_place(file, own)
    sources = input_names(task.input, files)
    plan = survey(pool, task.input, sources, task.columns, task.columns, max_events=max_events, skip=skip)
    plan.refuse_all_bad({})

    notes = [*_about_thresholds(wanted), *(str(own) for span in plan.spans for own in span.source.diagnostics)]
    ledger: Ledger[AllCounted] = Ledger()
    if any(pipeline.needs_calibration for pipeline, _ in wanted):
        calibrating: Ledger[Tallies] = Ledger(failures=ledger.failures)
        wanted = _calibrated(pool, wanted, plan.spans, calibrating, notes, skip)
        ledger.failures = calibrating.failures
    counted = work_through(pool, MakingMaps(wanted), plan.spans, ledger, label="maps", skip=skip)
    plan.refuse_all_bad(ledger.failures)
    notes += (f"The bad file {name} was left out: {why}" for name, why in plan.left_out(ledger.failures).items())
    return _written(wanted, counted, notes)


def _family(config: Config) -> dict[Label | None, Config]:
    return {None: config, **{label: own.config for label, own in variations_of(config).items()}}


def _wanted(config: Config) -> _Wanted:
    truth_of(config, "efficiency")
    # Maps get their names before calibration, so thresholds that it has found since do not tell them apart.
    family, uncalibrated = _family(config), _family(without_findings(config))
    wanted: _Wanted = []
    sources: dict[tuple[str | None, str], Any] = {}
    for label, own in family.items():
        places = []
        for k, entry in enumerate(own.weights.efficiency):
            if len(entry.made) > 1 and truth_of(own, "efficiency").matched is None:
                raise ConfigError(
                    f"The purity '{entry.purity}' is made with its map, and needs truth.matched. Add that; or for a "
                    "purity from elsewhere, give its own file, name and axes."
                )
            if any((entry.file, name) not in sources for name in entry.made):
                places.append(k)
            for role, name in enumerate(entry.made):
                source = role, map_source(uncalibrated[label], k)
                if sources.setdefault((entry.file, name), source) != source:
                    raise ConfigError(
                        f"Two different maps would be written as '{name}' in {entry.file}. "
                        f"Give the one in {label or 'weights.efficiency'} another name."
                    )
        if places:
            # Particle weights multiply the correction, and so are no part of it.
            bare = dict.fromkeys(("variations", "systematics", "histograms", "weights.particle", "weights.acceptance"))
            wanted.append((Pipeline(with_keys(own, bare), label, with_maps=False), places))
    if not wanted:
        raise ConfigError(
            "No map under weights.efficiency has edges, so there is nothing to make. Add one, such as "
            "{file: eff.root, name: charged, axes: [pt], edges: [[0.2, 0.5, 1, 2]]}."
        )
    return wanted


def _about_thresholds(wanted: _Wanted) -> Iterator[str]:
    for pipeline, places in wanted:
        config = pipeline.config
        if config.classes and config.classes.thresholds and any(uses_class_column(config, k) for k in places):
            yield (
                f"The maps depend on {config.classes.column}, by the config's classes.thresholds. If those are from "
                f"data, and {config.classes.by} has another scale in simulation, set them to null here."
            )


def _calibrated(
    pool: Pool, wanted: _Wanted, spans: Sequence[Span], ledger: Ledger[Tallies], notes: list[str], skip: bool
) -> _Wanted:
    """With no φ weights to find, one pass does for all."""
    steps = [step for pipeline, _ in wanted for step in next_steps(pipeline)]
    tallies = work_through(pool, Counting(steps), spans, ledger, label="classes", skip=skip)
    keys: dict[Label | None, dict[str, Any]] = defaultdict(dict)
    for step, found in tallies.found(steps):
        keys[step.pipeline.label] |= found.keys
        notes += found.notes
    return [(Pipeline(with_keys(p.config, keys[p.label]), p.label, with_maps=False), own) for p, own in wanted]


def _about_sample(counted: Counted) -> Iterator[str]:
    yield from sorted(counted.doubts)
    for key, what in ("events", "events"), ("particles", "tracks"), ("generated", "generated particles"):
        if count := counted.counts[f"{key}_invalid"]:
            yield f"{count:,} selected {what} were dropped for a non-finite value or an unknown PDG code."


def _written(wanted: _Wanted, counted: AllCounted, notes: list[str]) -> Maps:
    entries = {uid: file.ranges for uid, file in counted.coverage.files.items()}
    contents: dict[str, dict[str, tuple[Any, str]]] = defaultdict(dict)
    rows: dict[str, list[list[str]]] = defaultdict(lambda: [HEADER])
    said_few: set[int] = set()
    for (pipeline, _), own in zip(wanted, counted.of_configs, strict=True):
        with pipeline.named_in_errors():
            refuse_nothing_kept(own.cut_flow, pipeline.config, "No map was written")
        notes += _about_sample(own)
        for k, sums in own.sums.items():
            entry = pipeline.config.weights.efficiency[k]
            made = Made(entry, sums)
            if made.is_empty:
                raise DataError(
                    f"No bin of '{entry.name}' has both generated particles and found tracks, in "
                    f"{own.counts['events_kept']:,} kept events, so no map was written. Check its edges and particles, "
                    "the cuts, and truth.select and truth.matched."
                )
            cuts, species = map_cuts(pipeline.config, k), sorted(identifying(pipeline.config, k))
            record = Record(cuts, entry.edges or [], own.counts["generated"], entries, made.strays, species).text()
            contents[str(entry.file)] |= {name: (histogram, record) for name, histogram in made.histograms().items()}
            rows[str(entry.file)].append(made.row())
            # The table has the few entries of each variation's map, so they are said once.
            notes += (f"{entry.name}: {text.strip()}" for text in made.warnings(with_few=k not in said_few))
            said_few |= {k} if made.few.any() else set()
    for file, maps in contents.items():
        write_maps(file, maps)
    counts = counted.of_configs[0].counts
    blocks = [f"events: {counts['events_read']:,} read, {counts['events_kept']:,} kept"]
    blocks += (f"{file}\n{aligned(own)}" for file, own in rows.items())
    histograms = {file: {name: own[0] for name, own in maps.items()} for file, maps in contents.items()}
    return Maps(histograms, list(map(printable, dict.fromkeys(notes))), printable("\n\n".join(blocks)))
