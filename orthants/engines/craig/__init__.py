"""Craig's (2008) edge-orthoscheme reconstruction, and the grid propagation of his technical note."""

from orthants._simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.craig.engine import solve  # noqa: E402

__all__ = ["solve"]
