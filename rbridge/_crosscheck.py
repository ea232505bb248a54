"""One problem through every method of ours and of mvtnorm's.

Python's `crosscheck` and R's take the same three steps: `run_ours` here, `try_mvtnorm` in R, and
`compare` here. Only plain values pass between them.
"""

import math
import numbers
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import orthants
from rbridge._comparison import Comparison, Row
from rbridge._embedded import from_r, session, to_r
from rbridge._peers import described, peers_in_r, run_python

# Monte Carlo errors are 99% bounds, which chance alone would break in one check of a hundred.
MARGIN = 3.0
ROUNDING = 1e-14  # mvtnorm's direct formulas report 1e-15, whatever the problem
TIMING_BUDGET = 0.003  # seconds

# A method is left out once a bound on its work passes what takes some seconds.
MOST_CONES = 5e4
MOST_FACES = 2.0**20
RADIUS_NODES = 50  # roughly the normal problems that stand behind one t problem

_OURS = ("Sweep", "Tree", "Factors", "AllPairs", "GrandMean", "Craig", "Miwa", "GenzBretz", "Kim")
_FINER_MIWA = "Miwa, doubled"
_THEIRS = {"GenzBretz": orthants.GenzBretz(), "TVPACK": orthants.TVPACK(), "Miwa": orthants.Miwa()}


def crosscheck(
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    mean: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    df: float | None = None,
    *,
    corr: ArrayLike | None = None,
    type: str = "Kshirsagar",
    tolerance: float = 1e-12,
    seed: int = 1,
) -> Comparison:
    """Compute one probability by each of our engines and each of mvtnorm's that applies.

    A method agrees when it differs from our automatic choice by at most three times the sum of the
    two errors, plus 1e-14. mvtnorm's Miwa reports no error, so the change on doubling its steps
    stands in. Every method runs with its defaults; one that refuses the problem, or could take
    more than some seconds, is listed as skipped, with a warning if none of mvtnorm's is left.

    Parameters
    ----------
    lower, upper, mean, sigma, corr
        One problem, as for `orthants.pmvnorm`. With `df`, `mean` is the `delta` of `orthants.pmvt`.
    df : float, optional
        Degrees of freedom of a t distribution. By default the distribution is normal.
    type : {"Kshirsagar", "shifted"}
        As for `orthants.pmvt`.
    tolerance : float
        The error allowed to mvtnorm where it reports none, or zero.
    seed : int
        Seeds both Monte Carlo methods. R's random stream is left as it was.

    Returns
    -------
    Comparison
        A printable table of value, error, difference and time, with `.agree`, `.rows` and
        `.skipped`.

    Raises
    ------
    ImportError
        If R, rpy2 or mvtnorm is missing. The message says how to install it.

    Examples
    --------
    >>> import rbridge
    >>> result = rbridge.crosscheck(upper=[1, 2], sigma=[[1, 0.5], [0.5, 2]])  # doctest: +SKIP
    >>> result.agree  # doctest: +SKIP
    True
    """
    with session("mvtnorm") as r:
        ours = run_ours(lower, upper, mean, sigma, df, corr=corr, type=type, seed=seed)
        theirs = r.baseenv["do.call"](peers_in_r(r)["try_mvtnorm"], to_r(ours["for_mvtnorm"]))
        return compare(ours["answers"], from_r(theirs), tolerance)


def run_ours(
    lower: Any,
    upper: Any,
    mean: Any,
    sigma: Any = None,
    df: Any = None,
    *,
    corr: Any = None,
    type: str,
    seed: Any = None,
) -> dict[str, Any]:
    """Our answers by library and algorithm, and the arguments of `try_mvtnorm`."""
    if not isinstance(seed, numbers.Real):  # R's stream takes nothing else
        raise ValueError(f"seed must be a whole number, got {seed!r}")
    name, centre = ("pmvnorm", "mean") if df is None else ("pmvt", "delta")
    family = {} if df is None else {"df": df, "type": type}
    vectors = {"lower": lower, "upper": upper, centre: mean}
    solve = partial(getattr(orthants, name), **vectors, **family, corr=corr, sigma=sigma, seed=seed)
    automatic = solve()  # with its errors and warnings
    if np.ndim(automatic):
        raise ValueError(f"crosscheck takes one problem, got a batch of {np.size(automatic)}")

    problem = _in_full(vectors, sigma if corr is None else corr)
    repeats = RADIUS_NODES if df is not None and 0 < np.asarray(df) < np.inf else 1
    too_long = _too_long(problem["lower"], problem["upper"], repeats)
    answers = {"automatic": _attempt(solve)}
    for engine in _OURS:
        answers[engine] = too_long.get(engine) or _attempt(partial(solve, algorithm=engine))
    left_out = {key: too_long[key] for key in _THEIRS if key in too_long}
    unlimited = np.isinf(problem["lower"]) & np.isinf(problem["upper"])
    if len(unlimited) > 2 and np.sum(~unlimited) <= 1:
        left_out["Miwa"] = "it can crash R when only one coordinate has a limit"
    algorithms = {key: described(_THEIRS[key]) for key in _THEIRS if key not in left_out}
    if "Miwa" in algorithms:
        algorithms[_FINER_MIWA] = described(orthants.Miwa(steps=2 * orthants.Miwa.steps))
    return {
        "answers": {"orthants": answers, "mvtnorm": left_out},
        "for_mvtnorm": {
            "name": name,
            "problem": problem | family,
            "algorithms": algorithms,
            "seed": seed % 2**31,
            "budget": TIMING_BUDGET,
        },
    }


def _in_full(vectors: dict[str, Any], matrix: Any) -> dict[str, Any]:
    """A valid problem with every vector at full length, since mvtnorm recycles less than we do."""
    if matrix is None:
        matrix = np.eye(max(np.size(vector) for vector in vectors.values()))
    matrix = np.atleast_2d(np.asarray(matrix, float))
    full = {name: np.resize(np.asarray(v, float), len(matrix)) for name, v in vectors.items()}
    return full | {"sigma": matrix}


def _too_long(lower: Any, upper: Any, repeats: int) -> dict[str, Any]:
    limits = np.isfinite(lower).astype(int) + np.isfinite(upper)
    one_sided, two_sided = int(np.sum(limits == 1)), int(np.sum(limits == 2))
    p = one_sided + two_sided
    corners = 2**p if two_sided else 1  # mvtnorm's Miwa makes every limit two-sided if one is
    cones = repeats * math.factorial(max(p - 1, 0)) * corners
    faces = repeats * 2**one_sided * 3**two_sided
    slow = ["Craig", "Miwa"] * (cones > MOST_CONES) + ["Sweep"] * (faces > MOST_FACES)
    return dict.fromkeys(slow, "it could take too long in this dimension")


def _attempt(solve: Callable[[], Any]) -> dict[str, Any] | str:
    """A timed answer, or the reason why the engine refuses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the table shows the accuracy reached
        try:
            return vars(run_python(solve, TIMING_BUDGET))
        except ValueError as refusal:
            return str(refusal)


def compare(answers: dict[str, Any], theirs: dict[str, Any], tolerance: float) -> Comparison:
    """Judge the answers of `run_ours` and of `try_mvtnorm`."""
    if not (isinstance(tolerance, numbers.Real) and float(tolerance) >= 0):
        raise ValueError(f"tolerance must be a number of at least 0, got {tolerance!r}")
    finer = theirs.pop(_FINER_MIWA, None)
    for algorithm, answer in theirs.items():
        if isinstance(answer, dict) and not answer["error"] > 0:
            doubling = abs(answer["value"] - finer["value"]) if algorithm == "Miwa" else 0
            answer["error"] = max(tolerance, doubling)
    answers["mvtnorm"].update(theirs)
    if all(isinstance(answer, str) for answer in theirs.values()):
        warnings.warn(
            f"mvtnorm refuses this problem ({theirs['GenzBretz']}), "
            "so the verdict only compares our engines with each other",
            stacklevel=3,
        )

    reference = answers["orthants"]["automatic"]
    rows, skipped = [], {}
    for library, by_algorithm in answers.items():
        for algorithm, answer in by_algorithm.items():
            if isinstance(answer, str):
                skipped[f"{library} {algorithm}"] = answer
                continue
            value, error = float(answer["value"]), float(answer["error"])
            difference = value - float(reference["value"])
            allowed = MARGIN * (error + reference["error"]) + ROUNDING
            agree = None if algorithm == "Kim" else bool(abs(difference) <= allowed)
            rows.append(Row(library, algorithm, value, error, difference, answer["seconds"], agree))
    return Comparison(tuple(rows), skipped)
