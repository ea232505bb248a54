"""Probabilities of responses, for the fitted subjects or new ones.

A *layout* is the part of a stored fit that says how data become latent means. It holds builtin
types only; long arrays are little-endian bytes.
"""

from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

import orthants
from orthants._core.memory import check_memory, memory_limit
from orthants.probit._calculus import Array
from orthants.probit._columns import Context
from orthants.probit._formula import Recipe, new_frame, new_long, new_wide
from orthants.probit._inputs import Covariates, Inputs, default_names, read_covariates
from orthants.probit._storage import pack, pack_labels, plain, unpack, unpack_labels
from orthants.probit._table import distinct_rows
from orthants.probit._terms import variables_of

Layout = dict[str, Any]

_FEWEST_TELLING_ROWS = 20  # in fewer, a covariate may equal a response by chance


@dataclass(frozen=True)
class Latent:
    """Subjects' latent means; for long data also each row's label and place among them."""

    means: Array
    subjects: pd.Index
    cells: Array | None = None
    rows: pd.Index | None = None


@dataclass(frozen=True)
class Scales:
    """How the latent variables become responses."""

    responses: list[str]
    levels: list[list[Any]]  # as predictions are labelled
    cuts: list[Array]  # the thresholds, between -inf and inf
    sigma: Array
    binary: bool


def describe_layout(fitted: Latent, inputs: Inputs, recipe: Recipe | None) -> Layout:
    covariates = inputs.covariates
    once: dict[bytes, bytes] = {}
    blocks = [pack(block) for block in covariates.blocks]
    return {
        "blocks": [once.setdefault(block, block) for block in blocks],  # pickled once if equal
        "weights": pack(inputs.used() * inputs.weights()[:, None]),
        "copied": _copied_responses(inputs),
        "recipe": plain(recipe),
        "shared": covariates.shared,
        "covariates": covariates.names,
        "means": pack(fitted.means),
        "subjects": pack_labels(fitted.subjects),
        "cells": None if fitted.cells is None else fitted.cells.astype("<i8").tobytes(),
        "rows": None if fitted.rows is None else pack_labels(fitted.rows),
    }


def fitted_latent(layout: Layout) -> Latent:
    subjects = unpack_labels(layout["subjects"])
    means = unpack(layout["means"], len(subjects))
    if layout["cells"] is None:
        return Latent(means, subjects)
    cells = np.frombuffer(layout["cells"], "<i8")
    return Latent(means, subjects, cells, unpack_labels(layout["rows"]))


def new_latent(layout: Layout, params: Array, data: Any, joint: bool, context: Context) -> Latent:
    recipe = layout["recipe"]
    if recipe is None:
        covariates = _new_arrays(layout, data)
    elif recipe["groups"] is None:
        covariates = new_wide(recipe, new_frame(recipe, data), context)
    else:
        covariates, rows = new_long(recipe, new_frame(recipe, data), context, grouped=joint)
        return Latent(covariates.means(params), covariates.subjects, *rows)
    return Latent(covariates.means(params), covariates.subjects)


def marginal(latent: Latent, scales: Scales) -> pd.DataFrame | pd.Series:
    sd = np.sqrt(np.diagonal(scales.sigma))
    if scales.binary:
        probabilities = ndtr(latent.means / sd)
        if latent.cells is None:
            return pd.DataFrame(probabilities, latent.subjects, scales.responses)
        return pd.Series(probabilities.ravel()[latent.cells], latent.rows)
    tables = []
    for j, (cuts, levels) in enumerate(zip(scales.cuts, scales.levels, strict=True)):
        z = (cuts - latent.means[:, [j]]) / sd[j]
        tables.append(pd.DataFrame(between(z[:, :-1], z[:, 1:]), columns=levels))
    if latent.cells is None:
        table = pd.concat(tables, axis=1, keys=scales.responses, names=["response", "level"])
        return table.set_axis(latent.subjects)
    # With separate thresholds, an occasion may lack a level that others have.
    levels = _merged(scales.levels)
    stack = np.stack([table.reindex(columns=levels, fill_value=0.0) for table in tables], axis=1)
    stack[np.isnan(latent.means)] = np.nan
    by_row = stack.reshape(-1, len(levels))[latent.cells]
    return pd.DataFrame(by_row, latent.rows, pd.Index(levels, name="level"))


def between(lower: Array, upper: Array) -> Array:
    """The standard normal probability of an interval, from the tail that keeps its digits."""
    return np.where(lower.real > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower))


def joint_latents(
    layout: Layout,
    params: Array,
    data: Any,
    responses: list[str],
    levels: list[list[Any]],
    context: Context,
) -> tuple[list[Latent], list[int]]:
    """The latent means for each pattern of the responses that are covariates, and their places."""
    recipe = layout["recipe"] or {"terms": []}
    endogenous = recipe.get("endogenous", {})
    named = {name for terms in recipe["terms"] for name in variables_of(terms)}
    suspects = {*layout.get("copied", ()), *endogenous, *(() if recipe.get("groups") else named)}
    for name in responses:
        if name in suspects and not endogenous.get(name):
            raise ValueError(
                f"the response {name!r} is also a covariate, so a joint prediction must vary it: "
                "fit this recursive model from formulas on wide data, with that column itself "
                "among the covariates, and with no response that depends on itself"
            )
    if not endogenous:
        latent = (
            fitted_latent(layout)
            if data is None
            else new_latent(layout, params, data, True, context)
        )
        return [latent], []
    if data is None:
        frame = pd.DataFrame(recipe["exogenous"], unpack_labels(layout["subjects"]))
    else:
        frame = new_frame(recipe, data)
    places = [responses.index(name) for name in endogenous]
    values = [[endogenous[responses[j]][level] for level in levels[j]] for j in places]
    frames = (frame.assign(**dict(zip(endogenous, own, strict=True))) for own in product(*values))
    return [new_latent(layout, params, each, True, context) for each in frames], places


def joint(latents: list[Latent], endogenous: list[int], scales: Scales) -> pd.DataFrame:
    latent, p = latents[0], len(scales.responses)
    present = np.arange(p) if latent.cells is None else np.unique(latent.cells % p)
    means = np.stack([each.means[:, present] for each in latents], axis=1)
    counts, p = [len(scales.levels[j]) for j in present], len(present)
    size = f"{counts[0]}^{p}" if len(set(counts)) == 1 else " x ".join(map(str, counts))
    check_memory(
        8 * (len(means) + 1) * prod(map(float, counts)) * (4 * p + 2),
        memory_limit(),
        f"predicting all {size} patterns for {len(means)} subjects",
        "predict for fewer subjects at a time",
    )
    codes = np.indices(counts).reshape(p, -1)
    lower, upper = (
        np.column_stack([scales.cuts[j][own + side] for j, own in zip(present, codes, strict=True)])
        for side in (0, 1)
    )
    scenario = np.zeros(1, int)
    for j in endogenous:
        scenario = scenario * counts[j] + codes[j]
    probabilities = np.full((len(means), len(lower)), np.nan)
    known = np.flatnonzero(~np.isnan(means).any((1, 2)))
    if len(known):
        first, which = distinct_rows(means[known].reshape(len(known), -1))
        probabilities[known] = orthants.pmvnorm(
            lower,
            upper,
            means[known[first]][:, scenario],
            sigma=scales.sigma[np.ix_(present, present)],
        )[which]
    patterns = pd.MultiIndex(
        [scales.levels[j] for j in present], codes, names=[scales.responses[j] for j in present]
    )
    return pd.DataFrame(probabilities, latent.subjects, patterns)


def _merged(scales: list[list[Any]]) -> list[Any]:
    """All the levels, in an order that agrees with each scale's."""
    if all(isinstance(level, int) for scale in scales for level in scale):
        return sorted(set().union(*scales))
    order: TopologicalSorter[Any] = TopologicalSorter()
    for scale in scales:
        for below, above in pairwise(scale):
            order.add(above, below)
    return list(order.static_order())


def _copied_responses(inputs: Inputs) -> list[str]:
    """The responses that some column of covariates repeats."""
    coded, copied = inputs.coded, []
    blocks = {id(block): block for block in inputs.covariates.blocks}.values()
    columns = np.hstack(list(blocks))
    for name, codes, levels in zip(inputs.responses, coded.codes.T, coded.levels, strict=True):
        rows = np.flatnonzero(~np.isnan(codes))
        values = codes[rows]
        if all(isinstance(level, int) for level in levels):
            values = np.array(levels)[values.astype(int)]
        head = columns[rows[:_FEWEST_TELLING_ROWS]]
        likely = ((head == values[: len(head), None]) | np.isnan(head)).all(0)
        for column in columns[np.ix_(rows, np.flatnonzero(likely))].T:
            known = ~np.isnan(column)
            if (
                known.sum() >= _FEWEST_TELLING_ROWS
                and np.ptp(column[known])
                and (column == values)[known].all()
            ):
                copied.append(name)
    return copied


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
