"""An analysis as a coffea processor."""

from functools import partial
from typing import Any

from hepcorr.accumulate.sums import Sums
from hepcorr.config.load import ConfigLike
from hepcorr.errors import ConfigError, missing_extra
from hepcorr.pipeline import Pipeline
from hepcorr.read import open_source
from hepcorr.read.dask_arrays import is_lazy, summed_lazily
from hepcorr.read.nanoevents import chunk_metadata, has_uuid, is_input_tree
from hepcorr.read.root.ttree import libdeflate
from hepcorr.runners.fills import Filler

try:
    from coffea.processor import ProcessorABC
except ImportError:
    raise missing_extra("coffea", "coffea") from None

__all__ = ["Processor"]


class Processor(ProcessorABC):  # type: ignore[misc]  # coffea has no types
    """Under coffea's `Runner`, gives `{dataset: Sums}`, with the values and errors of `hepcorr.run`.

    `config` is a path or a dict. Its `input` names branches as the file does, whatever the schema.
    In coffea's dask mode, as under `apply_to_fileset`, the sums are lazy until `dask.compute`.
    """

    def __init__(self, config: ConfigLike) -> None:
        self._filler = Filler(Pipeline(config))
        # Here, and not once for each chunk on the workers.
        self._pipeline.refuse_uncalibrated()
        self._pipeline.reading.check_columns()

    @property
    def _pipeline(self) -> Pipeline:
        return self._filler.pipeline

    def process(self, events: Any) -> dict[str, Sums]:
        dataset = (getattr(events, "metadata", None) or {}).get("dataset")
        if dataset is None:
            raise ConfigError(
                "These events name no dataset. Outside coffea's Runner and apply_to_fileset, use hepcorr.Analysis.fill."
            )
        if is_lazy(events):
            fill = partial(self._fill, at_once=True)
            return {dataset: summed_lazily(fill, self._pipeline.chunk_of_branches, {"events": events})}
        return {dataset: self._fill(events)}

    def _fill(self, events: Any, *, at_once: bool = False) -> Sums:
        pipeline, input = self._pipeline, self._pipeline.input
        origin, metadata = None, chunk_metadata(events)
        if metadata is not None and not has_uuid(metadata):
            origin = open_source(pipeline.reading, metadata["filename"]), metadata["entrystart"]
        elif metadata is not None and not is_input_tree(input, metadata["treename"]):
            raise ConfigError(
                f"coffea reads the tree '{metadata['treename']}', but input.tree is '{input.tree}'. Make them agree."
            )
        with libdeflate():  # virtual arrays are read only now
            chunk = pipeline.chunk_of_branches(events, origin=origin)
        return self._filler.fill(chunk, at_once=at_once)

    def postprocess(self, accumulator: dict[str, Sums]) -> dict[str, Sums]:
        return accumulator
