"""A table of estimates for the terminal and for notebooks."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from orthants._core.errors import own_errstate
from orthants._core.scalars import real_number


@dataclass(frozen=True, repr=False)
class Summary:
    """A table of estimates. It prints as text, and shows as HTML in a notebook."""

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    cautions: tuple[str, ...]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"table": self.table.to_dict("split")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        table = state["table"]  # the first release pickled the frame itself
        vars(self).update(state, table=pd.DataFrame(**table) if isinstance(table, dict) else table)

    def as_text(self) -> str:
        """The table as plain text."""
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        header, *rows = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in cells
        )
        indent = max(map(len, self.facts)) + 1
        facts = [f"{name + ':':{indent}} {value}" for name, value in self.facts.items()]
        heavy, light = "=" * len(header), "-" * len(header)
        cautions = [f"Warning: {caution}" for caution in self.cautions]
        return "\n".join([self.title, heavy, *facts, light, header, light, *rows, heavy, *cautions])

    def as_html(self) -> str:
        """The table as HTML, with all names escaped."""
        header, *rows = self._cells()
        facts = [_html_row([name], [value]) for name, value in self.facts.items()]
        estimates = [_html_row(header, []), *(_html_row(row[:1], row[1:]) for row in rows)]
        return "\n".join(
            [
                # These classes keep MathJax from reading a name with dollars as a formula.
                '<div class="tex2jax_ignore mathjax_ignore">',
                f'<table class="dataframe"><caption>{escape(self.title)}</caption>',
                *facts,
                '</table><table class="dataframe">',
                *estimates,
                "</table>",
                *(f"<p><strong>Warning:</strong> {escape(text)}</p>" for text in self.cautions),
                "</div>",
            ]
        )

    __repr__ = as_text
    _repr_html_ = as_html

    def _cells(self) -> list[list[str]]:
        rows = zip(self.table.index, self.table.to_numpy(), strict=True)
        return [["", *self.table.columns]] + [[name, *map(_number, row)] for name, row in rows]


@own_errstate
def wald_table(estimates: pd.Series, errors: pd.Series, alpha: float) -> pd.DataFrame:
    alpha = real_number("alpha", alpha, 0, 1)
    z, reach = estimates / errors, -ndtri(alpha / 2) * errors
    columns = [estimates, errors, z, 2 * ndtr(-z.abs()), estimates - reach, estimates + reach]
    headings = ["estimate", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    return pd.concat(columns, axis=1, keys=headings)


def _number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.2e}"


def _html_row(headings: list[str], values: list[str]) -> str:
    cells = [f"<th>{escape(text)}</th>" for text in headings]
    cells += [f"<td>{escape(text)}</td>" for text in values]
    return f"<tr>{''.join(cells)}</tr>"
