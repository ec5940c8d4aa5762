"""Convolution on a grid, by FFT: D m = ifft(fft(d) fft(m)), where d is one row of D.

Derived in book/beyond-benders.ipynb, under "Interaction by FFT".
"""

from collections.abc import Callable

import numpy as np

from ..support.checks import Floats
from ..support.parallel import threads

LARGE = 2**18  # numbers; a smaller transform gains nothing from threads


def convolution(kernel: Floats, shape: tuple[int, int]) -> Callable[[Floats], Floats]:
    """Circular convolution with `kernel`, for a map of (K1, K2) sites padded to its size."""
    from scipy import fft  # slow to import

    (K1, K2), (rows, columns) = shape, kernel.shape
    spectrum = fft.rfft2(kernel)

    def convolve(values: Floats) -> Floats:
        # One axis at a time, so that the rows of padding are never transformed.
        with fft.set_workers(threads.get() if kernel.size > LARGE else 1):
            waves = fft.fft(fft.rfft(values.reshape(K2, K1), columns), rows, axis=0)
            waves *= spectrum
            waves = fft.ifft(waves, axis=0, overwrite_x=True)[:K2]
            return fft.irfft(waves, columns)[:, :K1].ravel()

    return convolve


def direct_convolution(kernel: Floats, image: Floats) -> Floats:
    """The sums of kernel[|Y - Y'|, |X - X'|] image[Y', X'], term by term.

    This is slower than an FFT, but a small sum is as accurate as a large one.
    """
    rows, columns = image.shape
    if columns > rows:  # the matrices below span the shorter side
        return direct_convolution(kernel.T, image.T).T
    offsets = np.abs(np.arange(columns)[:, None] - np.arange(columns))
    result = image @ kernel[0, offsets]
    for apart in range(1, rows):
        between_rows = kernel[apart, offsets]
        result[apart:] += image[:-apart] @ between_rows
        result[:-apart] += image[apart:] @ between_rows
    return result
