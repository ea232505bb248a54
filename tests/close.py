"""The suite's one comparison of numbers. It has no tolerance but those written at the call."""

import numpy as np


class near:
    """`actual == near(expected, rel=r, abs=a)` if each |actual - expected| <= a + r |expected|.

    Infinities must match exactly, NaN equals nothing, and so does an empty array.
    """

    __array_ufunc__ = None  # so that an array on the left defers to __eq__
    __pandas_priority__ = 5000
    __hash__ = None

    def __init__(self, expected, *, rel=None, abs=None):
        if rel is None and abs is None:
            raise TypeError("state rel, abs or both")
        self.expected = np.asarray(expected, float)
        self.rel, self.abs = (0 if tolerance is None else tolerance for tolerance in (rel, abs))
        self.worst = ""

    def __eq__(self, actual):
        actual = np.asarray(actual, float)
        if not actual.size or (self.expected.ndim and self.expected.shape != actual.shape):
            self.worst = f"; shapes {actual.shape} and {self.expected.shape}"
            return False
        with np.errstate(all="ignore"):
            miss = np.where(actual == self.expected, 0, np.abs(actual - self.expected))
            size = np.where(np.isfinite(self.expected), np.abs(self.expected), 0)
            allowed = self.abs + self.rel * size
            self.worst = f"; off by {np.max(miss):.3g}, {np.nanmax(miss / (allowed + 5e-324)):.3g}x"
        return bool((miss <= allowed).all())

    def __repr__(self):
        return f"near({self.expected.tolist()!r:.200}, rel={self.rel}, abs={self.abs}{self.worst})"
