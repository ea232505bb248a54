"""The short route, for one row so small that getting to its engine would cost the most."""

from math import inf

import numpy as np

from orthants._core.problem import Band, Request
from orthants._dispatch._labels import label_blocks
from orthants._dispatch.solve import CHOOSER, DIRECT, UNIVARIATE

cdef tuple ASKING = (Request(), Request(derivatives=True))
cdef object short_cut = CHOOSER.short_cut


def solve_at_once(problem, bint derivatives, double abseps, double releps):
    """What `solve` gives by default, to the bit, or None where that takes more thought.

    That is the value, its error, the algorithm and, if wanted, the stacked derivatives.
    """
    lower, corr, df = problem.lower, problem.corr, problem.df
    cdef Py_ssize_t n, p
    cdef bint tolerant = abseps != 0 or releps != 0
    cdef double value, error
    n, p = lower.shape
    if n > 1 or type(corr) is Band:
        return None
    if df is not None and (problem.delta is not None or df.item() == inf):
        return None
    engine, most_work = UNIVARIATE, inf
    if p > 1:
        cut = short_cut(p, df is not None, derivatives, tolerant)
        if cut is None:
            return None
    if not label_blocks(lower, problem.upper, problem.width, corr if df is None else None, None):
        return None
    if p > 1:
        cheaper, engine, most_work = cut
        for other in cheaper:
            if other.work(problem, ASKING[derivatives], inf)[0] < inf:
                return None
    slopes = np.zeros((p + 2, p)) if derivatives else None
    answer = engine.solve_at_once(problem, slopes, abseps, releps, most_work)
    if answer is None:
        return None
    value, error = answer
    if tolerant and error > max(abseps, releps * value):
        return None
    return value, error, DIRECT, slopes
