"""Markov chains and trees, tridiagonal matrices and one common factor, in linear time.

This is the development that Craig (2008, section 6) proposes: each structure is a tree along which
a function of one variable passes. For a tridiagonal matrix that is the recursion of Miwa, Hayter
and Kuriki (2003, section 2).
"""

from orthants._simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.tree._engine import differentiates, fits, solve  # noqa: E402

__all__ = ["differentiates", "fits", "solve"]
