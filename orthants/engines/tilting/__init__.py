"""Separation of variables (Genz 1992) with minimax tilting (Botev 2017), normal and t."""

from orthants._numerics.simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.tilting.steps import Steps, separate  # noqa: E402
from orthants.engines.tilting.tilt import Tilt, minimax_tilt  # noqa: E402

__all__ = ["Steps", "Tilt", "minimax_tilt", "separate"]
