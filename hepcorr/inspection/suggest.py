"""From a file to a commented config: recognize or guess its layout, check the columns, and try the config out."""

import os
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from hepcorr.config.input import preset_names
from hepcorr.errors import printable
from hepcorr.inspection.analysis_plan import plan_for
from hepcorr.inspection.config_text import config_text
from hepcorr.inspection.consistency import check_charge, check_impact_parameter, check_masses, check_units
from hepcorr.inspection.event_classes import plan_classes
from hepcorr.inspection.event_values import offer_unused
from hepcorr.inspection.first_values import PassingOver
from hepcorr.inspection.guess import guess
from hepcorr.inspection.inspected_file import Draft, InspectedFile, no_events
from hepcorr.inspection.presets import recognize
from hepcorr.inspection.trial import STOPS, try_out
from hepcorr.read import Events, find_files
from hepcorr.read.failures import attempt
from hepcorr.read.urls import is_url


@dataclass(frozen=True)
class Suggestion:
    text: str
    """Commented YAML that runs as it is, unless a warning says what the user must first fill in."""
    warnings: list[str]
    """What the user must check. The text holds these too."""


@np.errstate(all="ignore")  # a branch may hold anything
def suggest_config(path: str, tree: str | None = None) -> Suggestion:
    """Recognize the file's layout, or guess it. Of a glob or a list of files, the first is looked at."""
    path = os.fspath(path)
    name, *others = find_files([path])
    draft, sample = attempt(name, lambda: examine(name, tree))
    location = path if is_url(path) else os.path.abspath(os.path.expanduser(path))
    if printable(location) == location:
        draft.section = {"files": [location]} | draft.section
    else:
        draft.warnings.append("The path is not UTF-8, so the config cannot hold it. Give the files to run.")
    plan = plan_for(draft, sample)
    if draft.runs:
        with PassingOver(draft.warnings, "No classes are made"):
            plan_classes(name, 1 + len(others), draft, plan)
        with PassingOver(draft.warnings, STOPS):
            try_out(name, draft, plan, sample)
    return Suggestion(config_text(draft, plan), draft.warnings)


@np.errstate(all="ignore")
def examine(name: str, tree: str | None = None) -> tuple[Draft, Events]:
    """The file's `input` section, and the first events that it reads."""
    with ExitStack() as stack:
        file = InspectedFile(name, stack)
        draft = recognize(file, tree) or guess(file, tree)
        if file.format in preset_names():  # a generator's text leaves nothing to mend in the config
            return draft, _checked_sample(file, draft)
        if draft.runs:
            with PassingOver(draft.warnings, STOPS):
                return draft, _checked_sample(file, draft)
        draft.runs = False
        return draft, no_events(draft.input.particle_columns | draft.input.event_columns)


def _checked_sample(file: InspectedFile, draft: Draft) -> Events:
    sample = _sample(file, draft)
    if not len(sample):
        draft.warnings.append("The file has no events, so its units and acceptance could not be checked.")
    before = draft.input
    check_units(draft, sample)
    check_masses(draft, sample)
    check_charge(draft, sample)
    check_impact_parameter(draft, sample)
    with PassingOver(draft.notes, "No further event values are offered"):
        offer_unused(file, draft)
    return sample if draft.input == before else _sample(file, draft)


def _sample(file: InspectedFile, draft: Draft) -> Events:
    """The first events, after taking from the draft the event columns that turn out not to be such."""
    input = draft.input
    with PassingOver():
        return file.sample(input, input.particle_columns | input.event_columns)
    file.sample(input, input.particle_columns)
    for name in sorted(input.event_columns):
        with PassingOver(draft.warnings, f"The column `{name}` is left out"):
            file.sample(input, frozenset([name]))
            continue
        draft.set("events", name, None)
    input = draft.input
    return file.sample(input, input.particle_columns | input.event_columns)
