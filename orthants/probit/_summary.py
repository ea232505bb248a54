"""A table of estimates for the terminal and for notebooks."""

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints as text, and shows as HTML in a notebook."""

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    cautions: tuple[str, ...]

    def as_text(self) -> str:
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


def _number(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.2e}"


def _html_row(headings: list[str], values: list[str]) -> str:
    cells = [f"<th>{escape(text)}</th>" for text in headings]
    cells += [f"<td>{escape(text)}</td>" for text in values]
    return f"<tr>{''.join(cells)}</tr>"
