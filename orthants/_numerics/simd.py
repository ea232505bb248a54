"""Pick the widest build of the kernels that this processor runs (see setup.py)."""

import os
from collections.abc import MutableSequence

from orthants._numerics._processor import instruction_sets


def _allowed() -> list[str]:
    available = instruction_sets()
    wanted = os.environ.get("ORTHANTS_SIMD") or available[0]
    if wanted not in available:
        raise ImportError(f"ORTHANTS_SIMD is {wanted!r}; this processor runs {available}")
    return available[available.index(wanted) :]


LEVELS = _allowed()


def prefer_vector_builds(package_path: MutableSequence[str]) -> None:
    """Put the folders of the wider builds first on a package's `__path__`."""
    home = package_path[0]
    package_path[:0] = [os.path.join(home, level) for level in LEVELS[:-1]]
