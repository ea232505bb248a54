"""A model's pickled state: its data as they were read, from which the rest is built again."""

from typing import Any

import numpy as np

from orthants.probit._inputs import Covariates, Inputs
from orthants.probit._responses import Coded
from orthants.probit._storage import (
    FORMAT,
    check_format,
    pack,
    pack_labels,
    plain,
    unpack,
    unpack_labels,
)
from orthants.probit._study import Study


def state_of(study: Study) -> dict[str, Any]:
    inputs, (cells, rows) = study.inputs, study.long_rows
    covariates = inputs.covariates
    once: dict[bytes, bytes] = {}
    vectors = {
        "frequencies": inputs.frequencies,
        "sampling_weights": inputs.sampling_weights,
        "row_subjects": inputs.row_subjects,
        "cells": cells,
    }
    return {
        "format": FORMAT,
        "structure": study.structure.name,
        "responses": inputs.responses,
        "codes": pack(inputs.coded.codes),
        "levels": plain(inputs.coded.levels),
        "thresholds": inputs.coded.thresholds,
        "blocks": [once.setdefault(block, block) for block in map(pack, covariates.blocks)],
        "covariates": covariates.names,
        "shared": covariates.shared,
        "subjects": pack_labels(covariates.subjects),
        "rows": None if rows is None else pack_labels(rows),
        "recipe": plain(study.recipe),
        "cautions": study.cautions,
    } | {name: None if values is None else pack(values) for name, values in vectors.items()}


def study_from(state: dict[str, Any]) -> Study:
    if "_study" in state:
        return _from_objects(vars(state["_study"]))
    check_format(state, "model")

    def vector(name: str, kind: type = float) -> Any:
        return None if state[name] is None else unpack(state[name], 1)[0].astype(kind)

    subjects = unpack_labels(state["subjects"])
    blocks = [unpack(block, len(subjects)) for block in state["blocks"]]
    inputs = Inputs(
        Coded(unpack(state["codes"], len(subjects)), state["levels"], [], state["thresholds"]),
        state["responses"],
        Covariates(blocks, state["covariates"], state["shared"], subjects),
        vector("frequencies"),
        vector("sampling_weights"),
        row_subjects=vector("row_subjects", int),
    )
    long_rows = vector("cells", int), state["rows"] and unpack_labels(state["rows"])
    return Study(inputs, state["structure"], state["recipe"], long_rows, state["cautions"])


def _from_objects(study: dict[str, Any]) -> Study:
    """The first release pickled its Study, Inputs, Covariates, Table and Structure as they were.

    So those classes keep their modules and names. It recorded only which labels counted as 1.
    """
    old, (cells, _) = vars(study["_inputs"]), study["_long_rows"]
    p, events = len(old["responses"]), old["events"]
    named = [[None, event] for event in events * (p if len(events) == 1 else 1)]
    inputs = Inputs(
        Coded(old["y"], named if len(named) == p else [[0, 1]] * p, []),
        old["responses"],
        old["covariates"],
        old["weights"],
        None,
        row_subjects=None if cells is None else np.asarray(cells) // p,
    )
    structure = study["structure"].name
    return Study(inputs, structure, study["_recipe"], study["_long_rows"], study["_cautions"])
