"""Draws from truncated multivariate normal and t distributions, and weighted particles."""

from orthants._core.names import publish as _publish
from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.truncated._draws import rtmvnorm, rtmvt  # noqa: E402
from orthants.truncated._gibbs import gibbs  # noqa: E402
from orthants.truncated._smc import Particles, smc  # noqa: E402

__all__ = ["Particles", "gibbs", "rtmvnorm", "rtmvt", "smc"]

_publish(globals())
