"""SciPy's Sobol' sequence and the keys of its scramblings, for `uniforms` in block.pxd."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from orthants.engines.qmc._integrands import POINTS_IN_BLOCK

Words = NDArray[np.uint32]

MOST_DIMENSIONS = 21201  # of SciPy's table
MOST_POINTS = 2**29  # in one scrambling
MOST_SCRAMBLINGS = 16
_SKIP = 2**14  # points passed over between two chances for Ctrl-C


def directions(dimensions: int, points: int) -> Words:
    """A row for each coordinate, with bits reversed: the first block, then points 32, 64, ..."""
    return _directions(_rounded(dimensions), max((points - 1).bit_length(), 10))


def keys(dimensions: int, seed: int) -> Words:
    """(scramblings, at least dimensions, 4)."""
    return _keys(_rounded(dimensions), seed)


def _rounded(dimensions: int) -> int:
    """Few sizes, so that the caches serve. No coordinate depends on how many there are."""
    return min(1 << max((dimensions - 1).bit_length(), 5), MOST_DIMENSIONS)


@lru_cache(maxsize=64)
def _directions(dimensions: int, bits: int) -> Words:
    from scipy.stats.qmc import Sobol

    sequence = Sobol(dimensions, scramble=False)
    first = np.zeros((dimensions, 1), np.uint32)
    later = []
    sequence.random(1)
    for bit in range(bits):
        # SciPy goes in Gray-code order, where direction k is point 2^(k + 1) - 1.
        while left := 2 ** (bit + 1) - 1 - sequence.num_generated:
            sequence.fast_forward(min(left, _SKIP))
        direction = _reversed_digits(sequence.random(1)[0])[:, None]
        if first.shape[1] < POINTS_IN_BLOCK:
            first = np.hstack([first, first ^ direction])
        else:
            later.append(direction)
    return np.hstack([first, *later])


def _reversed_digits(fractions: NDArray[np.float64]) -> Words:
    digits = np.unpackbits((fractions * 2**32).astype(">u4").view(np.uint8))
    return np.packbits(digits, bitorder="little").view("<u4").astype(np.uint32)


@lru_cache(maxsize=16)
def _keys(dimensions: int, seed: int) -> Words:
    shape = dimensions, MOST_SCRAMBLINGS, 4
    words = np.random.default_rng(seed).integers(2**32, size=shape, dtype=np.uint32)
    # Even and odd multipliers where the hash needs them to be one-to-one.
    words[..., [0, 3]] <<= 1
    words[..., 2] |= 1
    return np.ascontiguousarray(words.swapaxes(0, 1))
