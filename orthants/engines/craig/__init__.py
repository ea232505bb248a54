"""Craig's (2008) edge-orthoscheme reconstruction, and his (2007) grid propagation."""

from orthants._simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.craig.engine import solve  # noqa: E402

__all__ = ["solve"]
