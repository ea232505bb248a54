"""What the tests return."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from orthants._core.errors import own_errstate
from orthants._core.optional import require
from orthants._core.problem import Floats
from orthants._core.scalars import one_of, real_number
from orthants.comparisons import _display
from orthants.comparisons._maximum import critical_value, single_step, step_down

_METHODS = {"single-step": single_step, "step-down": step_down}
_ALTERNATIVES = ("two-sided", "greater", "less")


class ConfidenceInterval(NamedTuple):
    """The ends of intervals that hold all their true values at once, with the stated chance."""

    low: Any
    high: Any


@dataclass(frozen=True, eq=False, repr=False)
class Comparisons:
    """A family of tests. It prints as a table, with 95% intervals.

    Attributes
    ----------
    labels : list
        The name of each comparison.
    estimate, std_error, statistic : ndarray or Series
        Each contrast, its standard error and their ratio. These, the next two and the ends of
        intervals are Series where names were given along with pandas input.
    pvalue : ndarray or Series
        Adjusted, so that rejecting below a level keeps the chance of any false rejection below it.
    error : ndarray or Series
        An estimate of each p-value's absolute error.
    corr : ndarray
        The correlations of the statistics.
    df : float or ndarray
        The degrees of freedom; in the test of Games and Howell, those of each pair.
    alternative, method : str
        As they were asked for.
    """

    labels: list[Any]
    estimate: Any
    std_error: Any
    statistic: Any
    pvalue: Any
    error: Any
    corr: Floats
    df: Any
    alternative: str
    method: str
    _controls: dict[str, Any]
    _critical_values: dict[float, Any] = field(default_factory=dict)

    def critical_value(self, confidence_level: float = 0.95) -> Any:
        """How many standard errors the intervals reach from their estimates."""
        level = real_number("confidence_level", confidence_level, 0, 1)
        if level in (0, 1):
            raise ValueError(f"confidence_level must be strictly between 0 and 1, got {level:g}")
        if level not in self._critical_values:
            two_sided = self.alternative == "two-sided"
            value = critical_value(level, self.corr, self.df, two_sided, self._controls)
            self._critical_values[level] = value
        return self._critical_values[level]

    @own_errstate
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous intervals, which are the single-step ones under either method.

        A one-sided alternative leaves one end infinite.
        """
        margin = self.critical_value(confidence_level) * self.std_error
        below = np.inf if self.alternative == "less" else margin
        above = np.inf if self.alternative == "greater" else margin
        return ConfidenceInterval(self.estimate - below, self.estimate + above)

    def to_frame(self, confidence_level: float = 0.95) -> Any:
        """The table, as a pandas DataFrame."""
        pandas = require("pandas", "to_frame")
        return pandas.DataFrame(self._columns(confidence_level), index=self.labels)

    def plot(self, confidence_level: float = 0.95, *, ax: Any = None) -> Any:
        """Draw the estimates and their intervals with matplotlib, and return the axes."""
        columns = self._columns(confidence_level)
        title = f"{100 * float(confidence_level):.10g}% simultaneous confidence intervals"
        return _display.plot(self.labels, columns, title, ax)

    def __repr__(self) -> str:
        return _display.as_text(self._title(), self.labels, self._columns(0.95))

    def _repr_html_(self) -> str:
        return _display.as_html(self._title(), self.labels, self._columns(0.95))

    def _title(self) -> str:
        law = "Welch's df" if np.ndim(self.df) else f"{self.df:g} df".replace("inf df", "normal")
        tests = f"{self.method.capitalize()} p-values"
        return f"{tests} and 95% simultaneous intervals ({self.alternative}, {law})"

    def _columns(self, level: float) -> dict[str, Floats]:
        own = {key: getattr(self, key) for key in ("estimate", "std_error", "statistic", "pvalue")}
        columns = own | self.confidence_interval(level)._asdict()
        return {name: np.asarray(column) for name, column in columns.items()}


def compare(
    labels: list[Any],
    estimate: Floats,
    std_error: Floats,
    corr: Floats,
    df: Any,
    controls: dict[str, Any],
    alternative: str = "two-sided",
    method: str = "single-step",
    *,
    as_series: bool = False,
) -> Comparisons:
    """Test valid estimates against zero."""
    two_sided = one_of("alternative", alternative, _ALTERNATIVES) == "two-sided"
    adjust = _METHODS[one_of("method", method, _METHODS)]
    with np.errstate(over="ignore"):
        statistic = estimate / std_error
    sizes = abs(statistic) if two_sided else -statistic if alternative == "less" else statistic
    pvalue, error = adjust(sizes.clip(-1e300, 1e300), corr, df, two_sided, controls)
    hold: Any = np.asarray
    if as_series:
        hold = partial(require("pandas", "a labelled result").Series, index=labels)
    return Comparisons(
        labels, hold(estimate), hold(std_error), hold(statistic), hold(pvalue), hold(error),
        corr, df, alternative, method, controls,
    )  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class TukeyHSDResult:
    """All pairs of k groups, in SciPy's k by k arrays. It prints as a table of `pairs`.

    Attributes
    ----------
    statistic : ndarray
        Entry (i, j) is the mean of group i less that of group j.
    pvalue, error : ndarray
        The adjusted p-values, and estimates of their absolute errors.
    pairs : Comparisons
        Each pair once, with i < j.
    """

    statistic: Floats
    pvalue: Floats
    error: Floats
    pairs: Comparisons
    # SciPy's diagonal compares each group with an independent copy of itself.
    _diagonal_std_error: Floats
    _diagonal_df: Floats | None

    @own_errstate
    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Simultaneous intervals for the differences of means, as k by k arrays."""
        pairs = self.pairs
        critical = own = pairs.critical_value(confidence_level)
        if self._diagonal_df is not None:
            level = float(confidence_level)
            own = critical_value(level, pairs.corr, self._diagonal_df, True, pairs._controls)
        margin = symmetric(critical * pairs.std_error, own * self._diagonal_std_error)
        return ConfidenceInterval(self.statistic - margin, self.statistic + margin)

    def plot(self, confidence_level: float = 0.95, *, ax: Any = None) -> Any:
        """Draw each pair's difference and its interval with matplotlib, and return the axes."""
        return self.pairs.plot(confidence_level, ax=ax)

    def __repr__(self) -> str:
        return repr(self.pairs)

    def _repr_html_(self) -> str:
        return self.pairs._repr_html_()


def symmetric(pairs: Floats, diagonal: Floats) -> Floats:
    matrix = np.diag(diagonal)
    i, j = np.triu_indices(len(diagonal), 1)
    matrix[i, j] = matrix[j, i] = pairs
    return matrix
