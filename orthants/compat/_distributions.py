"""SciPy's multivariate normal and t, with our CDFs. SciPy reads and checks the parameters."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from orthants import pmvnorm, pmvt
from orthants._core.errors import own_errstate
from orthants._core.problem import Floats
from orthants._input.arrays import refuse_where
from orthants.compat._boxes import accuracy, from_lower_triangle, signed_cdf

# SciPy's t has no tolerance, and this is about what its fixed number of points reaches.
_T_ABSEPS = 1e-4

_Normal: Any = type(stats.multivariate_normal)
_FrozenNormal: Any = type(stats.multivariate_normal())
_T: Any = type(stats.multivariate_t)
_FrozenT: Any = type(stats.multivariate_t())


@own_errstate
def _normal_cdf(
    x: Any, lower_limit: Any, mean: Floats, cov: Floats, tolerances: tuple[Any, ...], log: bool
) -> Any:
    probability = partial(pmvnorm, mean=mean, sigma=from_lower_triangle(cov))
    return signed_cdf(probability, len(cov), x, lower_limit, accuracy(len(cov), *tolerances), log)


@own_errstate
def _t_cdf(
    x: Any, lower_limit: Any, loc: Floats, shape: Floats, df: float, maxpts: Any, log: bool
) -> Any:
    refuse_where(~np.isfinite(loc), "loc", loc, "be finite")
    probability = partial(pmvt, delta=loc, df=df, sigma=from_lower_triangle(shape), type="shifted")
    controls = accuracy(len(shape), maxpts, _T_ABSEPS, 0)
    return signed_cdf(probability, len(shape), x, lower_limit, controls, log)


def _with_our_cdf(frozen: Any) -> Any:
    normal = isinstance(frozen, _FrozenNormal)
    frozen.__class__ = multivariate_normal_frozen if normal else multivariate_t_frozen
    return frozen


class _Marginals:
    def marginal(self, *args: Any, **kwargs: Any) -> Any:
        """SciPy's marginal distribution, in the versions that have one, with our CDF."""
        scipys: Any = super()
        return _with_our_cdf(scipys.marginal(*args, **kwargs))


class multivariate_normal_gen(_Marginals, _Normal):
    """`scipy.stats.multivariate_normal`, with our `cdf` and `logcdf`. Call it to freeze it."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return multivariate_normal_frozen(*args, **kwargs)

    def cdf(
        self, x: Any, mean: Any = None, cov: Any = 1, allow_singular: bool = False,
        maxpts: int | None = None, abseps: float = 1e-5, releps: float = 1e-5, *,
        lower_limit: Any = None, rng: Any = None,
    ) -> Any:  # fmt: skip
        """The integral of the density from `lower_limit` to `x`. `rng` is unused."""
        _, mean, cov = self._process_parameters(mean, cov, allow_singular)
        return _normal_cdf(x, lower_limit, mean, cov.covariance, (maxpts, abseps, releps), False)

    def logcdf(
        self, x: Any, mean: Any = None, cov: Any = 1, allow_singular: bool = False,
        maxpts: int | None = None, abseps: float = 1e-5, releps: float = 1e-5, *,
        lower_limit: Any = None, rng: Any = None,
    ) -> Any:  # fmt: skip
        """The logarithm of `cdf`, without underflow. It is complex if any value is negative."""
        _, mean, cov = self._process_parameters(mean, cov, allow_singular)
        return _normal_cdf(x, lower_limit, mean, cov.covariance, (maxpts, abseps, releps), True)


class multivariate_normal_frozen(_Marginals, _FrozenNormal):
    """What calling `multivariate_normal` gives."""

    def cdf(self, x: Any, *, lower_limit: Any = None, rng: Any = None) -> Any:
        tolerances = self.maxpts, self.abseps, self.releps
        return _normal_cdf(x, lower_limit, self.mean, self.cov, tolerances, False)

    def logcdf(self, x: Any, *, lower_limit: Any = None, rng: Any = None) -> Any:
        tolerances = self.maxpts, self.abseps, self.releps
        return _normal_cdf(x, lower_limit, self.mean, self.cov, tolerances, True)


class multivariate_t_gen(_Marginals, _T):
    """`scipy.stats.multivariate_t`, with our `cdf` and a `logcdf`. Call it to freeze it."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return _with_our_cdf(super().__call__(*args, **kwargs))

    def cdf(
        self, x: Any, loc: Any = None, shape: Any = 1, df: float = 1, allow_singular: bool = False,
        *, maxpts: int | None = None, lower_limit: Any = None, random_state: Any = None,
    ) -> Any:  # fmt: skip
        """The integral of the density from `lower_limit` to `x`. `random_state` is unused."""
        return _t_cdf(x, lower_limit, *self._read(loc, shape, df, allow_singular), maxpts, False)

    def logcdf(
        self, x: Any, loc: Any = None, shape: Any = 1, df: float = 1, allow_singular: bool = False,
        *, maxpts: int | None = None, lower_limit: Any = None, random_state: Any = None,
    ) -> Any:  # fmt: skip
        """The logarithm of `cdf`, without underflow. It is complex if any value is negative."""
        return _t_cdf(x, lower_limit, *self._read(loc, shape, df, allow_singular), maxpts, True)

    def _read(self, loc: Any, shape: Any, df: Any, singular: bool) -> tuple[Floats, Floats, float]:
        _, loc, shape, df = self._process_parameters(loc, shape, df)
        multivariate_normal._process_parameters(loc, shape, singular)  # for its check of the rank
        return loc, shape, df


class multivariate_t_frozen(_Marginals, _FrozenT):
    """What calling `multivariate_t` gives."""

    def cdf(
        self, x: Any, *, maxpts: Any = None, lower_limit: Any = None, random_state: Any = None
    ) -> Any:
        return _t_cdf(x, lower_limit, self.loc, self.shape, self.df, maxpts, False)

    def logcdf(
        self, x: Any, *, maxpts: Any = None, lower_limit: Any = None, random_state: Any = None
    ) -> Any:
        return _t_cdf(x, lower_limit, self.loc, self.shape, self.df, maxpts, True)


multivariate_normal = multivariate_normal_gen()
multivariate_t = multivariate_t_gen()
