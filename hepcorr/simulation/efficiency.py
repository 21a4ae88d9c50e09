"""`efficiency`: the maps and responses that have `edges`, from simulation."""

import functools
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from hepcorr.checks.dropped import INVALID_VALUES
from hepcorr.checks.map_choice import MAP_OF_MULTIPLICITY, plainly_of_multiplicity, plainly_unused
from hepcorr.checks.map_origin import LOSSES_TWICE, is_up_to_date, losses_twice, of_species
from hepcorr.checks.nothing_kept import refuse_nothing_kept
from hepcorr.checks.percentile_shares import real_fine_bounds
from hepcorr.config.calibrated import with_keys, without_findings
from hepcorr.config.load import ConfigLike
from hepcorr.config.map_cuts import identifying, map_cuts, occupancy_cuts, response_cuts, to_be_made, uses_class_column
from hepcorr.config.model import Config
from hepcorr.config.outdated import current_config
from hepcorr.config.variations import Label, family_of
from hepcorr.corrections.map_records import Record
from hepcorr.corrections.occupancy import KEY
from hepcorr.corrections.responses import response_histogram
from hepcorr.corrections.write_maps import check_place, write_maps
from hepcorr.diagnostics import Code, Diagnostic, as_warnings, first_of_each, refuse_withheld
from hepcorr.errors import ConfigError, DataError, InputError, OutputError, printable
from hepcorr.output.summary import aligned
from hepcorr.pipeline import Pipeline, WithMaps, named_in_errors
from hepcorr.runners.driver import Driver, Keywords, Options, Output, one_for_each_code, python_driver
from hepcorr.runners.survey import Files
from hepcorr.simulation import efficiency_map, occupancy_fit, response
from hepcorr.simulation.map_counts import (
    ENTRIES,
    GENERATED,
    SQUARES,
    WEIGHT,
    AllMapCounts,
    MakingMaps,
    MapCounts,
    Places,
)
from hepcorr.simulation.occupancy_counts import MakingOccupancy, OccupancyCounts
from hepcorr.simulation.truth_side import truth_of

MAPS_USE_THRESHOLDS = Code(
    "maps_use_thresholds",
    "A map depends on the class column, and by the config's `classes.thresholds`, the simulated events are over 5 "
    "percentiles off. It is only noted for thresholds that you typed.",
    "If the estimator has another scale in simulation, set the thresholds to null for `hepcorr efficiency`. If the "
    "simulation has other shares of the centralities on purpose, accept it.",
    outcome="withheld",
)
NEUTRALS_IN_TRUTH = Code(
    "neutrals_in_truth",
    "The generated particles of a map include neutral ones, while all of its tracks are charged. The weights would "
    "make up for the neutral particles too.",
    "Add `charge != 0` to `truth.select`.",
    outcome="withheld",
)
OCCUPANCY_TO_COME = Code(
    "occupancy_to_come",
    "Batch jobs have made maps. The occupancy is measured with these, and so takes a second round of jobs.",
    "Run the same jobs again, with the new maps in the files that the config names, and merge them.",
)

_MANY_NEUTRALS = 0.01  # of the generated particles
_FAR_OFF = 5  # percentiles, over which a usual efficiency changes by up to 1%
_SIGMAS = 4


@dataclass(frozen=True, repr=False)
class Maps:
    """What `efficiency` has written. It prints as a table."""

    histograms: dict[str, dict[str, Any]]
    """By file and then by name, each as a `hist.Hist`."""
    diagnostics: list[Diagnostic]
    _text: str

    @property
    def warnings(self) -> list[str]:
        return list(map(str, as_warnings(self.diagnostics)))

    def __repr__(self) -> str:
        return self._text


def efficiency(
    config: ConfigLike,
    files: Files = None,
    *,
    workers: int = 1,
    client: Any = None,
    **options: Unpack[Keywords],
) -> Maps | None:
    """Make the maps, responses and occupancy that have `edges`, also for the variations, and write their files.

    `files` are simulation, with the config's `truth`. Progress is saved beside the first map's file.

    job: a job returns None and writes no map. Its counts go to the folder `output`, for `merge`.
        An occupancy takes a second round of jobs, once the maps are merged.

    The other arguments are those of `run`.
    """
    with python_driver(workers, client, Options(files, **options)) as driver:
        maps = efficiency_with(driver, current_config(config))
    driver.announcer.say(maps.diagnostics if maps else ())
    return maps


def efficiency_with(driver: Driver, config: Config) -> Maps | None:
    wanted, occupied = _wanted(config)
    refuse_withheld(plainly_unused(config), config.accept)
    of_config = [
        *plainly_of_multiplicity(config),
        *(own for own in losses_twice(config) if own.code not in config.accept),
    ]
    driver.announcer.say(first_of_each(of_config))
    maps = MakingMaps([own for own, _ in wanted], [places for _, places in wanted], of_config) if wanted else None
    if driver.job is not None:
        # No job sees the maps of all, so it takes a second round of jobs to make an occupancy.
        is_second = occupied and _are_made(config, "but the occupancy") and not _are_made(config, True)
        driver.store_job(_making_occupancy(occupied) if maps is None or is_second else maps)
        return None
    if driver.output is not None:
        raise ConfigError(
            "An output folder is only for a batch job, with --job. The maps go to the files under weights.efficiency."
        )
    names: dict[str, list[str]] = defaultdict(list)
    for made in (own for one in family_of(config).values() for own in to_be_made(one).values()):
        names[str(made.file)].append(str(made.name))
    for file, in_file in names.items():
        check_place(file, in_file)
    written, beside = [], next(iter(names))
    if maps:
        with driver.total_of(maps, beside) as counts:
            written.append(finished_maps(counts, overwrite=driver.overwrite))
    if occupied:
        with driver.total_of(_making_occupancy(occupied), f"{beside}.occupancy") as sums:
            written.append(finished_occupancy(sums, overwrite=driver.overwrite))
    return functools.reduce(_together, written)


def _bare(config: Config) -> Config:
    """Particle weights multiply the correction, and so are no part of it."""
    keys = "variations", "systematics", "histograms", "weights.particle", "weights.acceptance"
    return with_keys(config, {**dict.fromkeys(keys), "made_of": []})


def _making_occupancy(configs: Mapping[Label | None, Config]) -> MakingOccupancy:
    return MakingOccupancy([Pipeline(own, label, with_maps="but the occupancy") for label, own in configs.items()])


def _are_made(config: Config, with_maps: WithMaps) -> bool:
    try:
        return all(is_up_to_date(own.config, own.corrections) for own in Pipeline(config, with_maps=with_maps).family)
    except (InputError, ConfigError):
        return False


def _wanted(config: Config) -> tuple[list[tuple[Pipeline, Places]], dict[Label | None, Config]]:
    """Configs, each with the places of the maps and responses that it is the first to need; and those that are the
    first to need their occupancy."""
    truth_of(config, "efficiency")
    # Maps get their names before calibration, so thresholds that it has found since do not tell them apart.
    family, uncalibrated = family_of(config), family_of(without_findings(config))
    wanted, occupied = [], {}
    sources: dict[tuple[str | None, str | None], Any] = {}
    for label, own in family.items():
        for entry in own.weights.efficiency:
            if len(entry.made) > 1 and truth_of(own, "efficiency").matched is None:
                raise ConfigError(
                    f"The purity '{entry.purity}' is made with its map, and needs truth.matched. Add that; or for a "
                    "purity from elsewhere, give its own file, name and axes."
                )
        places = Places([], [])
        for key, (k, file, name, source) in to_be_made(uncalibrated[label]).items():
            among = places.responses if key.startswith("identify") else places.maps
            if (file, name) not in sources and key.startswith(KEY):
                occupied[label] = _bare(own)
            elif (file, name) not in sources and k not in among:
                among.append(k)
            if sources.setdefault((file, name), source) != source:
                raise ConfigError(
                    f"Two different maps would be written as '{name}' in {file}. Give {key} another value"
                    + (f", in {label}." if label else ".")
                )
        if any(places):
            wanted.append((Pipeline(_bare(own), label, with_maps=False), places))
    if not (wanted or occupied):
        raise ConfigError(
            "No map under weights.efficiency has edges, so there is nothing to make. Add one, such as "
            "{file: eff.root, name: charged, axes: [pt], edges: [[0.2, 0.5, 1, 2]]}."
            + " A response needs edges too, or `edges: []` if it has no axes."
            * bool(config.identify)
        )
    return wanted, occupied


def _of_other_thresholds(config: Config, counts: MapCounts) -> Iterator[Diagnostic]:
    """Where the simulation has the shares that the thresholds stand for, its own would give the same maps."""
    classes = config.classes
    if not (classes and classes.percentiles and uses_class_column(config, counts.sums, counts.responses)):
        return
    named = real_fine_bounds(classes)
    steps = np.indices(classes.fine_shape)[len(classes.average_over)].ravel()
    weights = np.bincount(steps, counts.classes[WEIGHT])
    real = named[0] + (named[-1] - named[0]) * np.append(0, np.cumsum(weights)) / weights.sum()
    error = (named[-1] - named[0]) / 2 * np.sqrt(counts.classes[SQUARES].sum()) / abs(weights.sum())
    worst = np.argmax(np.abs(real - named))
    if abs(real[worst] - named[worst]) > _FAR_OFF + _SIGMAS * error:
        found = MAPS_USE_THRESHOLDS(
            f"The maps depend on {classes.column}, and the threshold of {named[worst]:.3g}% lies at {real[worst]:.3g}% "
            f"of the simulated events. If {classes.by} has another scale in simulation, make the maps again with "
            "classes.thresholds set to null."
        )
        yield found if classes.found_from else replace(found, outcome="noted")


def _dropped(counts: MapCounts) -> Iterator[Diagnostic]:
    kinds = {"events": "events", "particles": "tracks", "generated": "generated particles"}
    dropped = {what: counts.cut_flow.counts[f"{key}_invalid"] for key, what in kinds.items()}
    if named := [f"{count:,} selected {what}" for what, count in dropped.items() if count]:
        yield INVALID_VALUES(f"{' and '.join(named)} were dropped for a non-finite value or an unknown PDG code.")


def _neutrals(of_maps: MapCounts) -> Iterator[Diagnostic]:
    counts, neutrals = of_maps.cut_flow.counts, 0
    for k, sums in of_maps.sums.items():
        own = counts[f"neutral_generated.{k}"]
        # Candidates for a neutral particle may have been given the charge of a daughter.
        neutrals += own * (own < 0.9 * sums[GENERATED, ENTRIES].sum() and not counts[f"neutral_tracks.{k}"])
    if (share := neutrals / max(1, counts["generated"])) > _MANY_NEUTRALS:
        yield NEUTRALS_IN_TRUTH(
            f"{share:.0%} of the generated particles are neutral, and no track of their map is, so the weights make up "
            "for the neutral particles too. Add `charge != 0` to truth.select, and make the maps again."
        )


def _faults(config: Config, found: Iterable[Diagnostic]) -> list[list[str]]:
    """As in `Record`. The long work is done, so the maps are written, and it is a run with them that stops."""
    withheld = (own for own in found if own.outcome == "withheld" and own.code not in config.accept)
    of_the_config = MAP_OF_MULTIPLICITY.name, LOSSES_TWICE.name  # which the run finds for itself
    return [[own.code, str(own)] for own in first_of_each(withheld) if own.code not in of_the_config]


def finished_maps(total: AllMapCounts, folder: Output = None, overwrite: bool = False) -> Maps:
    """Write the maps of one pass or of merged jobs: to the files that the config names, or to such in `folder`."""
    entries = {uid: file.ranges for uid, file in total.coverage.files.items()}
    contents: dict[str, dict[str, tuple[Any, str]]] = defaultdict(dict)
    of_maps: dict[str, list[list[str]]] = defaultdict(lambda: [efficiency_map.HEADER])
    of_responses: dict[str, list[list[str]]] = defaultdict(lambda: [response.HEADER])
    found, withheld = list(total.diagnostics), set[str]()
    for variation, own in total.of_configs.items():
        config, counts = total.configs.config(variation), own.cut_flow.counts
        with named_in_errors(variation):
            refuse_nothing_kept(own.cut_flow, config, "No map was written")
        of_counts = [*_dropped(own), *_neutrals(own), *_of_other_thresholds(config, own)]
        found += (replace(one, variation=variation) for one in of_counts)
        faults = _faults(config, [*total.coverage.diagnostics, *total.diagnostics, *of_counts])
        withheld |= {code for code, _ in faults}
        size = counts["generated"]
        for k, sums in own.responses.items():
            given, new = config.identify[k].response, response.NewResponse(config, k, sums)
            assert given is not None
            record = Record(response_cuts(config, k), given.edges or [], size, entries, faults=faults).text()
            contents[str(given.file)][str(given.name)] = response_histogram(config.identify[k], sums[WEIGHT]), record
            of_responses[str(given.file)] += new.rows(str(given.name))
            found += (replace(one, subject=str(given.name)) for one in new.diagnostics())
        for k, sums in own.sums.items():
            entry = config.weights.efficiency[k]
            made = efficiency_map.EfficiencyMap(entry, sums)
            if made.is_empty:
                raise DataError(
                    f"No bin of '{entry.name}' has both generated particles and found tracks, in "
                    f"{counts['events_kept']:,} kept events, so no map was written. Check its edges and particles, "
                    "the cuts, and truth.select and truth.matched."
                )
            cuts, species = map_cuts(config, k), sorted(identifying(config, k))
            unlike = list(made.unlike_species({code: its for (at, code), its in own.by_species.items() if at == k}))
            its_faults = faults + _faults(config, unlike)
            if of_species(config):  # else it waits in the map for an observable that it touches
                found += unlike
                withheld |= {code for code, _ in its_faults}
            record = Record(cuts, entry.edges or [], size, entries, made.strays, species, made.lost, its_faults).text()
            contents[str(entry.file)] |= {name: (histogram, record) for name, histogram in made.histograms().items()}
            of_maps[str(entry.file)].append(made.row())
            found += (replace(one, subject=str(entry.name)) for one in made.diagnostics())
    counts = next(iter(total.of_configs.values())).cut_flow.counts
    histograms, paths = _write(contents, folder, overwrite)
    blocks = [f"events: {counts['events_read']:,} read, {counts['events_kept']:,} kept"]
    blocks += (f"{paths[file]}\n{aligned(own)}" for file, own in (*of_responses.items(), *of_maps.items()))
    if withheld:
        blocks.append(f"A run with these maps stops, unless its accept has {' and '.join(sorted(withheld))}.")
    if total.coverage.is_merged and any(
        KEY + ".name" in to_be_made(total.configs.config(own)) for own in total.of_configs
    ):
        found.append(
            OCCUPANCY_TO_COME("If these maps are new, run the jobs again and merge them, to make the occupancy.")
        )
    return Maps(histograms, one_for_each_code(total.coverage, found), printable("\n\n".join(blocks)))


def finished_occupancy(total: OccupancyCounts, folder: Output = None, overwrite: bool = False) -> Maps:
    """The same for the pass that follows."""
    entries = {uid: file.ranges for uid, file in total.coverage.files.items()}
    contents: dict[str, dict[str, tuple[Any, str]]] = defaultdict(dict)
    rows: dict[str, list[list[str]]] = defaultdict(lambda: [occupancy_fit.HEADER])
    for variation, own in total.of_configs.items():
        config = total.configs.config(variation)
        source = config.weights.occupancy
        assert source is not None
        with named_in_errors(variation):
            fit = occupancy_fit.OccupancyFit(source, own)
        # Maps that are made with it carry the same faults.
        faults = [] if own.has_own_maps else _faults(config, [*total.coverage.diagnostics, *total.diagnostics])
        record = Record(
            occupancy_cuts(config),
            [source.edges or []],
            fit.generated,
            entries,
            faults=faults,
            occupancy=vars(fit.curves),
        )
        contents[str(source.file)][str(source.name)] = fit.histogram(), record.text()
        rows[str(source.file)].append(fit.row())
    histograms, paths = _write(contents, folder, overwrite)
    text = "\n\n".join(f"{paths[file]}\n{aligned(own)}" for file, own in rows.items())
    return Maps(histograms, one_for_each_code(total.coverage, total.diagnostics), printable(text))


def _write(
    contents: Mapping[str, Mapping[str, tuple[Any, str]]], folder: Output, overwrite: bool
) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """Returns `Maps.histograms`, and where each file of the config went."""
    paths = dict(zip(contents, contents if folder is None else _moved(list(contents), folder), strict=True))
    for file, maps in contents.items():
        write_maps(paths[file], maps, overwrite)
    return {paths[file]: {name: own[0] for name, own in maps.items()} for file, maps in contents.items()}, paths


def _together(first: Maps, second: Maps) -> Maps:
    files = {**first.histograms, **second.histograms}
    histograms = {file: first.histograms.get(file, {}) | second.histograms.get(file, {}) for file in files}
    new = [own for own in second.diagnostics if all(own.code != other.code for other in first.diagnostics)]
    return Maps(histograms, first.diagnostics + new, f"{first}\n\n{second}")


def _moved(files: Sequence[str], folder: str | os.PathLike[str]) -> list[str]:
    """They keep their places relative to each other."""
    if os.fspath(folder).endswith((".root", ".json")):
        raise OutputError(f"{folder} should be a folder, in which the maps get the file names of the config.")
    common = os.path.commonpath([os.path.dirname(file) for file in files])
    return [os.path.abspath(os.path.join(folder, os.path.relpath(file, common))) for file in files]
