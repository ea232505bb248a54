"""From derivatives in the ordered factor to those in the problem's own limits and matrix."""

import numpy as np

from orthants._core.problem import Floats
from orthants.engines.qmc._integrands import Differentiated
from orthants.engines.qmc.plans import Tilted


def in_limits(plan: Tilted) -> tuple[Floats, Floats]:
    """Derivatives of the log probability in the lower and in the upper limits."""
    steps = plan.steps
    ordered = np.array(_of_logarithm(plan)[1:]) / steps.scales
    ordered = np.where(steps.scales > 0, ordered, ordered[::-1])
    d_lower, d_upper = ordered[:, np.argsort(steps.order)]
    return d_lower, d_upper


def in_correlations(plan: Tilted) -> Floats:
    """The same in the correlations, for full rank: the reverse mode of Cholesky (Murray 2016)."""
    from scipy.linalg import solve_triangular

    steps = plan.steps
    d_root, *d_limits = _of_logarithm(plan)
    # A row's diagonal entry divides its other entries and its limits.
    d_scales = -(d_root * steps.factor).sum(axis=1)
    for slope, limit in zip(d_limits, (steps.lower, steps.upper), strict=True):
        d_scales -= slope * np.where(slope != 0, limit, 0.0)
    np.fill_diagonal(d_root, d_scales)

    # The scales cancel in root' d_root, so the unit factor serves for the root.
    inner = np.tril(steps.factor.T @ d_root)
    inner += np.tril(inner, -1).T
    for _ in range(2):
        inner = solve_triangular(
            steps.factor, inner, trans="T", lower=True, unit_diagonal=True, check_finite=False
        ).T
    inner /= np.outer(steps.scales, steps.scales)
    np.fill_diagonal(inner, 0)
    place = np.argsort(steps.order)
    return (inner + inner.T)[np.ix_(place, place)] / 2


def _of_logarithm(plan: Tilted) -> tuple[Floats, Floats, Floats]:
    """Derivatives in the factor and the limits of the plan's steps, from its points so far."""
    steps, sums = plan.steps, plan.integrand
    assert isinstance(sums, Differentiated)
    total = sums.total or 1.0
    return (
        np.asarray(sums.d_factor) / total,
        np.where(np.isfinite(steps.lower), sums.d_lower, 0.0) / total,
        np.where(np.isfinite(steps.upper), sums.d_upper, 0.0) / total,
    )
