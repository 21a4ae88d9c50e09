"""`Analysis`: what users hold of the `Pipeline`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import awkward as ak

from hepcorr.accumulate.sums import Sums
from hepcorr.calibration.tallies import Calibrating, after_a_round
from hepcorr.config.calibrated import with_only_typed
from hepcorr.config.load import ConfigLike, config_data
from hepcorr.errors import ConfigError, InputError
from hepcorr.output.summary import overview_html, overview_text
from hepcorr.pipeline import Chunk, Pipeline
from hepcorr.read.dask_arrays import is_lazy, summed_lazily
from hepcorr.runners.fills import Filler
from hepcorr.select.identity import Identity

if TYPE_CHECKING:
    from hepcorr.config.signatures import ConfigKeys


class Analysis:
    """A config made ready for events: for a loop of one's own, or a coffea processor.

    Efficiency maps are read here, once, and travel with the object.

    config: a path, a dict or a `Config`.
    keys: in place of that, the keys of a `Config`, such as `observables`, `select`, `classes` and `weights`.
        Beside a config, each replaces its whole section.

    >>> import hepcorr as hc
    >>> analysis = hc.Analysis(observables={"B": hc.Balance(orders=[2, 4], scan=hc.Scan(gaps=[0, 0.4], width=1))})
    """

    def __init__(self, config: ConfigLike | None = None, **keys: "Unpack[ConfigKeys]") -> None:
        if config is None or keys:
            config = ({"version": 1} if config is None else config_data(config)[0]) | keys
        self._filler = Filler(Pipeline(config))

    @property
    def _pipeline(self) -> Pipeline:
        return self._filler.pipeline

    @property
    def config(self) -> dict[str, Any]:
        """The config as plain data, with its defaults and what `calibrate` has found written out."""
        return self._pipeline.config.as_dict()

    def __repr__(self) -> str:
        return overview_text("Analysis", self._pipeline.config)

    def _repr_html_(self) -> str:
        return overview_html(["Analysis, of which .fill(...) gives the sums"], self._pipeline.config)

    def fill(self, events: Any = None, *, particles: Any = None, weight: Any = None, event_id: Any = None) -> Sums:
        """The sums of some events. Those of several calls add with `+`. docs/arrays.md has the details.

        events: alone, awkward events or a dict of arrays with the file's branch names, for the config's `input`.
            Beside `particles`, the event values that the config uses, by its column names.
        particles: jagged records, a dict of jagged arrays, or momenta of `vector` or coffea. A list of such
            collections is joined, and refused if two of them hold the same particle.
        weight: each event's weight, or one number for all. It is the event column `weight`, so `weights.event` must
            be left out or use it.
        event_id: a number for each event, or a tuple of such arrays, like (run, event). With it, or with `errors.by`,
            the errors do not depend on how the events are split into calls. Neither is needed for a chunk just as
            coffea's `Runner` gave it, which knows its file and entries.

        With the dask-awkward arrays of coffea's dask mode, the sums are lazy. They can be added and scaled, and
        `dask.compute` reads the columns that they need. docs/scale.md has an example.

        >>> import vector
        >>> import hepcorr as hc
        >>> tracks = vector.zip({"pt": [[0.4, 1.2], [0.7]], "phi": [[0.1, 2.0], [-1.0]]})
        >>> analysis = hc.Analysis(observables={"N": hc.Factorial(orders=[1])})
        >>> analysis.fill(particles=tracks, weight=[1.0, 0.5]).counts["particles_kept"]
        3
        """
        arrays = {"events": events, "particles": particles, "weight": weight, "event_id": event_id}
        if is_lazy(arrays):
            return cast(Sums, summed_lazily(partial(self._fill, at_once=True), partial(_read, self._pipeline), arrays))
        return self._fill(**arrays)

    def _fill(self, event_id: Any, *, at_once: bool = False, **arrays: Any) -> Sums:
        return self._filler.fill(_chunk(self._pipeline, **arrays), event_id, at_once=at_once)

    def calibrate(
        self,
        events: Any = None,
        *,
        particles: Any = None,
        weight: Any = None,
        event_id: Any = None,
        chunks: Iterable[Any] | Callable[[], Iterable[Any]] | None = None,
    ) -> "Analysis":
        """A new analysis, with the percentiles, the values to split by and the φ weights of these events.

        It finds what `hepcorr.calibrate` would in their files. What the user typed stands, and earlier findings are
        replaced. This analysis stays as it is.

        events, particles, weight, event_id: the whole sample, as for `fill`.
        chunks: in place of those, the sample in parts. Each is events with branch names, or a dict of the arguments of
            `fill`. φ weights within percentiles need two passes, so give a list, or a function that yields them.

        >>> import numpy as np
        >>> import hepcorr as hc
        >>> arrays = {"particles": {"pt": np.ones((100, 1))}, "events": {"signal": np.arange(100)}}
        >>> classes = hc.Classes(by="signal", percentiles=[0, 20, 100])
        >>> analysis = hc.Analysis(observables={"N": hc.Factorial(orders=[1])}, classes=classes).calibrate(**arrays)
        >>> sums = analysis.fill(**arrays)
        """
        if chunks is None:
            chunks = [{"events": events, "particles": particles, "weight": weight}]
        elif any(given is not None for given in (events, particles, weight)):
            raise ConfigError("calibrate takes either chunks, or the arrays of the whole sample. Leave one out.")
        if isinstance(chunks, Mapping | ak.Array):
            raise ConfigError("chunks is a list of the sample's parts. Give a single part as you would to fill.")
        pipeline = Pipeline(with_only_typed(self._pipeline.config))
        if isinstance(chunks, Iterator) and Calibrating([pipeline], to_the_end=True).needs_calibration:
            raise ConfigError(
                "The φ weights need a second pass, once the classes are known, but chunks can be gone through only "
                "once. Give a list, or a function, as in chunks=lambda: uproot.iterate(...)."
            )
        while pipeline.needs_calibration:
            parts = chunks() if callable(chunks) else chunks
            pipeline = after_a_round(pipeline, (_chunk(pipeline, **_arguments(part)) for part in parts))
        return Analysis(pipeline.config)


def _arguments(part: Any) -> dict[str, Any]:
    """Those of `_chunk`, for one of the `chunks` of `calibrate`."""
    if isinstance(part, Mapping) and part.keys() <= {"events", "particles", "weight", "event_id"}:
        return {name: value for name, value in part.items() if name != "event_id"}
    return {"events": part}


def _read(pipeline: Pipeline, event_id: Any, **arrays: Any) -> None:
    """Asks for all the columns that `fill` needs, and does none of its work."""
    pipeline.refuse_uncalibrated()
    chunk = _chunk(pipeline, **arrays)
    if event_id is not None:
        Identity.given(event_id, len(chunk.events))


def _chunk(pipeline: Pipeline, events: Any = None, particles: Any = None, weight: Any = None) -> Chunk:
    if is_lazy(events, particles, weight):  # `fill` gives partitions
        raise InputError("calibrate takes no dask arrays. Compute them first, or use hepcorr.calibrate on the files.")
    if particles is not None:
        return pipeline.chunk_of_columns(particles, events, weight)
    if events is None:
        raise ConfigError("fill needs events, or particles.")
    return pipeline.chunk_of_branches(events, weight)
