"""Problems that the tests of both frameworks and of their shared rules take."""

import os
from functools import partial
from importlib import import_module

import numpy as np
import pytest

import orthants
from tests import truth

inf = np.inf
CORR = truth.random_correlation(np.random.default_rng(1), 3)
SIGMA = CORR * np.outer([1, 2, 0.5], [1, 2, 0.5])
LOWER, UPPER, MEAN = np.array([[-1, -2.5, -0.7], [0.8, 1.5, 0.9], [0.3, -0.6, 0.1]])
BOX = {"lower": LOWER, "upper": UPPER}
PAIR = {"lower": LOWER[:2], "upper": UPPER[:2], "delta": MEAN[:2], "df": np.array(4.5)}

# The function, its arrays and its keywords.
CALLS = {
    "normal": ("pmvnorm", BOX | {"mean": MEAN, "sigma": SIGMA}, {}),
    "batch": (
        "pmvnorm",
        {
            "upper": np.array([UPPER, MEAN])[:, None],
            "mean": np.array(0.2),
            "corr": np.array([CORR] * 3),
        },
        {"log": True},
    ),
    "complement": ("pmvnorm", BOX | {"corr": CORR}, {"log": True, "complement": True}),
    "t": ("pmvt", PAIR | {"sigma": SIGMA[:2, :2]}, {"log": True}),
    "shifted": ("pmvt", PAIR | {"corr": CORR[:2, :2]}, {"type": "shifted"}),
    "chain": ("ar_orthant", BOX | {"mu": MEAN, "rho": np.array([0.6, -0.4])}, {"log": True}),
}


def framework(name):
    """The package. Without it the tests are skipped, unless .ci/run says that it installed it."""
    required = os.environ.get("ORTHANTS_FRAMEWORKS") == "required"
    return import_module(name) if required else pytest.importorskip(name)


def positional(module, case):
    """A case as a function of its arrays alone, and those arrays."""
    name, arrays, options = CALLS[case]

    def function(*values):
        return getattr(module, name)(**dict(zip(arrays, values, strict=True)), **options)

    return function, list(arrays.values())


def count_calls(monkeypatch):
    """A list that gains the name of each call of the library's normal functions with rows in it."""
    calls = []

    def counted(function, *args, **keywords):
        if np.size(keywords.get("lower", 1)):
            calls.append(function.__name__)
        return function(*args, **keywords)

    for name in "pmvnorm", "pmvnorm_grad":
        monkeypatch.setattr(orthants, name, partial(counted, getattr(orthants, name)))
    return calls
