"""A family as text, as HTML and as a plot. Labels are the user's text, and never markup."""

from html import escape
from typing import Any

import numpy as np

from orthants._core.problem import Floats

Columns = dict[str, Floats]


def as_text(title: str, labels: list[Any], columns: Columns) -> str:
    rows = [["", *columns], *_cells(labels, columns)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)
    return "\n".join([title, *lines])


def as_html(title: str, labels: list[Any], columns: Columns) -> str:
    head = "".join(f"<th>{name}</th>" for name in ("", *columns))
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for label, *cells in _cells(labels, columns)
    )
    # The classes keep a notebook from typesetting what stands between two dollar signs.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(title)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    )


def _cells(labels: list[Any], columns: Columns) -> list[list[str]]:
    return [
        [_on_one_line(label), *(_number(name, column[row]) for name, column in columns.items())]
        for row, label in enumerate(labels)
    ]


def _on_one_line(label: Any) -> str:
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(label))


def _number(column: str, value: float) -> str:
    if column == "pvalue":
        return "<1e-300" if value < 1e-300 else f"{value:#.3g}"
    return f"{value:#.5g}".rstrip(".")


def plot(labels: list[Any], columns: Columns, title: str, ax: Any) -> Any:
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                "plot needs matplotlib: install it with `pip install 'orthants[plot]'`",
                name="matplotlib",
            ) from error
        height = min(1.2 + 0.3 * len(labels), 40)
        ax = pyplot.subplots(figsize=(6, height), layout="constrained")[1]
    rows = np.arange(len(labels))
    ends = np.array([columns["low"], columns["high"]])
    shown = np.r_[0, columns["estimate"], ends[np.isfinite(ends)]]
    edges = np.array([shown.min(), shown.max()]) + 0.08 * np.ptp(shown) * np.array([-1, 1])
    ax.axvline(0, color="grey", linestyle="--", linewidth=1)
    ax.hlines(rows, *ends.clip(*edges))  # an open end runs off the plot
    ax.plot(columns["estimate"], rows, "o")
    ax.set_yticks(rows, [_on_one_line(label) for label in labels], parse_math=False, usetex=False)
    ax.set(xlim=edges, ylim=(len(labels) - 0.5, -0.5), xlabel="estimate", title=title)
    return ax
