"""Work on the partitions of dask-awkward's arrays, as coffea's dask mode makes them. Only these import Dask."""

import math
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial, wraps
from typing import Any, ParamSpec, TypeAlias

import awkward as ak
import numpy as np

from hepcorr.arrays import Array
from hepcorr.errors import HepcorrError, InputError
from hepcorr.read.nanoevents import located

_Arguments = ParamSpec("_Arguments")
_Keywords: TypeAlias = dict[str, Any]

_ADDED_AT_ONCE = 8
_MADE_UP_EVENTS = 32  # enough for a reader to suspect padding, and to look for its counter


def _leaves(given: Any) -> Iterator[Any]:
    if isinstance(given, Mapping | list | tuple):
        for own in given.values() if isinstance(given, Mapping) else given:
            yield from _leaves(own)
    else:
        yield given


def _is_collection(given: Any) -> bool:
    return hasattr(type(given), "__dask_graph__")


def is_lazy(*arguments: Any) -> bool:
    """Whether there is a collection of Dask among these, or in their dicts, lists and tuples."""
    return "dask" in sys.modules and any(map(_is_collection, _leaves(arguments)))


def _flattened(arguments: Any) -> tuple[list[Any], Callable[[Any], Any]]:
    """The dask arrays among some arguments, and a function that gives the arguments with a partition for each."""
    from dask.base import unpack_collections

    for own in _leaves(arguments):
        kind = f"{type(own).__module__.partition('.')[0]}.{type(own).__name__}"
        if kind != "dask_awkward.Array" and (_is_collection(own) or isinstance(own, ak.Array | np.ndarray)):
            raise InputError(
                f"With Dask, every array must be a dask_awkward.Array, but one is a {kind}. Make all of them from the "
                "same events, or compute them first."
            )
    arrays, repack = unpack_collections(arguments)
    if len(counts := {own.npartitions for own in arrays}) > 1:
        raise InputError(
            f"The dask arrays have {min(counts)} and {max(counts)} partitions. Make all of them from the same events."
        )
    return arrays, lambda partitions: repack(partitions)[0]


def _tracer(array: Any) -> ak.Array:
    return ak.typetracer.typetracer_from_form(array.form, behavior=array.behavior)


def _made_up(attribute: str, unread: Any, length: int) -> Array:
    """Lists have one item, and numbers are 1. Asking for them tells dask-awkward to read the real ones."""
    ak.typetracer.touch_data(ak.contents.NumpyArray(unread))
    if attribute in ("offsets", "starts", "stops", "index"):
        return np.arange(int(attribute == "stops"), length + 1, dtype=unread.dtype)
    return np.full(length * math.prod(unread.shape[1:]), attribute != "tags", unread.dtype)


def _generators(layout: Any, form: Any, length: int) -> Iterator[tuple[str, Callable[[], Array]]]:
    """One for each buffer of a virtual array, by its key."""
    for key in form.expected_from_buffers(recursive=False):
        attribute = key.rpartition("-")[2]
        unread = (layout if layout.is_numpy else getattr(layout, attribute)).data
        yield key, partial(_made_up, attribute, unread, length)
    if layout.is_record or layout.is_union:
        for content, own in zip(layout.contents, form.contents, strict=True):
            yield from _generators(content, own, length)
    elif hasattr(layout, "content"):
        yield from _generators(layout.content, form.content, length * (layout.size if layout.is_regular else 1))


def _rehearsed(work: Callable[[list[ak.Array]], Any], tracers: Sequence[ak.Array]) -> Any:
    """dask-awkward learns which columns to read by passing tracers, which have a type but no data to work on.

    So the work is done on virtual arrays of the same types. With no event, it shows the type of its outcome and any
    fault of the arguments. With made-up ones, it also asks for what the readers look at only if there are events.
    """

    def stand_in(tracer: ak.Array, length: int) -> ak.Array:
        form = tracer.layout.form_with_key()
        return ak.from_buffers(form, length, dict(_generators(tracer.layout, form, length)), behavior=tracer.behavior)

    outcome = work([stand_in(own, 0) for own in tracers])
    with suppress(HepcorrError), np.errstate(all="ignore"):
        work([stand_in(own, _MADE_UP_EVENTS) for own in tracers])
    return outcome


def also_on_dask(function: Callable[_Arguments, ak.Array]) -> Callable[_Arguments, ak.Array]:
    """Lets a function that treats each event by itself take dask arrays, and then return one."""

    @wraps(function)
    def either(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> ak.Array:
        if not is_lazy(args, kwargs):
            return function(*args, **kwargs)
        arrays, repack = _flattened((args, kwargs))
        from dask_awkward import map_partitions

        def work(partitions: Sequence[ak.Array]) -> ak.Array:
            positional, keywords = repack(partitions)
            return either(*positional, **keywords)

        def on_partition(*partitions: ak.Array) -> ak.Array:
            if ak.backend(*partitions) != "typetracer":
                return work(partitions)
            return ak.typetracer.typetracer_from_form(_rehearsed(work, partitions).layout.form)

        meta, token = on_partition(*map(_tracer, arrays)), uuid.uuid4().hex
        return map_partitions(
            on_partition, *arrays, label=function.__name__, token=token, meta=meta, output_divisions=1
        )

    return either


def _places(events: Any) -> Sequence[Any] | None:
    """What uproot reads for each partition, if the events are still just as it reads them."""
    if not _is_collection(events):
        return None
    layers = list(events.dask.layers.values())
    for layer in layers:
        reader: Any = getattr(layer, "io_func", None)
        # A second layer parts the events from the report of failed reads.
        if type(reader).__name__ == "_UprootOpenAndRead" and len(layers) == 1 + reader.return_report:
            return list(layer.inputs)
    return None


def summed_lazily(fill: Callable[..., Any], read: Callable[..., Any], arguments: _Keywords) -> Any:
    """One object of Dask for the total of `fill(**arguments)` over the partitions.

    `read` takes the same arguments, and needs the same of their columns, but does not do the work.
    """
    arrays, repack = _flattened(arguments)
    import dask_awkward
    from dask.blockwise import BlockwiseDepDict
    from dask.highlevelgraph import HighLevelGraph

    def rehearse(tracers: Sequence[ak.Array]) -> None:
        _rehearsed(lambda partitions: read(**repack(partitions)), tracers)

    def on_partition(place: Any, *partitions: ak.Array) -> Any:
        if ak.backend(*partitions) == "typetracer":
            rehearse(partitions)
            return 1.0  # like sums, it can be added and scaled
        own = repack(partitions)
        return fill(**own | ({"events": located(own["events"], *place)} if place else {}))

    rehearse(list(map(_tracer, arrays)))  # so that a missing column is an error at once
    places = _places(arguments["events"]) if arguments.get("particles") is None else None
    place = BlockwiseDepDict({(k,): own for k, own in enumerate(places)}) if places else None
    token, meta = uuid.uuid4().hex, dask_awkward.lib.core.empty_typetracer()
    filled = dask_awkward.map_partitions(on_partition, place, *arrays, label="fill", token=token, meta=meta)
    # As a Scalar it is optimized with the user's other outputs, so that all share one read. A Delayed would not be.
    name = f"sums-{token}"
    tree = dask_awkward.layers.AwkwardTreeReductionLayer(
        name, filled.name, filled.npartitions, list, sum, split_every=_ADDED_AT_ONCE
    )
    return dask_awkward.Scalar(HighLevelGraph.from_collections(name, tree, [filled]), name, dtype=np.dtype(float))
