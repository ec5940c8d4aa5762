"""Convolution on a grid, by FFT: D m = ifft(fft(d) fft(m)), where d is one row of D.

The transforms go in strips that fit the cache, and can go to several cores. Derived in
book/beyond-benders.ipynb, under "Interaction by FFT".
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..support.checks import Floats
from ..support.parallel import each

STRIP = 2**18  # numbers in a strip


def convolution(kernel: Floats, shape: tuple[int, int]) -> Callable[[Floats], Floats]:
    """Circular convolution with `kernel`, for a map of (K1, K2) sites padded to its size."""
    (K1, K2), (rows, columns) = shape, kernel.shape
    spectrum = np.fft.rfft2(kernel).T.copy()

    def strips(lines: int, length: int) -> list[slice]:
        return [slice(k, k + 1 + STRIP // length) for k in range(0, lines, 1 + STRIP // length)]

    def padded(lines: NDArray, length: int) -> NDArray:  # much quicker than the FFT's own
        longer = np.zeros((len(lines), length), lines.dtype)
        longer[:, : lines.shape[1]] = lines
        return longer

    def convolve(values: Floats) -> Floats:
        image, result = values.reshape(K2, K1), np.empty((K2, K1))
        waves = np.empty((K2, len(spectrum)), complex)

        def across(strip: slice) -> None:
            np.fft.rfft(padded(image[strip], columns), out=waves[strip])

        def down_and_back(strip: slice) -> None:
            lines = padded(waves[:, strip].T, rows)
            np.multiply(spectrum[strip], np.fft.fft(lines, out=lines), out=lines)
            waves[:, strip] = np.fft.ifft(lines, out=lines)[:, :K2].T

        def back(strip: slice) -> None:
            result[strip] = np.fft.irfft(waves[strip], columns)[:, :K1]

        each(across, strips(K2, columns))
        each(down_and_back, strips(len(spectrum), rows))
        each(back, strips(K2, columns))
        return result.ravel()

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
