"""Randomised quasi-Monte Carlo, for any dimension: the engine of `GenzBretz`."""

from orthants._simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.qmc.driver import default_algorithm, frozen, solve  # noqa: E402

__all__ = ["default_algorithm", "frozen", "solve"]
