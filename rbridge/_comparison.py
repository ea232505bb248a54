"""The table that `crosscheck` returns, and its verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Row(NamedTuple):
    """One method's answer. `difference` is its value minus that of our automatic choice."""

    library: str
    algorithm: str
    value: float
    error: float
    difference: float
    seconds: float
    agree: bool | None  # None for an approximation, which is shown but not judged


@dataclass(frozen=True, repr=False)
class Comparison:
    """The answers to one problem. It prints as a table, and iterates over its rows.

    Attributes
    ----------
    rows : tuple of Row
        Named tuples, our automatic choice first. ``pandas.DataFrame(result.rows)`` takes them.
    skipped : mapping of str to str
        The methods that did not run, each with the reason.
    """

    rows: tuple[Row, ...]
    skipped: Mapping[str, str]

    @property
    def agree(self) -> bool:
        """Whether every method agrees with our automatic choice."""
        return all(row.agree is not False for row in self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        table = [("library", "algorithm", "value", "error", "difference", "time", "agree")]
        table += [
            (
                row.library,
                row.algorithm,
                f"{row.value:.16g}",
                f"{row.error:.1e}",
                f"{row.difference:+.1e}",
                f"{1000 * row.seconds:.2f} ms",
                {True: "yes", False: "NO", None: "not judged"}[row.agree],
            )
            for row in self.rows
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, cells, widths)).rstrip() for cells in table]
        return "\n".join(lines + [f"skipped {name}: {why}" for name, why in self.skipped.items()])
