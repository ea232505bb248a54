"""The validator: from a user's limits, mean and matrix to a standardised `Problem`."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from orthants._core.errors import own_errstate, warn
from orthants._core.memory import check_memory, memory_limit
from orthants._core.problem import Band, Floats, Problem
from orthants._core.scalars import one_of
from orthants._input._scan import scale_limits, scale_plain_problem
from orthants._input.arrays import as_floats, check_labels, entry_name, refuse_where
from orthants._input.matrices import DUST, ROUNDING, Matrices, read_covariances

Shape = tuple[int, ...]
_TYPES = ("Kshirsagar", "shifted")


@dataclass(slots=True)
class RoundedProblem(Problem):
    """A problem whose matrix is known only roughly. Parts taken from it are plain problems.

    `departure` is shaped like `corr`. It bounds the error of each correlation, and on its diagonal
    the relative error of each variance.
    """

    departure: Floats = field(kw_only=True)


@dataclass(slots=True)
class Standardised:
    """A problem, with what it takes to go back to the user's units: X = mean + sd * Z.

    The problem is not simplified yet. An empty coordinate has width zero, and `df` may hold
    infinity for the rows that are normal.
    """

    problem: Problem
    shape: Shape  # of the batch; () for one problem
    mean: Floats  # broadcasts against (n, p)
    sd: Floats  # (1, p) or (n, p); zero for a constant, which is then unbounded or empty


def standardise(
    lower: Any,
    upper: Any,
    mean: Any,
    corr: Any,
    sigma: Any,
    *,
    df: Any = None,
    type: str = "shifted",
    names: tuple[str, str] = ("mean", "sigma"),
) -> Standardised:
    """Validate a normal problem, or with `df` a t of the given `type`.

    `names` are what the calling function calls `mean` and `sigma`.
    """
    mean_name, name = names
    matrix = sigma
    if corr is not None:
        if sigma is not None:
            warn(f"both corr and {name} were given: {name} is ignored")
        name, matrix = "corr", corr

    # On a small problem the general path below would take longer than the integral.
    plain = scale_plain_problem(lower, upper, mean, matrix, corr is not None, ROUNDING, DUST)
    if plain:
        low, high, width, matrices, centre, sd = plain
        if df is None:
            return Standardised(Problem(low, high, width, matrices), (), centre, sd)
        if _is_plain_df(df) and (one_of("type", type, _TYPES) == "shifted" or not centre.any()):
            df = np.array([df], float)
            return Standardised(Problem(low, high, width, matrices, df), (), centre, sd)

    vectors = {"lower": lower, "upper": upper, mean_name: mean}
    return _standardise_any(vectors, name, matrix, corr is not None, df, type)


@own_errstate
def _standardise_any(
    vectors: dict[str, Any], name: str, matrix: Any, unit: bool, df: Any, type: str
) -> Standardised:
    check_labels(vectors, {name: matrix})
    vectors = {key: as_floats(key, value) for key, value in vectors.items()}
    if matrix is not None:
        return assemble(vectors, name, read_covariances(name, matrix, unit=unit), df, type)
    p = max(v.shape[-1] if v.ndim else 1 for v in vectors.values())
    return assemble(vectors, "the longest of them", identity(p), df, type)


def identity(p: int) -> Matrices:
    check_memory(8.0 * p * p, memory_limit(), f"a {p} by {p} identity", "use ar_orthant")
    return Matrices(np.eye(p)[None], np.ones((1, p)), ())


def with_limits(given: Standardised, lower: Floats, upper: Floats) -> Standardised:
    """The same normal distributions under other limits, which may have more batch axes."""
    problem, mean = given.problem, given.mean
    departure = problem.departure if isinstance(problem, RoundedProblem) else None
    shape = given.shape if len(problem.corr) != 1 else ()
    matrices = Matrices(problem.matrices(), given.sd, shape, departure)
    if mean.ndim == 2:
        mean = mean.reshape(*given.shape, problem.dimension)
    return assemble({"lower": lower, "upper": upper, "mean": mean}, "sigma", matrices)


@own_errstate
def standardise_band(
    kind: Literal["ar", "ma"], lower: Any, upper: Any, mu: Any, rho: Any
) -> Standardised:
    """Validate a unit-variance sequence given by its lag-one correlations."""
    vectors = {"lower": lower, "upper": upper, "mu": mu}
    check_labels(vectors, {})
    vectors = {key: as_floats(key, value) for key, value in vectors.items()}
    links = as_floats("rho", rho)
    refuse_where(~(abs(links) <= 1), "rho", links, "lie between -1 and 1")
    p = max(v.shape[-1] if v.ndim else 1 for v in vectors.values())
    if links.ndim and (p == 1 or links.shape[-1] != 1):
        p = links.shape[-1] + 1
    shape = links.shape[:-1]
    check_memory(8.0 * math.prod(shape) * p, memory_limit(), "a batch so large", "split it")
    links = np.array(np.broadcast_to(links, (*shape, p - 1))).reshape(math.prod(shape), p - 1)
    if kind == "ma":
        _check_tridiagonal(links)
    source = f"rho, with {p - 1} correlations,"
    return assemble(vectors, source, (Band(kind, links), np.ones((len(links), p)), shape, None))


def _check_tridiagonal(links: Floats) -> None:
    from scipy.linalg import eigvalsh_tridiagonal

    for row in links[(abs(links) > 0.5).any(axis=1)]:  # the others are diagonally dominant
        ones = np.ones(len(row) + 1)
        (smallest,) = eigvalsh_tridiagonal(ones, row, select="i", select_range=(0, 0))
        if smallest < -1e-14:
            raise ValueError(
                "rho must give a positive semi-definite tridiagonal matrix, but its smallest "
                f"eigenvalue is {smallest:.3g}"
            )


def assemble(
    vectors: dict[str, Floats],
    matrix_name: str,
    matrices: Matrices | tuple[Band, Floats, Shape, None],
    df: Any = None,
    type: str = "shifted",
) -> Standardised:
    """Broadcast and scale `vectors`: the lower limits, the upper ones and the mean, by name."""
    corr, sd, matrix_shape, departure = matrices
    p = sd.shape[1]
    batched = bool(matrix_shape)
    for name, vector in vectors.items():
        check_length(name, vector, matrix_name, p)
        batched = batched or vector.ndim > 1
    if df is not None:
        one_of("type", type, _TYPES)
        df = _read_df(df)
        batched = batched or df.ndim > 0

    lower, upper, mean = vectors.values()
    shape: Shape = ()
    n = 1
    if batched:
        shapes = {name: vector.shape[:-1] for name, vector in vectors.items()}
        shape = batch_shape(shapes | {matrix_name: matrix_shape, "df": np.shape(df)})
        n = math.prod(shape)
        per_row = 8.0 * p * (6 if len(corr) in (1, n) or isinstance(corr, Band) else 6 + p)
        check_memory(n * per_row, memory_limit(), f"a batch of {n} problems", "split it")
        lower, upper, mean = (_as_rows(v, shape, p) for v in (lower, upper, mean))
        if len(corr) != 1 and matrix_shape != shape:
            which = np.broadcast_to(np.arange(len(corr)).reshape(matrix_shape), shape).ravel()
            corr, sd = corr[which], sd[which]
            departure = None if departure is None else departure[which]
        if df is not None:
            df = np.broadcast_to(df, shape)

    delta = None
    if df is not None:
        df = df.flatten()
        if type == "Kshirsagar" and mean.any():
            _explain_fault(vectors)
            mean, delta, sd = _split_delta(np.broadcast_to(mean, (n, p)), sd, df)
    low, high, width = np.empty((3, n, p))  # one block, which NumPy gives huge pages sooner
    if not scale_limits(lower, upper, mean, sd, low, high, width):
        _explain_fault(vectors)
    if departure is None:
        return Standardised(Problem(low, high, width, corr, df, delta), shape, mean, sd)
    problem = RoundedProblem(low, high, width, corr, df, delta, departure=departure)
    return Standardised(problem, shape, mean, sd)


def check_length(name: str, vector: Floats, source: str, p: int) -> None:
    if vector.ndim and (vector.shape[-1] not in (1, p) or not p):
        raise ValueError(
            f"{name} has length {vector.shape[-1]} on its last axis, but {source} implies "
            f"dimension {p}"
        )


def _is_plain_df(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < 1e30


def _read_df(value: Any) -> Floats:
    """Degrees of freedom, with infinity for both of mvtnorm's ways to ask for the normal."""
    if _is_plain_df(value):
        return np.array(value, float)
    df = as_floats("df", value)
    refuse_where(~(df >= 0), "df", df, "be positive (or 0 or inf, for the normal)")
    return np.where((df == 0) | (df >= 1e30), np.inf, df)


def _split_delta(delta: Floats, sd: Floats, df: Floats) -> tuple[Floats, Floats, Floats]:
    """Kshirsagar's delta as a mean in normal rows and a scaled delta in the others, with `sd`."""
    mean = np.where(np.isinf(df)[:, None], delta, 0.0)
    delta = delta - mean
    # A constant over the radius still varies: give it a variance too small to matter.
    sd = np.where(sd == 0, abs(delta) * 1e-17, sd)
    return mean, np.divide(delta, sd, out=delta, where=sd > 0), sd


def batch_shape(shapes: dict[str, Shape]) -> Shape:
    distinct = set(shapes.values()) - {()}
    try:
        return distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"the batch axes do not broadcast: {listed}") from None


def _as_rows(vector: Floats, shape: Shape, p: int) -> Floats:
    """One number, one row, or a row for each problem."""
    if vector.ndim < 2:
        return vector
    if vector.shape != (*shape, p):
        vector = np.ascontiguousarray(np.broadcast_to(vector, (*shape, p)))
    return vector.reshape(-1, p)


def _explain_fault(vectors: dict[str, Floats]) -> None:
    *limits, (mean_name, mean) = vectors.items()
    check_limits(dict(limits))
    refuse_where(~np.isfinite(mean), mean_name, mean, "be finite")


def check_limits(limits: dict[str, Floats]) -> None:
    """Refuse NaN in the lower and upper limits, given by name, and limits out of order."""
    for name, limit in limits.items():
        refuse_where(np.isnan(limit), name, limit, "hold no NaN")
    (low, high), (lower, upper) = limits, np.broadcast_arrays(*limits.values())
    if (lower > upper).any():
        index = np.unravel_index(np.argmax(lower > upper), lower.shape)
        raise ValueError(
            f"{low} must not exceed {high}, but {entry_name(low, index)} is {lower[index]} "
            f"and {entry_name(high, index)} is {upper[index]}"
        )
