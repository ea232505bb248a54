"""The result of a quantile function."""

from typing import Any

from orthants._api.results import NORMAL_COMPLETION
from orthants._core.algorithm import Algorithm


class Quantile(float):
    """An equicoordinate quantile: a `float` that knows how good it is.

    Attributes
    ----------
    quantile : float
        The same number, under mvtnorm's name for it.
    f_quantile : float
        The residual: the computed probability at the quantile, minus the level.
    error : float
        An estimate of the absolute error of the quantile.
    msg : str
        "Normal Completion", or what fell short.
    algorithm : algorithm object
        The one that gave the probabilities.
    """

    __slots__ = ("algorithm", "error", "f_quantile", "msg")
    f_quantile: float
    error: float
    msg: str
    algorithm: Algorithm | None

    def __new__(
        cls,
        value: float,
        f_quantile: float = 0.0,
        error: float = 0.0,
        msg: str = NORMAL_COMPLETION,
        algorithm: Algorithm | None = None,
    ) -> "Quantile":
        self = float.__new__(cls, value)
        self.f_quantile, self.error, self.msg, self.algorithm = f_quantile, error, msg, algorithm
        return self

    @property
    def quantile(self) -> float:
        return float(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Quantile, (float(self), self.f_quantile, self.error, self.msg, self.algorithm)
