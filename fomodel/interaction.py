"""What firms gain from one another."""

from collections.abc import Callable

import numpy as np

from .checks import Floats
from .city import City


def interaction(city: City, tau: float) -> Callable[[Floats], Floats]:
    """The map from firms m to A = D m, where d_ij = exp(-tau T_ij)."""
    if city.shape:
        # d_ij depends only on the offset from i to j, so D m is a convolution.
        # Padding a bounded grid to twice its size keeps opposite edges apart.
        K1, K2 = city.shape
        padded = (K2, K1) if city.periodic else (2 * K2, 2 * K1)
        dy, dx = (np.minimum(np.arange(n), n - np.arange(n)) * city.spacing for n in padded)
        spectrum = np.fft.rfft2(np.exp(-tau * np.hypot(dx, dy[:, None])))

        def convolve(m: Floats) -> Floats:
            product = spectrum * np.fft.rfft2(m.reshape(K2, K1), padded)
            return np.fft.irfft2(product, padded)[:K2, :K1].ravel()

        return convolve

    if city.costs is not None:
        both_ways = (city.costs + city.costs.T) / 2  # Z needs a symmetric D
        joined = both_ways < np.inf
        return (np.exp(-tau * np.where(joined, both_ways, 0)) * joined).dot

    sites = np.arange(city.size)
    if city.size <= 3000:  # D fits in 72 MB
        return np.exp(-tau * city.distance(sites[:, None], sites)).dot

    def by_blocks(m: Floats) -> Floats:
        j = np.flatnonzero(m)
        blocks = np.array_split(sites, 1 + min(city.size * len(j) // 2**16, city.size - 1))
        return np.concatenate([np.exp(-tau * city.distance(i[:, None], j)) @ m[j] for i in blocks])

    return by_blocks
