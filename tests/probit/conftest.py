import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from orthants.datasets import six_cities
from orthants.probit import MultivariateProbit, ProbitWarning


@pytest.fixture(autouse=True)
def _unexpected_cautions_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ProbitWarning)
        yield


@pytest.fixture(scope="session")
def reference():
    return json.loads((Path(__file__).parents[1] / "data" / "six_cities_fits.json").read_text())


@pytest.fixture(scope="session")
def cities():
    """Makes the model of Craig's Table 2."""

    def make(structure="unstructured", data=None, formula="wheeze ~ I(age - 9) * smoke", **more):
        data = six_cities() if data is None else data
        return MultivariateProbit.from_formula(
            formula, data, groups="id", occasions="age", structure=structure, **more
        )

    return make


@pytest.fixture
def wide():
    table = six_cities().pivot(index=["id", "smoke"], columns="age", values="wheeze")
    return table.rename(columns="y{}".format).rename_axis(columns=None).reset_index("smoke")


@pytest.fixture(scope="session")
def simulate():
    """Makes y and X with the shared coefficients (0.3, 0.8) and equal correlations."""

    def make(n, p, rho=0.4, missing=0.0, seed=0):
        rng = np.random.default_rng(seed)
        X = np.stack([np.ones((n, p)), rng.standard_normal((n, p))], axis=2)
        noise = rng.standard_normal((n, p)) @ np.linalg.cholesky(rho + (1 - rho) * np.eye(p)).T
        y = (X @ [0.3, 0.8] + noise > 0).astype(float)
        y[rng.random(y.shape) < missing] = np.nan
        return y, X

    return make


@pytest.fixture
def survey():
    """Items a, b and c, with 4, 3 and 2 levels and latent correlations of 0.5."""
    rng, n = np.random.default_rng(5), 240
    data = pd.DataFrame({"x": rng.normal(size=n).round(2), "arm": rng.choice(["new", "old"], n)})
    data["school"] = np.arange(n) % 24
    noise = np.sqrt(0.5) * (rng.normal(size=(n, 3)) + rng.normal(size=(n, 1)))
    latent = (
        noise + np.outer(data["x"], [0.6, -0.4, 0.3]) + 0.4 * (data[["arm"]] == "old").to_numpy()
    )
    data["a"] = 1 + np.searchsorted([-0.7, 0.2, 1.1], latent[:, 0])
    data["b"] = 1 + np.searchsorted([-0.3, 0.8], latent[:, 1])
    data["c"] = np.searchsorted([0.3], latent[:, 2])
    return data


@pytest.fixture(scope="session")
def grades():
    """Makes y with four levels, and X with the shared coefficients (0.3, 0.8)."""

    def make(n, p, rho=0.4, missing=0.0, seed=0):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((n, p, 2))
        noise = rng.standard_normal((n, p)) @ np.linalg.cholesky(rho + (1 - rho) * np.eye(p)).T
        y = np.searchsorted([-0.8, 0.1, 0.9], X @ [0.3, 0.8] + noise).astype(float)
        y[rng.random(y.shape) < missing] = np.nan
        return y, X

    return make
