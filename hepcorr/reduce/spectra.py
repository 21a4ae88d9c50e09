"""Fourier transforms of cell contents, in which the pairs with equal differences are a product.

Most grids have few cells along each axis. A transform is then two matrix products, several times faster than an FFT.
"""

from functools import lru_cache

import numpy as np

from hepcorr.arrays import Array, Floats
from hepcorr.legs.pairs import Grid

_FEW_CELLS = 150  # along both axes together


@lru_cache(maxsize=8)
def _waves(n_along: int, n_phi: int) -> tuple[Array, Floats, Array, Floats]:
    """Along η and along φ, and then the two that lead back. In φ, real and imaginary parts take turns."""

    def waves(first: Array, second: Array, period: int) -> Array:
        return np.asarray(np.exp(-2j * np.pi / period * (np.outer(first, second) % period)))

    period, in_phi = 2 * n_along - 1, np.arange(n_phi // 2 + 1)  # η does not wrap around, and the contents are real
    along, phi = waves(np.arange(period), np.arange(n_along), period), waves(np.arange(n_phi), in_phi, n_phi)
    to_differences = waves(np.arange(1 - n_along, n_along), np.arange(period), period).conj() / period
    copies = np.where(2 * in_phi % n_phi, 2, 1)
    return along, phi.view(np.float64), to_differences, (phi * copies / n_phi).view(np.float64).T.copy()


def spectra_of(grid: Grid, contents: Floats) -> Array:
    """spectra[..., wave] of contents[..., cell]."""
    if grid.n_along + grid.n_phi > _FEW_CELLS:
        spectra = np.fft.rfft2(contents.reshape(-1, grid.n_along, grid.n_phi), (2 * grid.n_along, grid.n_phi))
        return spectra.reshape(*contents.shape[:-1], -1)
    along, phi, _, _ = _waves(grid.n_along, grid.n_phi)
    in_phi = (contents.reshape(-1, grid.n_phi) @ phi).view(np.complex128)
    return np.asarray((along @ in_phi.reshape(-1, grid.n_along, in_phi.shape[1])).reshape(*contents.shape[:-1], -1))


def from_spectra(grid: Grid, products: Array) -> Floats:
    """From a's spectrum times the conjugate of b's to their pairs[..., Δη, Δφ]."""
    if grid.n_along + grid.n_phi > _FEW_CELLS:
        padded = np.fft.irfft2(
            products.reshape(*products.shape[:-1], 2 * grid.n_along, -1), (2 * grid.n_along, grid.n_phi)
        )
        return np.roll(padded, grid.n_along - 1, axis=-2)[..., :-1, :]
    _, _, along, phi = _waves(grid.n_along, grid.n_phi)
    in_phi = (along @ products.reshape(-1, len(along), len(phi) // 2)).view(np.float64)
    return np.asarray((in_phi.reshape(-1, len(phi)) @ phi).reshape(*products.shape[:-1], *grid.differences))
