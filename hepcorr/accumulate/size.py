"""Refusing an analysis that would not fit in memory, before any event is read."""

import math
from collections import Counter

import numpy as np

from hepcorr import limits
from hepcorr.accumulate.densities import DensitySums
from hepcorr.accumulate.series import SeriesSums
from hepcorr.config.model import Config
from hepcorr.errors import ConfigError
from hepcorr.legs.pairs import PairRequest


def check_size(config: Config) -> None:
    sizes: Counter[str] = Counter()
    shape = config.n_classes, config.errors.subsamples
    for name, request in config.requests:
        if isinstance(request, PairRequest):
            forms = DensitySums.forms(request, *shape)
        elif request.fewest_terms > limits.SERIES_TERMS or len(request.basis) > limits.SERIES_TERMS:
            raise ConfigError(
                f"observables.{name} is too large: its series has over {limits.SERIES_TERMS} terms. "
                "Use lower orders or fewer legs."
            )
        else:
            forms = SeriesSums.forms(request, *shape)
        sizes[name] += sum(math.prod(form) * np.dtype(dtype).itemsize for form, dtype in forms.values())
    if sizes.total() > limits.SUMS_BYTES:
        name, size = sizes.most_common(1)[0]
        raise ConfigError(
            f"observables.{name} is too large: its sums would take {size / 2**30:.1f} GiB, and the limit for all "
            f"together is {limits.SUMS_BYTES // 2**30} GiB. Use fewer classes, subsamples, scan positions or cells."
        )
