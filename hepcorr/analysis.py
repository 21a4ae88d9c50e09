"""`Analysis`: the way from a chunk of events to its sums."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import awkward as ak
import numpy as np

from hepcorr.accumulate.coverage import Coverage
from hepcorr.accumulate.sums import Sums, check_size
from hepcorr.arrays import Array
from hepcorr.config.input import Input
from hepcorr.config.load import ConfigLike, load_config, validate
from hepcorr.errors import ConfigError, DataError
from hepcorr.read import Events, Source, column_names, from_branches, from_columns
from hepcorr.read.nanoevents import chunk_origin
from hepcorr.read.reader import in_pieces
from hepcorr.select.catalog import Catalog
from hepcorr.select.efficiency import Efficiencies
from hepcorr.select.identity import digest, entry_keys
from hepcorr.select.sample import Selection


class Analysis:
    """A config made ready for events: for a loop of one's own, or a coffea processor.

    `config` is a path or a dict. Efficiency maps are read here, once, and travel with the object.
    """

    def __init__(self, config: ConfigLike) -> None:
        self._config = load_config(config)
        check_size(self._config)
        self._efficiencies = Efficiencies(self._config.weights)
        self._catalogs: dict[tuple[frozenset[str], frozenset[str]], Catalog] = {}
        self._turn: int | None = None

    def fill(self, events: Any = None, *, particles: Any = None, event_id: Any = None) -> Sums:
        """The sums of some events.

        `fill(events)` takes awkward events with the file's branch names. `fill(particles=tracks,
        events=columns)` takes jagged particles and, if needed, event values, with the config's column
        names. Either may be a dict of arrays.

        `event_id` has a number for each event, or is a tuple of such arrays, like (run, event). With
        it, or with `errors.by`, the errors do not depend on how the events are split into calls.
        Neither is needed for a chunk just as coffea's `Runner` gave it, which knows its file and entries.
        """
        if particles is not None:
            catalog = self._catalog(column_names(particles), column_names(events))
            chunk = from_columns(particles, events, catalog.control_needs)
        elif events is not None:
            return self._fill_branches(events, chunk_origin(self._input, events), event_id)
        else:
            raise ConfigError("fill needs events, or particles.")
        return self._add_in_pieces(self._empty(), chunk, catalog, event_id)

    def _fill_branches(self, events: Any, origin: tuple[Source, int] | None, event_id: Any = None) -> Sums:
        """`origin` is the file and first entry of the events, if these are known."""
        catalog, sums = self._file_catalog, self._empty()
        chunk = from_branches(self._input, events, catalog.needs)
        if origin is not None:
            source, start = origin
            chunk = replace(chunk, source=source, first_entry=start)
            sums._coverage.add(Coverage.of(source, start, start + len(chunk)))
        return self._add_in_pieces(sums, chunk, catalog, event_id)

    def _add_in_pieces(self, sums: Sums, events: Events, catalog: Catalog, event_id: Any) -> Sums:
        """Pieces fit the processor's cache, and bound the memory for what is computed from them."""
        keys = None if event_id is None else _identity(event_id, len(events))
        for piece in in_pieces(events):
            first = piece.first_entry - events.first_entry
            self._add(sums, piece, catalog, keys and [key[first : first + len(piece)] for key in keys])
        return sums

    def _refuse_uncalibrated(self) -> None:
        if self._config.classes and self._config.classes.needs_calibration:
            raise ConfigError(
                "classes.percentiles needs thresholds from the whole sample. "
                "Use the config that `hepcorr calibrate` or hepcorr.calibrate gives."
            )

    @property
    def _input(self) -> Input:
        if self._config.input is None:
            raise ConfigError(
                "The config has no input section, which says how columns are made from branches. "
                "`hepcorr inspect FILE` writes one. Arrays that have the column names go in fill(particles=...)."
            )
        return self._config.input

    @property
    def _file_catalog(self) -> Catalog:
        return self._catalog(self._input.particle_columns, self._input.event_columns)

    def _catalog(self, particles: frozenset[str], events: frozenset[str]) -> Catalog:
        if (particles, events) not in self._catalogs:
            self._catalogs[particles, events] = Catalog(self._config, particles, events)
        return self._catalogs[particles, events]

    def _empty(self) -> Sums:
        return Sums(self._config, self._efficiencies.checksums)

    def _add(self, sums: Sums, events: Events, catalog: Catalog, event_id: list[Array] | None = None) -> None:
        """Fill in place. After an error, `sums` holds part of the chunk and must be thrown away."""
        config = self._config
        self._refuse_uncalibrated()
        identity: list[Array] | int
        if event_id is not None:
            identity, kind = event_id, "event_id"
        elif events.source is not None:
            identity, kind = entry_keys(events.source.uid, events.first_entry, len(events)), "entry"
        else:
            # Copies on several workers must not all start at the first subsample.
            if self._turn is None:
                self._turn = digest(b"".join(a[:1000].tobytes() for a in (events.offsets, *events.particles.values())))
            identity, kind = self._turn, "none"
            self._turn += len(events)
        sample = Selection(config, catalog, events).sample(self._efficiencies, identity)
        sums._fill(sample, "errors.by" if config.errors.by else kind)

    def __getstate__(self) -> dict[str, Any]:
        return {"config": self._config.as_dict(), "efficiencies": self._efficiencies}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        self._config, self._efficiencies = validate(state["config"], "config"), state["efficiencies"]
        self._catalogs, self._turn = {}, None


def _identity(event_id: Any, n_events: int) -> list[Array]:
    parts = (
        ak.unzip(event_id)
        if isinstance(event_id, ak.Array)
        else event_id
        if isinstance(event_id, tuple)
        else [event_id]
    )
    keys = [np.asarray(part) for part in parts]
    if not keys or any(
        key.shape != (n_events,) or key.dtype.kind not in "iuf" or not np.isfinite(key).all() for key in keys
    ):
        raise DataError(
            f"event_id must have one finite number for each of the {n_events} events, or be a tuple of such."
        )
    return keys
