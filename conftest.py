"""The names that docstring examples take for granted."""

import math
from importlib.util import find_spec

import numpy as np
import pytest

import orthants

collect_ignore = [f"orthants/{name}.py" for name in ("jax", "torch") if not find_spec(name)]


@pytest.fixture(autouse=True, scope="session")
def _names_in_examples(doctest_namespace):
    doctest_namespace.update({name: getattr(orthants, name) for name in orthants.__all__})
    doctest_namespace.update(np=np, inf=math.inf)
