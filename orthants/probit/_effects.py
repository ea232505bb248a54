"""Marginal effects: how a covariate moves the probability of each level."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthants.probit._calculus import COMPLEX_STEP, Array
from orthants.probit._prediction import Scales, between
from orthants.probit._storage import Stored, pack, plain, unpack, unpack_labels
from orthants.probit._summary import Summary, wald_table
from orthants.probit._table import distinct_rows

_FAR = 1e3  # a finite stand-in for an infinite threshold, since complex arithmetic has none


class MarginalEffects(Stored):
    """Effects from `ProbitResults.get_margeff`. They are immutable and they pickle.

    They are labelled by covariate; before that by level, for ordered responses; and before that by
    response, unless all responses have the same coefficients and thresholds.
    """

    __slots__ = ()

    @property
    def margeff(self) -> pd.Series:
        """The effects."""
        return pd.Series(self._state["effects"], self._index())

    @property
    def margeff_cov(self) -> pd.DataFrame:
        """Their covariance matrix, by the delta method from the fit's own."""
        cov = unpack(self._state["cov"], len(self._state["effects"]))
        return pd.DataFrame(cov.copy(), self._index(), self._index())

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return pd.Series(np.sqrt(np.diagonal(self.margeff_cov)), self._index())

    @property
    def tvalues(self) -> pd.Series:
        """Effects over their standard errors."""
        return self.margeff / self.margeff_se

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided normal p-values for each effect being zero."""
        return self.summary_frame().iloc[:, 3].rename(None)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level 1 - `alpha`: lower limits in column 0, upper in column 1."""
        return self.summary_frame(alpha).iloc[:, 4:].set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects with their errors, tests and intervals."""
        return wald_table(self.margeff, self.margeff_se, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """`summary_frame` as a table that prints as text and shows as HTML."""
        labels = [":".join(map(str, label)) for label in self._state["labels"]]
        table = self.summary_frame(alpha).set_axis(labels)
        return Summary("Marginal effects", dict(self._state["facts"]), table, ())

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _index(self) -> pd.Index:
        index = pd.MultiIndex.from_tuples(self._state["labels"], names=self._state["axes"])
        return index if index.nlevels > 1 else index.get_level_values(0)


def marginal_effects(
    fit: dict[str, Any], scales_of: Callable[[Array], Scales], at: str, method: str, dummy: bool
) -> MarginalEffects:
    layout, params = fit["layout"], np.array(fit["params"])
    if "blocks" not in layout:
        raise ValueError("this fit was stored without its covariates: fit the model again")
    scales, n = scales_of(params), len(unpack_labels(layout["subjects"]))
    blocks, weights = [unpack(block, n) for block in layout["blocks"]], unpack(layout["weights"], n)
    p, pooled = len(blocks), layout["shared"] and fit["thresholds"] != "separate"
    groups, start = [], 0
    for members in [range(p)] if pooled else [[j] for j in range(p)]:
        names = layout["covariates"][members[0]]
        group = _Group(
            members, blocks, weights, slice(start, start + len(names)), at, method, dummy
        )
        groups.append((group, names))
        start += 0 if layout["shared"] else len(names)

    labels = [
        (*([] if pooled else [scales.responses[group.first]]), *level, names[column])
        for group, names in groups
        for level in ([()] if scales.binary else zip(scales.levels[group.first]))
        for column in group.columns
    ]
    if not labels:
        raise ValueError("the model has no covariate that varies, so it has no marginal effects")
    effects = np.concatenate([group.effects(params, scales) for group, _ in groups])
    slopes = np.zeros((len(params), len(effects)))
    for slope, step in zip(slopes, np.eye(len(params)), strict=True):
        moved = params + 1j * COMPLEX_STEP * step
        own = scales_of(moved)
        slope[:] = np.concatenate([group.change(moved, own) for group, _ in groups]) / COMPLEX_STEP
    cov = slopes.T @ np.array(fit["cov_params"]) @ slopes
    state = {
        "labels": labels,
        "axes": ["response"] * (not pooled) + ["level"] * (not scales.binary) + ["covariate"],
        "effects": effects,
        "facts": {"At": at, "Method": method + (", or a change from 0 to 1" if dummy else "")},
    }
    return MarginalEffects(plain(state) | {"cov": pack((cov + cov.T) / 2)})


class _Group:
    """Responses whose effects are averaged together, with the points at which they are taken."""

    def __init__(
        self,
        members: Sequence[int],
        blocks: list[Array],
        weights: Array,
        coefficients: slice,
        at: str,
        method: str,
        dummy: bool,
    ) -> None:
        self.first, self._coefficients, self._method = members[0], coefficients, method
        used = [weights[:, j] > 0 for j in members]
        X = np.vstack([blocks[j][rows] for j, rows in zip(members, used, strict=True)])
        shares = np.concatenate([weights[rows, j] for j, rows in zip(members, used, strict=True)])
        response = np.repeat(members, np.count_nonzero(used, axis=1))
        varies = np.ptp(X, axis=0) > 0
        self.columns = np.flatnonzero(varies)
        self._dummies = [c for c in self.columns if dummy and np.isin(X[:, c], (0, 1)).all()]
        if self._dummies and method.endswith("ex"):
            raise ValueError(f"dummy=True has no meaning with method={method!r}")
        if at == "mean":
            X[:] = np.average(X, 0, shares)
        elif at == "median":
            X[:] = [_median(column, shares) for column in X.T]
        elif at == "zero":
            X[:, varies] = 0
        first, which = distinct_rows(np.column_stack([response, X]))
        self._X, self._response = X[first], response[first]
        self._shares = np.bincount(which, shares) / shares.sum()

    def effects(self, params: Array, scales: Scales) -> Array:
        """Level by level, and within a level by covariate."""
        beta, cuts, sd = self._own(params, scales)

        def standardised(means: Array) -> Array:
            z = (cuts - means[:, None]) / sd[:, None]
            return np.pad(z, ((0, 0), (1, 1)), constant_values=(-_FAR, _FAR))

        def outcome(means: Array) -> Array:
            z = standardised(means)
            probabilities = between(z[:, :-1], z[:, 1:])
            return np.log(probabilities) if self._method.startswith("ey") else probabilities

        means = self._X @ beta
        z = standardised(means)
        by_mean = -np.diff(np.exp(-(z**2) / 2), axis=1) / (np.sqrt(2 * np.pi) * sd[:, None])
        if self._method.startswith("ey"):
            by_mean = by_mean / between(z[:, :-1], z[:, 1:])
        scale = self._X if self._method.endswith("ex") else np.ones_like(self._X)
        effects = (by_mean.T * self._shares) @ scale * beta
        for column in self._dummies:
            without = means - self._X[:, column] * beta[column]
            effects[:, column] = self._shares @ (outcome(without + beta[column]) - outcome(without))
        return effects[scales.binary :, self.columns].ravel()

    def change(self, params: Array, scales: Scales) -> Array:
        """The imaginary part of `effects`. Most parameters belong to other groups."""
        if any(part.imag.any() for part in self._own(params, scales)):
            return self.effects(params, scales).imag
        return np.zeros((len(scales.levels[self.first]) - scales.binary) * len(self.columns))

    def _own(self, params: Array, scales: Scales) -> tuple[Array, Array, Array]:
        sd = np.sqrt(np.diagonal(scales.sigma))[self._response]
        return params[self._coefficients], scales.cuts[self.first][1:-1], sd


def _median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) / weights.sum()
    return values[order[np.searchsorted(below, [0.5 - 1e-12, 0.5 + 1e-12])]].mean()
