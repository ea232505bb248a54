"""Data for examples."""

from importlib import resources
from typing import Any

import numpy as np

from orthants._core.optional import require

__all__ = ["six_cities"]


def six_cities() -> Any:
    """Wheeze in 537 children of Steubenville, Ohio, from the Six Cities study of air pollution.

    Returns
    -------
    pandas.DataFrame
        One row for each child and year: ``id``, ``age`` (7 to 10), ``smoke`` (1 if the mother
        smoked in the first year of the study) and ``wheeze`` (1 if the child wheezed).

    Notes
    -----
    The data are those of Fitzmaurice and Laird (1993), counted by pattern from ``ohio`` in the R
    package geepack. The ids are assigned here, in order of pattern.

    Examples
    --------
    >>> data = six_cities()
    >>> data.groupby("age")["wheeze"].sum().tolist()
    [87, 91, 85, 63]
    """
    pd = require("pandas", "orthants.datasets")
    with resources.files(__name__).joinpath("six_cities_counts.csv").open() as file:
        counts = np.loadtxt(file, delimiter=",", skiprows=1, dtype=np.int64)
    children = np.repeat(counts[:, :-1], counts[:, -1], axis=0)
    ages = np.arange(7, 11)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(len(children)), len(ages)),
            "age": np.tile(ages, len(children)),
            "smoke": np.repeat(children[:, 0], len(ages)),
            "wheeze": children[:, 1:].ravel(),
        }
    )
