"""Kim's equations (5) and (7): one approximation for each order of the variables."""

import itertools
import math
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from orthants._core.monitor import Monitor
from orthants._core.problem import Floats

Orders = NDArray[np.intp]


def distinct_orders(p: int) -> float:
    """p! / 2, since the first two variables enter together."""
    return math.factorial(p) // 2 if p < 100 else math.inf


def orders(p: int, count: int, seed: int, at_once: int) -> Iterator[Orders]:
    """All distinct orders if there are just `count`, or else a sample, in blocks."""
    if count < distinct_orders(p):
        generator = np.random.default_rng(seed)
        for start in range(0, count, at_once):
            yield generator.random((min(at_once, count - start), p)).argsort(axis=1)
    elif count <= at_once:
        yield _all_orders(p)
    else:
        remaining = _each_order(p)
        while block := list(itertools.islice(remaining, at_once)):
            yield np.array(block)


def _each_order(p: int) -> Iterator[tuple[int, ...]]:
    return (order for order in itertools.permutations(range(p)) if order[0] < order[1])


@cache
def _all_orders(p: int) -> Orders:
    return np.array(list(_each_order(p)))


def log_conditionals(
    joint: Floats, error: Floats, unit: Floats, order: Orders, monitor: Monitor
) -> Floats:
    """The logarithm of the product in (7) over k >= 3, for each row and order.

    `joint` times `unit` is E(I_i I_j), of shape (n, p, p). One LDL' factorisation of the
    indicators' covariance gives every regression (5) of an order: the k-th is E(I_k) plus the sum
    over j < k of L_kj (1 - the j-th).
    """
    mean = np.diagonal(joint, axis1=1, axis2=2)
    covariance = joint - unit * mean[:, :, None] * mean[:, None, :]
    noise = (4 * error.sum(axis=2) + 2.0**-49 * mean * mean.shape[1])[:, order.T]
    fitted = unit * mean[:, order.T]  # (n, p, orders): the orders run fastest
    factor = covariance[:, order.T[:, None], order.T]
    for k in range(mean.shape[1] - 1):
        monitor.tick()
        column = factor[:, k:, k] - np.einsum("nijo,njo->nio", factor[:, k:, :k], factor[:, :k, k])
        # An indicator that the earlier ones determine has nothing to add.
        pivot = np.where(column[:, 0] > noise[:, k], column[:, 0], np.inf)
        factor[:, k, k + 1 :] = column[:, 1:]  # D L' above the diagonal, and L below it
        factor[:, k + 1 :, k] = column[:, 1:] / pivot[:, None]
        fitted[:, k + 1 :] += factor[:, k + 1 :, k] * (1 - fitted[:, k, None])
    return np.log(np.clip(fitted[:, 2:], 0, 1)).sum(axis=1)
