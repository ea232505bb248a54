"""The work and the answer for one row whose matrix has the structure."""

from math import exp, inf, log, pi

import numpy as np
from scipy import special

from orthants._core.engine import AFFORDABLE_WORK
from orthants._core.problem import Estimate, Floats, Request, blank_estimate
from orthants.engines.factors.derivatives import differentiate
from orthants.engines.factors.integrand import FAR, integrand_of
from orthants.engines.factors.lattice import TooSharpError
from orthants.engines.factors.rule import Rule, Sum
from orthants.engines.factors.structure import EPSILON, Structure

SET_UP_WORK = 2e6
WORK_LIMIT = 1e11

_FINEST, _LOOSEST = 1e-15, 1e-3  # relative errors to aim at
_DEFAULT_AIMS = (2e7, _FINEST), (2e8, 1e-13), (inf, 2e-12)  # the last digits are dear: by most work
_LAST_RESORT = 0.95 * AFFORDABLE_WORK  # a rounded matrix yields to any other affordable engine
_DERIVATIVES = 4  # their work, with the probability's as one
_NARROWEST = 1e-40  # below this a probability is proportional to a width
_FARTHEST_EXIT = 2e3
_NEGLIGIBLE = 45  # minus the logarithm of a share of the value
_LEAST_UNSCALED = -300  # logarithm


class Row:
    def __init__(
        self, structure: Structure, lower: Floats, upper: Floats, width: Floats, request: Request
    ) -> None:
        self.structure, self.request = structure, request
        self.lower, self.upper, self.width = lower, upper, width
        self._exits = np.array([-lower, upper]).clip(-FAR, FAR)
        self._log_exits = special.log_ndtr(-self._exits)
        if request.complement:
            self._log_ceiling = min(float(np.logaddexp.reduce(self._log_exits, axis=None)), 0)
        else:
            self._log_ceiling = float(special.log_ndtr(self._exits.min()))
        self._tolerance = request.releps  # relative
        if request.abseps:
            relative = exp(min(log(request.abseps) - self._log_ceiling, 0))
            self._tolerance = max(self._tolerance, relative)

    def work(self, enough: float) -> float:
        if self._needs_no_rule():
            return SET_UP_WORK
        rule = self._rule()
        per_node = rule.work_per_node
        if self.request.derivatives:
            variables = rule.integrand.present.sum()
            per_node = _DERIVATIVES * per_node + self.request.in_matrix * 0.05 * variables**2
        if (least := per_node * 10**self.structure.rank) > enough:
            return least
        try:
            nodes = rule.plan(WORK_LIMIT)[1]
        except TooSharpError:
            return inf
        work = SET_UP_WORK + nodes * per_node if rule.fits_in_memory(nodes) else inf
        if (
            self.structure.departure.is_rounding
            or self._departure(self._log_ceiling) <= self._tolerance
        ):
            return work
        return max(work, min(_LAST_RESORT, enough))

    def solve(self) -> Estimate:
        """Raises `TooSharpError` where that takes more work than the limit."""
        if self._needs_no_rule():
            return self._from_margins()
        rule, request = self._rule(), self.request
        nodes, value, error = _integrate(rule)
        if self._tolerance and error > 2 * rule.tolerance * value:
            rule.aim_at(rule.tolerance**2 * value / error)
            nodes, value, error = _integrate(rule)
        narrowing = np.minimum(self.width / _NARROWEST, 1) ** (not request.complement)
        scale = nodes.peak - (rule.lift or 0) + float(np.log(narrowing).sum())
        log_value = scale + log(value)
        error += value * (self._rounding(log_value) + self._departure(log_value))

        unit = 1.0
        if log_value > _LEAST_UNSCALED:
            unit, scale = exp(scale), 0.0
            value = min(value * unit, 1)
        estimate = Estimate(np.array([value]), np.array([error * unit]), np.array([scale]))
        if request.derivatives:
            d_lower, d_upper, d_corr = differentiate(self.structure, rule, nodes, request)
            estimate.d_lower = d_lower[None] * unit / narrowing
            estimate.d_upper = d_upper[None] * unit / narrowing
            estimate.d_corr = None if d_corr is None else d_corr[None] * unit
        return estimate

    def _rule(self) -> Rule:
        structure = self.structure
        width = np.maximum(self.width, _NARROWEST)
        integrand = integrand_of(structure, self.lower, self.upper, width)
        exits, lift = None, None
        if self.request.complement:  # given one exit, the factors are near a mode of its own
            distances = np.maximum(self._exits, 0)
            lift = float(distances.min()) ** 2 / 2
            side, variable = np.nonzero(distances**2 / 2 < lift + _NEGLIGIBLE)
            limits = (2 * side - 1) * distances[side, variable] * structure.sign[variable]
            exits = limits[:, None] * structure.loadings[variable]
        rule = Rule(integrand, exits, lift, self.request)
        if self._tolerance:
            rule.aim_at(min(max(self._tolerance / 3, _FINEST), _LOOSEST))
        else:
            work = rule.most_nodes() * rule.work_per_node
            rule.aim_at(next(aim for most, aim in _DEFAULT_AIMS if work <= most))
        return rule

    def _rounding(self, log_value: float) -> float:
        """Relative. An interval's two ends cancel, unless the kernel finds it narrow enough."""
        unit = self.structure.unit
        nearest = abs(self._exits.min(axis=0))
        ends = (3 + np.minimum(nearest, 1e3)) / np.maximum(self.width, unit)
        ends += 1 / (np.minimum(self.width, 1) / unit).clip(0.05, 1)
        return EPSILON * (8 + 4 * abs(log_value) + float(ends.sum()))

    def _departure(self, log_value: float) -> float:
        """Relative, by the better of two bounds."""
        departure = self.structure.departure
        relative = departure.relative(log_value)
        if log_value < -1e3:  # only the logarithm is left, and this is its error
            return relative
        absolute = departure.absolute(self.lower, self.upper)
        log_bound = relative + log(-np.expm1(-relative))
        if absolute > 0:
            log_bound = min(log_bound, log(absolute) - log_value)
        return exp(min(log_bound, 300))

    def _log_overlap(self) -> float:
        """Bounds the chance of leaving by two limits at once, relative to that of leaving."""
        rho, nearest = self.structure.departure.strongest.max(), max(self._exits.min(), 0)
        return 2 * log(self._exits.size) - nearest**2 * (1 - rho) / (2 + 2 * rho)

    def _needs_no_rule(self) -> bool:
        nearest = self._exits.min()
        if self.request.complement:
            return self._log_overlap() < -_NEGLIGIBLE or nearest > _FARTHEST_EXIT
        return nearest == -FAR

    def _from_margins(self) -> Estimate:
        """Zero past the farthest limit, and otherwise the complement as a sum of rare exits."""
        estimate = blank_estimate(1, len(self.lower), self.request.derivatives)
        if abs(self._exits.min()) == FAR:
            return estimate
        scale = self._log_ceiling if self._log_ceiling < _LEAST_UNSCALED else 0
        value = exp(self._log_ceiling - scale)
        relative = EPSILON * (8 - 4 * self._log_ceiling) + exp(min(self._log_overlap(), 0))
        estimate.value[0], estimate.error[0], estimate.scale[0] = value, value * relative, scale
        if self.request.derivatives:
            hazards = (2 / pi) ** 0.5 / special.erfcx(self._exits / 2**0.5)
            densities = hazards * np.exp(self._log_exits - scale)
            estimate.d_lower, estimate.d_upper = densities[:1], -densities[1:]
        return estimate


def _integrate(rule: Rule) -> tuple[Sum, float, float]:
    if rule.work_per_node == inf:
        raise TooSharpError
    share, count = rule.plan(WORK_LIMIT)
    if count * rule.work_per_node > WORK_LIMIT:
        raise TooSharpError
    return rule.integrate(share, 3 * WORK_LIMIT)
