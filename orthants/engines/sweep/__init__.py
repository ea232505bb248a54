"""The face sweep: probabilities of polyhedra, by a recursion over sets of active faces.

Each row goes to the quickest method that takes it, and on to the next while its error is large.
"""

from orthants._simd import prefer_vector_builds

prefer_vector_builds(__path__)

from orthants.engines.sweep._methods import (  # noqa: E402
    ScalingCurve,
    first_answer,
    keep_better,
    most_work,
    rough_rows,
    scaling_curve,
    solve,
    work,
)

__all__ = [
    "ScalingCurve",
    "first_answer",
    "keep_better",
    "most_work",
    "rough_rows",
    "scaling_curve",
    "solve",
    "work",
]
