"""SciPy's multivariate CDFs, those that it has and those that it removed, computed here."""

from orthants._core.names import publish as _publish
from orthants.compat._distributions import (
    multivariate_normal,
    multivariate_normal_frozen,
    multivariate_normal_gen,
    multivariate_t,
    multivariate_t_frozen,
    multivariate_t_gen,
)
from orthants.compat._mvn import mvndst, mvnun, mvnun_weighted

__all__ = [
    "multivariate_normal",
    "multivariate_normal_frozen",
    "multivariate_normal_gen",
    "multivariate_t",
    "multivariate_t_frozen",
    "multivariate_t_gen",
    "mvndst",
    "mvnun",
    "mvnun_weighted",
]

_publish(globals())
