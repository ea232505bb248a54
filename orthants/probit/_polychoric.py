"""Polychoric correlations in two steps: thresholds from the margins, then each correlation."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

import orthants
from orthants._core.errors import own_errstate, warn
from orthants._core.memory import check_memory, memory_limit
from orthants.probit._calculus import Array
from orthants.probit._diagnosis import ProbitWarning
from orthants.probit._inputs import check_same_rows, distinct_names, read_weights, response_frame
from orthants.probit._responses import code_responses, without_unobserved
from orthants.probit._storage import Stored, plain
from orthants.probit._summary import Summary, wald_table
from orthants.probit._table import threshold_names

_LAST_STEP = 1e-7  # Newton's method leaves about the square of this
_MOST_STEPS = 60


class Polychoric(Stored):
    """The result of `polychoric`. It is immutable and it pickles."""

    __slots__ = ()

    @property
    def corr(self) -> pd.DataFrame:
        """The correlations. Being estimated in pairs, they need not be positive definite."""
        return self._matrix("corr")

    @property
    def bse(self) -> pd.DataFrame:
        """Their standard errors, from the observed information with the thresholds held fixed."""
        return self._matrix("bse")

    @property
    def nobs(self) -> pd.DataFrame:
        """The weighted number of rows in which each pair is observed."""
        return self._matrix("nobs")

    @property
    def thresholds(self) -> dict[str, pd.Series]:
        """For each column, the normal quantiles of its cumulative proportions."""
        columns = zip(*(self._state[key] for key in ("names", "thresholds", "levels")), strict=True)
        return {
            name: pd.Series(cuts, threshold_names(own), name=name) for name, cuts, own in columns
        }

    @property
    def cautions(self) -> tuple[str, ...]:
        """The text of each `ProbitWarning` about this result."""
        return tuple(self._state["cautions"])

    def summary(self, alpha: float = 0.05) -> Summary:
        """A row for each pair, in a table that prints as text and shows as HTML."""
        names = self._state["names"]
        labels, pairs = (
            [f"{a}, {b}" for a, b in combinations(names, 2)],
            np.triu_indices(len(names), 1),
        )
        corr, bse = (pd.Series(each.to_numpy()[pairs], labels) for each in (self.corr, self.bse))
        facts = {"Columns": ", ".join(map(str, names))}
        return Summary(
            "Polychoric correlations", facts, wald_table(corr, bse, alpha), self.cautions
        )

    def __repr__(self) -> str:
        return f"Polychoric correlations\n{self.corr.round(4)}"

    def _matrix(self, key: str) -> pd.DataFrame:
        return pd.DataFrame(self._state[key], self._state["names"], self._state["names"])


@own_errstate
def polychoric(data: Any, *, weights: Any = None) -> Polychoric:
    """The correlations of the latent normal variables behind ordered columns.

    Each pair uses the rows in which both are observed, for its thresholds too, as ``polychor`` in
    R's polycor does. For two binary columns this is the tetrachoric correlation.

    Parameters
    ----------
    data : DataFrame or array_like, n by p
        Whole numbers, booleans or ordered categoricals, with any missing.
    weights : array_like, optional
        How many times each row counts.

    Returns
    -------
    Polychoric

    Warns
    -----
    ProbitWarning
        For an unobserved level, a correlation of 1 or -1 (its error is NaN), a pair that says
        nothing of its correlation (NaN), or a matrix that is not positive semidefinite.

    Examples
    --------
    >>> result = polychoric([[0, 0], [0, 1], [1, 0], [1, 1]], weights=[40, 10, 10, 40])
    >>> round(float(result.corr.iloc[0, 1]), 6)  # sin(0.3 pi)
    0.809017
    """
    frame = response_frame("data", data)
    if type(data).__module__.startswith("polars") and frame.shape[1] > 1:
        frame.columns = data.columns
    p = frame.shape[1]
    names = distinct_names("the columns of data", frame.columns, p)
    if p < 2:
        raise ValueError("data must have at least two columns")
    check_same_rows([data, weights])
    coded = code_responses([frame.iloc[:, j] for j in range(p)], names, "separate")
    seen = ~np.isnan(coded.codes)
    weights = read_weights("weights", weights, seen)
    seen &= weights[:, None] > 0
    for j in np.flatnonzero(~seen.any(0))[:1]:
        raise ValueError(f"column {names[j]!r} is never observed: leave it out")
    coded = without_unobserved(coded, seen, names)
    sizes = np.array(list(map(len, coded.levels)))
    check_memory(
        150 * (sizes.sum() ** 2.0 - sizes @ sizes),
        memory_limit(),
        f"the tables of {p} columns with up to {sizes.max()} levels",
        "use fewer of either",
    )
    codes = np.where(seen, coded.codes, sizes).T.astype(int, order="C")  # missing comes last

    corr, bse, nobs = np.eye(p), np.zeros((p, p)), np.diag(weights @ seen)
    inner, cells, cautions = [], [], list(coded.cautions)
    for a, b in combinations(range(p), 2):
        shape = sizes[a] + 1, sizes[b] + 1
        table = np.bincount(codes[a] * shape[1] + codes[b], weights, shape[0] * shape[1])
        table = table.reshape(shape)[:-1, :-1]
        table = table[np.ix_(table.any(1), table.any(0))]
        nobs[a, b], corr[a, b], bse[a, b] = table.sum(), _extreme(table), np.nan
        if corr[a, b] == 0:
            inner.append((a, b))
            cells.append(_cells(table))
    if inner:
        places = tuple(np.transpose(inner))
        corr[places], bse[places] = _maximise(cells)
    corr, bse, nobs = (np.triu(matrix) + np.triu(matrix, 1).T for matrix in (corr, bse, nobs))

    cautions += _cautions(corr, names)
    for caution in cautions:
        warn(caution, ProbitWarning)
    margins = (np.bincount(own, weights)[:size] for own, size in zip(codes, sizes, strict=True))
    state = {"names": frame.columns, "levels": coded.levels, "cautions": cautions}
    state["thresholds"] = [_cuts(margin)[1:-1] for margin in margins]
    return Polychoric(plain(state | {"corr": corr, "bse": bse, "nobs": nobs}))


class _Cells(NamedTuple):
    """The cells of a table that are not empty, and a first guess of the correlation."""

    counts: Array
    lower: Array
    upper: Array
    guess: Array


def _cuts(margin: Array) -> Array:
    """Thresholds between -inf and inf, each from its nearer tail."""
    below = np.append(0, np.cumsum(margin)) / margin.sum()
    above = np.append(np.cumsum(margin[::-1])[::-1], 0) / margin.sum()
    return np.where(below <= above, 1, -1) * ndtri(np.minimum(below, above))


def _extreme(table: Array) -> float:
    """1 or -1 if no two rows are discordant, or none concordant; NaN if a column is constant.

    Such a correlation reproduces the table exactly, so it is the maximum. Otherwise this gives 0.
    """
    if min(table.shape) < 2:
        return np.nan
    for sign in (1, -1):
        if (np.diff(np.nonzero(table[:, ::sign])[1]) >= 0).all():
            return sign
    return 0


def _cells(table: Array) -> _Cells:
    rows, columns = np.nonzero(table)
    first, second = _cuts(table.sum(1)), _cuts(table.sum(0))
    lower, upper = (
        np.column_stack([first[rows + side], second[columns + side]]) for side in (0, 1)
    )
    counts = table[rows, columns]
    centred = np.array([rows, columns]) - np.average([rows, columns], 1, counts)[:, None]
    spread = centred * counts @ centred.T
    return _Cells(counts, lower, upper, spread[0, 1:] / np.sqrt(spread[0, 0] * spread[1, 1]))


def _maximise(tables: list[_Cells]) -> tuple[Array, Array]:
    """Newton's method within a bracket, for all tables at once. Each stops on its own."""
    pair = np.repeat(np.arange(len(tables)), [len(table.counts) for table in tables])
    counts, lower, upper, guess = map(np.concatenate, zip(*tables, strict=True))
    r, information = np.clip(1.1 * guess, -0.95, 0.95), np.zeros(len(tables))
    low, high, active = np.full_like(r, -1), np.ones_like(r), np.ones(len(r), bool)
    for _ in range(_MOST_STEPS):
        cells = active[pair]
        first, second = _log_derivatives(lower[cells], upper[cells], r[pair[cells]])
        score, bend = (np.bincount(pair[cells], counts[cells] * d, len(r)) for d in (first, second))
        information[active] = -bend[active]
        low, high = np.where(score > 0, r, low), np.where(score < 0, r, high)
        newton = r + score / np.where(bend < 0, -bend, np.nan)
        target = np.where(
            (low <= newton) & (newton <= high) & (abs(newton) < 1), newton, (low + high) / 2
        )
        moved = np.where(active, target, r)
        active &= np.abs(moved - r) > _LAST_STEP * (1 - np.abs(r))
        r = moved
        if not active.any():
            break
    return r, np.where(information > 0, information, np.nan) ** -0.5


def _log_derivatives(lower: Array, upper: Array, r: Array) -> tuple[Array, Array]:
    """The first two of each cell's log P in r. That of P is the density at the corners."""
    corr = np.where(np.eye(2), 1, r[:, None, None])
    logs = orthants.pmvnorm(lower, upper, corr=corr, log=True, progress=False)
    first, second, v = np.zeros_like(r), np.zeros_like(r), (1 - r) * (1 + r)
    for sign, x, y in [
        (1, lower, lower),
        (1, upper, upper),
        (-1, lower, upper),
        (-1, upper, lower),
    ]:
        finite = np.isfinite(x[:, 0]) & np.isfinite(y[:, 1])
        x, y = np.where(finite, x[:, 0], 0), np.where(finite, y[:, 1], 0)
        square = (x - r * y) ** 2 / v + y**2
        ratio = (
            sign * np.exp(np.where(finite, -square / 2 - logs, -np.inf)) / (2 * np.pi * np.sqrt(v))
        )
        first += ratio
        second += ratio * (r + x * y - r * square) / v
    return first, second - first**2


def _cautions(corr: Array, names: list[str]) -> list[str]:
    def pairs(chosen: Array) -> str:
        found = [f"{names[a]!r} and {names[b]!r}" for a, b in np.argwhere(np.triu(chosen, 1))]
        return "; ".join(found[:5]) + (f"; and {len(found) - 5} more" if len(found) > 5 else "")

    cautions = []
    if extreme := pairs(np.abs(corr) == 1):
        cautions.append(f"boundary: empty cells give a correlation of 1 or -1 for {extreme}")
    if unknown := pairs(np.isnan(corr)):
        cautions.append(f"no correlation: too few levels are observed together for {unknown}")
    elif (least := np.linalg.eigvalsh(corr)[0]) < -1e-12 * len(corr):
        cautions.append(
            f"the correlations are not positive semidefinite: the least eigenvalue is {least:.3g}"
        )
    return cautions
