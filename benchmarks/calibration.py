"""How often `.error` covers the true error, over every exact engine and the hard families."""

from collections import defaultdict

from benchmarks.harness import number, table
from tests.calibration.families import FAMILIES
from tests.calibration.measure import measure, summarise

_COLUMNS = [
    "answers",
    "`.error` exceeded",
    "worst true error / `.error`",
    "median `.error`",
    "largest `.error`",
    "largest true error",
]


def _table(heading: str, groups: dict[str, list]) -> str:
    rows = []
    for name, outcomes in groups.items():
        if outcomes:
            count, exceeded, worst, *errors = summarise(outcomes)
            rows.append([name, count, exceeded, number(worst, 2), *(number(e, 2) for e in errors)])
    return table([heading, *_COLUMNS], rows)


def run(share: float = 1.0) -> str:
    by_family, by_algorithm, problems = defaultdict(list), defaultdict(list), 0
    for name, family in FAMILIES.items():
        count = max(1, round(share * family.count))
        problems += count
        for algorithm, outcomes in measure(name, count).items():
            by_family[name + " *" * family.well_conditioned] += outcomes
            by_algorithm[algorithm if algorithm == "default" else f"`{algorithm}()`"] += outcomes
    by_algorithm["all"] = [outcome for outcomes in by_family.values() for outcome in outcomes]
    return "\n\n".join(
        [
            "## The error estimate",
            f"Each of {problems:,} seeded problems goes to the default, to `Sweep()`, and to "
            "`Tree()` if that takes its matrix. The other exact engines get their own families "
            "and a sample of the rest. The true values come from `tests/calibration`, in extended "
            "precision: quadrature over common factors, Plackett's reduction, and the divergence "
            "theorem for matrices of rank up to three. Errors are absolute.",
            _table("algorithm", by_algorithm),
            "The same answers by family. A star marks the well-conditioned ones.",
            _table("family", by_family),
        ]
    )
