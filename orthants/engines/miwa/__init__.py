"""Miwa, Hayter and Kuriki's (2003) orthoscheme reconstruction and recursive integration."""

from orthants._simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.miwa.engine import solve  # noqa: E402

__all__ = ["solve"]
