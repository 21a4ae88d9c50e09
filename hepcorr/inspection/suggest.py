"""From a file to a commented config: recognize or guess its layout, check the columns, and try the config out."""

import os
from contextlib import ExitStack
from dataclasses import dataclass

from hepcorr.errors import DamagedFileError, InputError, printable
from hepcorr.inspection.analysis_plan import plan_for
from hepcorr.inspection.config_text import config_text
from hepcorr.inspection.consistency import check_charge, check_masses, check_units
from hepcorr.inspection.event_classes import plan_classes
from hepcorr.inspection.event_values import offer_unused
from hepcorr.inspection.guess import guess
from hepcorr.inspection.inspected_file import Draft, InspectedFile
from hepcorr.inspection.presets import recognize
from hepcorr.inspection.trial import try_out
from hepcorr.read import Events, find_files
from hepcorr.read.failures import attempt
from hepcorr.read.urls import is_url


@dataclass(frozen=True)
class Suggestion:
    text: str
    """Commented YAML that runs as it is."""
    warnings: list[str]
    """What the user must check. The text holds these too."""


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
    plan_classes(name, 1 + len(others), draft, plan)
    try_out(name, draft, plan, sample)
    return Suggestion(config_text(draft, plan), draft.warnings)


def examine(name: str, tree: str | None = None) -> tuple[Draft, Events]:
    """The file's `input` section, and the first events that it reads."""
    with ExitStack() as stack:
        file = InspectedFile(name, stack)
        draft = recognize(file, tree) or guess(file, tree)
        sample = _sample(file, draft)
        if not len(sample):
            draft.warnings.append("The file has no events, so its units and acceptance could not be checked.")
        before = draft.input
        check_units(draft, sample)
        check_masses(draft, sample)
        check_charge(draft, sample)
        offer_unused(file, draft)
        return draft, sample if draft.input == before else _sample(file, draft)


def _sample(file: InspectedFile, draft: Draft) -> Events:
    """The first events, after taking from the draft the event columns that turn out not to be such."""
    input = draft.input
    try:
        return file.sample(input, input.particle_columns | input.event_columns)
    except DamagedFileError:
        raise
    except InputError:
        file.sample(input, input.particle_columns)
    for name in sorted(input.event_columns):
        try:
            file.sample(input, frozenset([name]))
        except InputError:
            draft.notes.append(f"{input.events[name]} is left out, as it does not have one value in each event.")
            draft.set("events", name, None)
    input = draft.input
    return file.sample(input, input.particle_columns | input.event_columns)
