"""The names that docstring examples take for granted."""

import math

import numpy as np
import pytest

import orthants


@pytest.fixture(autouse=True, scope="session")
def _names_in_examples(doctest_namespace):
    doctest_namespace.update({name: getattr(orthants, name) for name in orthants.__all__})
    doctest_namespace.update(np=np, inf=math.inf)
