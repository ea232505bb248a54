"""Dunnett and Sobel's (1954) finite sums for the bivariate t with whole degrees of freedom."""

import numpy as np

from orthants._core.problem import Floats


def lower_orthant(h: Floats, k: Floats, rho: Floats, df: int) -> Floats:
    """P(T1 <= h, T2 <= k), to absolute accuracy, for finite limits and |rho| < 1."""
    h, k = h / np.sqrt(df), k / np.sqrt(df)
    residual = (1 - rho) * (1 + rho)
    if df % 2:
        # Their one arctangent, as a sum of three: it has no branch to choose.
        g = np.sqrt((k - rho * h) ** 2 + residual * (1 + h * h))
        angle = np.pi / 2 + np.arctan(h) + np.arctan(k) + np.arctan2(rho + h * k, g)
    else:
        angle = np.arctan2(np.sqrt(residual), -rho)
    return angle / (2 * np.pi) + _series(h, k, rho, df) + _series(k, h, rho, df)


def _series(h: Floats, k: Floats, rho: Floats, df: int) -> Floats:
    """The sum over b = df/2 - 1/2, df/2 - 3/2, ... > 0 of

    Gamma(b) / (4 sqrt(pi) Gamma(b + 1/2)) * h / (1 + h^2)^b * (1 + sgn(k - rho h) I_f(1/2, b)).
    """
    shrink = 1 / (1 + h * h)
    opposite, adjacent = k - rho * h, np.sqrt((1 - rho) * (1 + rho) / shrink)
    hypotenuse = np.hypot(opposite, adjacent)
    sine, cosine = opposite / hypotenuse, adjacent / hypotenuse  # f is sine^2
    if df % 2:
        b, front = 1.0, h * shrink / (2 * np.pi)
        beta, increment = sine, sine * cosine**2 / 2
    else:
        b, front = 0.5, h * np.sqrt(shrink) / 4
        beta, increment = np.arctan2(opposite, adjacent) * (2 / np.pi), sine * cosine * (2 / np.pi)
    total = np.zeros_like(h)
    for _ in range(df // 2):
        total += front * (1 + beta)
        front = front * shrink * (b / (b + 0.5))
        beta = beta + increment
        increment = increment * cosine**2 * ((b + 0.5) / (b + 1))
        b += 1
    return total
