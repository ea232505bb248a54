"""Dunnett's and Tukey's tests, from the observations of a one-way layout."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Floats
from orthants._core.scalars import flag
from orthants._input.arrays import as_floats, refuse_where
from orthants.comparisons._maximum import keep_controls
from orthants.comparisons._results import Comparisons, TukeyHSDResult, compare, symmetric

Indices = NDArray[np.intp]


@own_errstate
def dunnett(
    *samples: ArrayLike,
    control: ArrayLike,
    alternative: str = "two-sided",
    rng: Any = None,
    random_state: Any = None,
) -> Comparisons:
    """Dunnett's test: compare the mean of each sample with the control's.

    The groups are independent and normal, with one variance. Their sizes may differ.

    Parameters
    ----------
    *samples, control : array_like, one-dimensional
        The observations of each group. Series with distinct names lend them to the table.
    alternative : {"two-sided", "greater", "less"}
        Where a sample's mean lies, beside the control's, if they differ.
    rng, random_state : optional
        Accepted as in SciPy, and unused: nothing is random.

    Returns
    -------
    Comparisons
        Of each sample less the control, with SciPy's `statistic`, `pvalue` and
        `confidence_interval`.

    Examples
    --------
    >>> result = dunnett([9, 11, 12], [13, 14, 16, 15], control=[8, 9, 10, 10])
    >>> result.pvalue.round(5)
    array([0.29002, 0.00063])
    """
    if not samples:
        raise ValueError("samples must hold one or more groups, besides the control")
    groups = _Groups(
        {f"samples[{k}]": each for k, each in enumerate(samples)} | {"control": control}
    )
    names = _own_names([*samples, control])
    names = names or [*(f"Sample {k}" for k in range(len(samples))), "Control"]
    i, j = np.arange(len(samples)), np.full(len(samples), len(samples))
    variance, df = groups.pooled()
    std_error = groups.unit * np.sqrt(variance * (1 / groups.sizes[i] + 1 / groups.sizes[j]))
    corr = _correlations(1 / groups.sizes, i, j)
    labels = [f"{name} - {names[-1]}" for name in names[:-1]]
    return compare(labels, groups.differences()[i, j], std_error, corr, df, {}, alternative)


@own_errstate
def tukey_hsd(
    *samples: ArrayLike,
    equal_var: bool = True,
    rng: Any = None,
    abseps: float | None = None,
    releps: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> TukeyHSDResult:
    """Tukey's test: compare the means of all pairs of independent normal groups.

    Groups of unequal sizes get the exact joint distribution. SciPy gives them the Tukey-Kramer
    bound, whose p-values are slightly larger and whose intervals are slightly wider.

    Parameters
    ----------
    *samples : array_like, one-dimensional
        The observations of two or more groups. Series with distinct names lend them to the table.
    equal_var : bool
        If false, this is the approximate test of Games and Howell, as in SciPy: each pair has its
        own standard error and Welch's degrees of freedom.
    rng : int or Generator, optional
        The seed, where many unequal groups need sampling. The default is fixed.
    abseps, releps, n_jobs, progress : optional
        As for `simultaneous`.

    Returns
    -------
    TukeyHSDResult

    Examples
    --------
    >>> result = tukey_hsd([9, 11, 12], [13, 14, 16, 15], [8, 9, 10, 10])
    >>> result.pvalue[0].round(4)
    array([1.    , 0.0094, 0.3453])
    """
    if (k := len(samples)) < 2:
        raise ValueError(f"samples must hold two or more groups, each its own argument, got {k}")
    groups = _Groups({f"samples[{k}]": sample for k, sample in enumerate(samples)})
    check_memory(8.0 * k**4, memory_limit(), f"a test of all pairs of {k} groups", "give fewer")
    i, j = np.triu_indices(k, 1)
    df: Any
    if flag("equal_var", equal_var):
        variance, df = groups.pooled()
        of_mean, diagonal_df = variance / groups.sizes, None
        corr = _correlations(1 / groups.sizes, i, j)
    else:
        of_mean, own_df = groups.variances() / groups.sizes, groups.sizes - 1
        share = of_mean[i] / (of_mean[i] + of_mean[j])
        df, diagonal_df = 1 / (share**2 / own_df[i] + (1 - share) ** 2 / own_df[j]), 2 * own_df
        corr = _correlations(np.ones(k), i, j)
    names = _own_names(samples) or list(map(str, range(k)))
    labels = [f"{names[a]} - {names[b]}" for a, b in zip(i, j, strict=True)]
    differences, std_error = groups.differences(), groups.unit * np.sqrt(of_mean[i] + of_mean[j])
    controls = keep_controls(abseps, releps, rng, n_jobs, progress)
    pairs = compare(labels, differences[i, j], std_error, corr, df, controls)
    pvalue, error = symmetric(pairs.pvalue, np.ones(k)), symmetric(pairs.error, np.zeros(k))
    diagonal = groups.unit * np.sqrt(2 * of_mean)
    return TukeyHSDResult(differences, pvalue, error, pairs, diagonal, diagonal_df)


class _Groups:
    """The sizes, means and sums of squares of valid groups. Variances are in squares of `unit`."""

    def __init__(self, given: dict[str, Any]) -> None:
        self._arguments = list(given)
        groups = [_read_group(name, group) for name, group in given.items()]
        self.sizes = np.array([len(group) for group in groups], float)
        # Less a value of its own, a constant group is zero and a remote one keeps its digits.
        self._origins = np.array([group[0] for group in groups])
        groups = [group - group[0] for group in groups]
        self._means = np.array([group.mean() for group in groups])
        self.unit = max(abs(group).max() for group in groups) or 1.0
        self._squares = self.sizes * [np.var(group / self.unit) for group in groups]

    def differences(self) -> Floats:
        return (self._origins[:, None] - self._origins) + (self._means[:, None] - self._means)

    def pooled(self) -> tuple[float, float]:
        """The common variance and its degrees of freedom."""
        if not (df := float(self.sizes.sum() - len(self.sizes))):
            raise ValueError(
                "samples leave no residual degrees of freedom: every group has a single value"
            )
        if not self._squares.any():
            raise ValueError("samples have zero variance: every group is constant")
        return self._squares.sum() / df, df

    def variances(self) -> Floats:
        if (self.sizes == 1).any():
            raise ValueError(
                f"{self._arguments[self.sizes.argmin()]} has a single value, which leaves no "
                "degrees of freedom for its own variance under equal_var=False"
            )
        if len(constant := np.flatnonzero(self._squares == 0)) > 1:
            first, second = (self._arguments[k] for k in constant[:2])
            raise ValueError(
                f"{first} and {second} are constant, so their difference has zero variance under "
                "equal_var=False"
            )
        return self._squares / (self.sizes - 1)


def _read_group(name: str, group: Any) -> Floats:
    values = as_floats(name, group)
    if values.ndim != 1:
        raise ValueError(
            f"{name} must be one group's observations, in one dimension, got shape {values.shape}"
        )
    if not len(values):
        raise ValueError(f"{name} is empty: every group needs an observation")
    refuse_where(~np.isfinite(values), name, values, "be finite")
    return values


def _own_names(groups: Any) -> list[str] | None:
    """Slices of one column all bear its name, which tells them from nothing."""
    names = [getattr(group, "name", None) for group in groups]
    texts = [str(name) for name in names if name is not None and name != ""]
    return texts if len(set(texts)) == len(names) else None


def _correlations(variance: Floats, i: Indices, j: Indices) -> Floats:
    """Of the differences Y[i] - Y[j] of independent variables."""
    root = np.zeros((len(i), len(variance)))
    rows, total = np.arange(len(i)), variance[i] + variance[j]
    root[rows, i], root[rows, j] = np.sqrt(variance[i] / total), -np.sqrt(variance[j] / total)
    corr = root @ root.T
    np.fill_diagonal(corr, 1)
    return corr
