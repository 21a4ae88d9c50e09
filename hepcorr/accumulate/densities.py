"""The sums of one pair request over events."""

import numpy as np

from hepcorr.arrays import Array
from hepcorr.legs.pairs import PairRequest
from hepcorr.reduce.reduction import Reduction


class DensitySums:
    """`arrays` holds, for each class and subsample, singles[leg, cell] and pairs[pair, ...]."""

    def __init__(self, name: str, request: PairRequest, n_classes: int, n_subsamples: int) -> None:
        self.name, self.request = name, request
        self.arrays: dict[str, Array] = {
            key: np.zeros(*form) for key, form in self.forms(request, n_classes, n_subsamples).items()
        }

    @staticmethod
    def forms(request: PairRequest, n_classes: int, n_subsamples: int) -> dict[str, tuple[tuple[int, ...], type]]:
        return {
            "singles": ((n_classes, n_subsamples, len(request.legs), request.grid.n_cells), np.float64),
            "pairs": ((n_classes, n_subsamples, len(request.pairs), *request.shape), np.float64),
        }

    def fill(self, reduction: Reduction) -> None:
        reduction.add_pairs(self.request, self.arrays["singles"], self.arrays["pairs"])

    def add(self, other: "DensitySums") -> None:
        for key, array in self.arrays.items():
            array += other.arrays[key]
