"""Probabilities of responses, for the fitted subjects or new ones.

A *layout* is the part of a stored fit that says how data become latent means. It holds builtin
types only; long arrays are little-endian bytes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

import orthants
from orthants._core.memory import check_memory, memory_limit
from orthants.probit._calculus import Array
from orthants.probit._columns import Context
from orthants.probit._formula import Recipe, as_frame, new_long, new_wide
from orthants.probit._inputs import Covariates, default_names, read_covariates
from orthants.probit._table import distinct_rows, limits
from orthants.probit._terms import plain

Layout = dict[str, Any]


@dataclass(frozen=True)
class Latent:
    """Subjects' latent means; for long data also each row's label and place among them."""

    means: Array
    subjects: pd.Index
    cells: Array | None = None
    rows: pd.Index | None = None


def describe_layout(fitted: Latent, covariates: Covariates, recipe: Recipe | None) -> Layout:
    return {
        "recipe": plain(recipe),
        "shared": covariates.shared,
        "covariates": covariates.names,
        "means": fitted.means.astype("<f8").tobytes(),
        "subjects": _pack_labels(fitted.subjects),
        "cells": None if fitted.cells is None else fitted.cells.astype("<i8").tobytes(),
        "rows": None if fitted.rows is None else _pack_labels(fitted.rows),
    }


def fitted_latent(layout: Layout) -> Latent:
    subjects = _unpack_labels(layout["subjects"])
    means = np.frombuffer(layout["means"], "<f8").reshape(len(subjects), -1)
    if layout["cells"] is None:
        return Latent(means, subjects)
    cells = np.frombuffer(layout["cells"], "<i8")
    return Latent(means, subjects, cells, _unpack_labels(layout["rows"]))


def new_latent(layout: Layout, params: Array, data: Any, joint: bool, context: Context) -> Latent:
    recipe = layout["recipe"]
    if recipe is None:
        covariates = _new_arrays(layout, data)
    elif recipe["groups"] is None:
        covariates = new_wide(recipe, as_frame(data), context)
    else:
        frame = as_frame(data)
        covariates, cells = new_long(recipe, frame, context, by_subject=joint)
        return Latent(covariates.means(params), covariates.subjects, cells, frame.index)
    return Latent(covariates.means(params), covariates.subjects)


def marginal(latent: Latent, sigma: Array, responses: list[str]) -> pd.DataFrame | pd.Series:
    probabilities = ndtr(latent.means / np.sqrt(np.diagonal(sigma)))
    if latent.cells is None:
        return pd.DataFrame(probabilities, latent.subjects, responses)
    return pd.Series(probabilities.ravel()[latent.cells], latent.rows)


def joint(latent: Latent, sigma: Array, responses: list[str]) -> pd.DataFrame:
    p = len(responses)
    present = np.arange(p) if latent.cells is None else np.unique(latent.cells % p)
    means, p = latent.means[:, present], len(present)
    check_memory(
        8 * len(means) * 2.0**p * (3 * p + 2),
        memory_limit(),
        f"predicting all 2^{p} patterns for {len(means)} subjects",
        "predict for fewer subjects at a time",
    )
    patterns = pd.MultiIndex.from_product([(0, 1)] * p, names=[responses[j] for j in present])
    probabilities = np.full((len(means), len(patterns)), np.nan)
    known = np.flatnonzero(~np.isnan(means).any(1))
    if len(known):
        first, which = distinct_rows(means[known])
        probabilities[known] = orthants.pmvnorm(
            *limits(2 * np.array(patterns.tolist()) - 1),
            mean=means[known[first], None],
            sigma=sigma[np.ix_(present, present)],
        )[which]
    return pd.DataFrame(probabilities, latent.subjects, patterns)


def _new_arrays(layout: Layout, data: Any) -> Covariates:
    names = layout["covariates"]
    if isinstance(data, list | tuple) and len(data) == len(names):
        data = [_by_name(block, wanted) for block, wanted in zip(data, names, strict=True)]
    one_matrix = not layout["shared"] and all(wanted == names[0] for wanted in names)
    covariates = read_covariates(
        "data", _by_name(data, names[0]), len(names), shared_if_in_doubt=layout["shared"]
    )
    widths, wanted = [len(found) for found in covariates.names], list(map(len, names))
    if widths != wanted or covariates.shared != layout["shared"]:
        expected = (
            f"an n by {len(names)} by {wanted[0]} array"
            if layout["shared"]
            else f"an n by {wanted[0]} matrix"
            if one_matrix
            else f"a list of matrices with {wanted} columns"
        )
        raise ValueError(f"data must have the form of X in the fit: {expected}")
    return covariates


def _by_name(block: Any, names: list[str]) -> Any:
    """A labelled matrix's columns in the fit's order, unless the fit had no labels."""
    if not isinstance(block, pd.DataFrame):
        return block
    labelled = block.rename(columns=str)
    lacking = [name for name in names if name not in labelled.columns]
    if not lacking:
        return labelled[names]
    if names == default_names(len(names)):
        return block
    raise ValueError(f"data has no column {lacking[0]!r}")


def _pack_labels(index: pd.Index) -> dict[str, Any]:
    numbered = index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))
    return {"names": plain(list(index.names)), "labels": len(index) if numbered else plain(index)}


def _unpack_labels(packed: dict[str, Any]) -> pd.Index:
    labels = packed["labels"]
    index = pd.RangeIndex(labels) if isinstance(labels, int) else pd.Index(labels)
    return index.set_names(packed["names"]) if index.nlevels == len(packed["names"]) else index
