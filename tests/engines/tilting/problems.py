import numpy as np

from orthants._core.problem import Problem


def one_row(lower, upper, corr, df=None, delta=None):
    def row(values):
        return np.array(np.broadcast_to(values, (1, len(corr))), float)

    return Problem(
        row(lower),
        row(upper),
        row(upper) - row(lower),
        np.array([corr], float),
        None if df is None else np.array([df], float),
        None if delta is None else row(delta),
    )
