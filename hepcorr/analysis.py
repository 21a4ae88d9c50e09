"""`Analysis`: what users hold of the `Pipeline`."""

from typing import TYPE_CHECKING, Any, Unpack

from hepcorr.accumulate.sums import Sums
from hepcorr.config.load import ConfigLike, config_data
from hepcorr.errors import ConfigError
from hepcorr.pipeline import Pipeline
from hepcorr.read.nanoevents import chunk_origin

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
        self._pipeline = Pipeline(config)

    def fill(self, events: Any = None, *, particles: Any = None, event_id: Any = None) -> Sums:
        """The sums of some events.

        `fill(events)` takes awkward events with the file's branch names. `fill(particles=tracks,
        events=columns)` takes jagged particles and, if needed, event values, with the config's column
        names. Either may be a dict of arrays.

        `event_id` has a number for each event, or is a tuple of such arrays, like (run, event). With
        it, or with `errors.by`, the errors do not depend on how the events are split into calls.
        Neither is needed for a chunk just as coffea's `Runner` gave it, which knows its file and entries.
        """
        pipeline = self._pipeline
        if particles is not None:
            return Sums(pipeline.fill_columns(particles, events, event_id))
        if events is None:
            raise ConfigError("fill needs events, or particles.")
        return Sums(pipeline.fill_branches(events, chunk_origin(pipeline.reading, events), event_id))
