"""Which standard errors a fit gets, and the middle of their sandwich."""

from typing import Any

import numpy as np
import pandas as pd

from orthants._core.scalars import one_of
from orthants.probit._calculus import Array
from orthants.probit._formula import by_subject, column_of
from orthants.probit._inputs import Inputs
from orthants.probit._labels import read_subjects
from orthants.probit._likelihood import outer_product
from orthants.probit._table import Table


class Errors:
    """The arguments about standard errors, checked before the fit begins."""

    def __init__(
        self,
        inputs: Inputs,
        table: Table,
        cov_type: str,
        clusters: Any,
        composite: bool,
        data: pd.DataFrame | None,
    ) -> None:
        self.kind = one_of("cov_type", cov_type, ("nonrobust", "robust", "cluster"))
        if (self.kind == "cluster") != (clusters is not None):
            raise ValueError("cov_type='cluster' and clusters go together: give both or neither")
        self._inputs, self._table, self._kept = inputs, table, table.rows >= 0
        self.cautions: list[str] = []
        self.details: dict[str, float] = {}
        if self.kind == "robust" and (inputs.frequencies % 1).any():
            self.cautions.append(
                "weights are frequencies, and these are not whole numbers; give survey weights as "
                "sampling_weights, or the errors will depend on their scale"
            )
        if self.kind == "nonrobust" and (composite or inputs.sampling_weights is not None):
            self.kind = "robust"
        if self.kind == "cluster":
            self._clusters = self._read_clusters(clusters, data)

    def meat(self, scores: Array) -> Array:
        """The covariance of the total score, from the scores of the table's rows."""
        inputs, table, kept = self._inputs, self._table, self._kept
        rows, relative = table.rows[kept], inputs.relative_weights()[kept]
        weights = inputs.frequencies[kept] * relative
        if self.kind == "robust":
            return outer_product(scores, np.bincount(rows, weights * relative))
        count = self._clusters.max() + 1
        totals = np.zeros((count, scores.shape[1]))
        np.add.at(totals, self._clusters, weights[:, None] * scores[rows])
        # The correction of statsmodels and Stata, for one regression or for one for each response.
        observed = inputs.frequencies @ inputs.used().sum(1)
        equations = 1 if table.shared else len(table.responses)
        spare = (observed - equations) / (observed - table.k) if observed > table.k else 1
        return count / (count - 1) * spare * (totals.T @ totals)

    def _read_clusters(self, clusters: Any, data: pd.DataFrame | None) -> Array:
        """A number for the cluster of each subject that counts."""
        inputs, subjects = self._inputs, self._inputs.covariates.subjects
        if isinstance(clusters, str):
            if data is None:
                raise ValueError(
                    "clusters can name a column only for a model that from_formula has just "
                    "built, not one from arrays or a pickle: give the labels themselves"
                )
            clusters = column_of("clusters", clusters, data)
        if np.ndim(clusters) != 1:
            raise ValueError(f"clusters must be a vector of labels, got shape {np.shape(clusters)}")
        by_row = inputs.row_subjects is not None and len(clusters) == len(inputs.row_subjects)
        if not by_row and len(clusters) != len(subjects):
            count = len(subjects if inputs.row_subjects is None else inputs.row_subjects)
            raise ValueError(f"clusters must hold {count} labels, got {len(clusters)}")
        index = (None if data is None else data.index) if by_row else subjects
        if isinstance(clusters, pd.Series) and not (index is None or index.equals(clusters.index)):
            raise ValueError("the pandas row labels of clusters and the data disagree: align them")
        codes, _, self.cautions = read_subjects(pd.Series(clusters), "clusters")
        if by_row and inputs.row_subjects is not None:
            named = np.where(codes < 0, -1, inputs.row_subjects)
            codes = by_subject("clusters", codes, named, subjects, -1)
        for subject in np.flatnonzero(self._kept & (codes < 0))[:1]:
            raise ValueError(
                f"clusters has no label for the subject {subjects.tolist()[subject]!r}"
            )
        found, codes = np.unique(codes[self._kept], return_inverse=True)
        if len(found) < 2:
            raise ValueError("clusters must hold at least two different labels")
        self.details["clusters"] = len(found)
        return codes
