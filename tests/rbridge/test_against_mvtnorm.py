"""Seeded problems of every kind, through our default and through real mvtnorm."""

import numpy as np
import pytest

import orthants
from rbridge._peers import run_peer
from tests import truth
from tests.close import near

pytestmark = pytest.mark.usefixtures("r")

LIMITS = ("orthant", "one-sided", "two-sided", "mixed", "tail")
MATRICES = ("dense", "factor", "chain", "blocks", "singular")
MONTE_CARLO = orthants.GenzBretz(maxpts=50_000, abseps=1e-5)


def generator(*key):
    return np.random.default_rng(list(repr(key).encode()))


def correlation(rng, kind, p):
    if kind == "factor":
        return truth.factor_correlation(rng.uniform(-0.9, 0.9, p))
    if kind == "chain":
        return rng.uniform(-0.9, 0.9) ** abs(np.subtract.outer(range(p), range(p)))
    if kind == "singular":
        root = rng.standard_normal((p, max(p - 1, 1)))
        return truth.factor_correlation(root / np.linalg.norm(root, axis=1, keepdims=True))
    corr = truth.random_correlation(rng, p)
    block = np.arange(p) % 2
    return corr * (block[:, None] == block) if kind == "blocks" else corr


def limits(rng, kind, p):
    lower, upper = rng.uniform(-2.5, 0, p), rng.uniform(0.2, 2.5, p)
    if kind == "orthant":
        lower, upper = np.zeros(p), np.full(p, np.inf)
    elif kind == "one-sided":
        lower[:] = -np.inf
    elif kind == "mixed":
        sides = rng.integers(4, size=p)
        lower[sides & 1 > 0], upper[sides & 2 > 0] = -np.inf, np.inf
    elif kind == "tail":
        lower[0], upper[0] = rng.uniform(2.5, 4), np.inf
    return lower, upper


def problem(limit_kind, matrix_kind, p, *key):
    rng = generator(limit_kind, matrix_kind, p, *key)
    sd = rng.lognormal(size=p)
    lower, upper = limits(rng, limit_kind, p)
    sigma = correlation(rng, matrix_kind, p) * np.outer(sd, sd)
    return {"lower": lower * sd, "upper": upper * sd, "sigma": sigma}, rng.normal(0, 0.4, p) * sd


def assert_within_reported_errors(name, abseps=None, **arguments):
    ours = getattr(orthants, name)(**arguments, abseps=abseps)
    theirs = run_peer(f"mvtnorm::{name}", **arguments, algorithm=MONTE_CARLO)
    assert abs(ours - theirs.value) <= 3 * (ours.error + theirs.error) + 1e-14


@pytest.mark.parametrize("p", [1, 2, 3, 4, 5, 7])
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("kind", LIMITS)
def test_pmvnorm(kind, matrix, p):
    arguments, mean = problem(kind, matrix, p)
    assert_within_reported_errors("pmvnorm", **arguments, mean=mean)


@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("kind", ["one-sided", "two-sided"])
def test_pmvnorm_in_many_dimensions(kind, matrix):
    corr = correlation(generator(kind, matrix), matrix, 30)
    lower = np.full(30, -2.5 if kind == "two-sided" else -np.inf)
    assert_within_reported_errors("pmvnorm", lower=lower, upper=2.2, corr=corr, abseps=2e-4)


@pytest.mark.parametrize(
    ("p", "df", "type"),
    [(2, 1, None), (3, 4, "Kshirsagar"), (4, 30, "shifted"), (5, 9, None)],
)
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("kind", LIMITS)
def test_pmvt(kind, matrix, p, df, type):
    arguments, delta = problem(kind, matrix, p, df)
    shift = {"delta": delta, "type": type} if type else {}
    assert_within_reported_errors("pmvt", **arguments, **shift, df=df)


@pytest.mark.parametrize("df", [0, 1, 6])
@pytest.mark.parametrize("p", [2, 3])
@pytest.mark.parametrize("matrix", ["dense", "factor", "chain"])
def test_twelve_digits_of_tvpack(matrix, p, df):
    arguments, _ = problem("one-sided", matrix, p, df)
    theirs = run_peer("mvtnorm::pmvt", **arguments, df=df, algorithm=orthants.TVPACK(1e-14))
    assert orthants.pmvt(**arguments, df=df) == near(theirs.value, abs=1e-12)


@pytest.mark.parametrize("p", [4, 5])
@pytest.mark.parametrize("matrix", ["dense", "factor", "chain"])
@pytest.mark.parametrize("kind", ["orthant", "two-sided"])
def test_seven_digits_of_miwa(kind, matrix, p):
    arguments, mean = problem(kind, matrix, p)
    theirs = run_peer("mvtnorm::pmvnorm", **arguments, mean=mean, algorithm=orthants.Miwa(4096))
    assert orthants.pmvnorm(**arguments, mean=mean) == near(theirs.value, abs=1e-7)


@pytest.mark.parametrize("df", [None, 8])
@pytest.mark.parametrize("matrix", MATRICES)
@pytest.mark.parametrize("tail", ["lower.tail", "upper.tail", "both.tails"])
def test_quantiles(tail, matrix, df):
    rng = generator(tail, matrix, df)
    level = rng.uniform(0.6, 0.97)
    family = {"corr": correlation(rng, matrix, rng.integers(3, 5))} | ({"df": df} if df else {})
    suffix = "mvt" if df else "mvnorm"
    ours = getattr(orthants, f"q{suffix}")(level, tail=tail, **family)

    theirs = run_peer(f"mvtnorm::q{suffix}", p=level, tail=tail, **family)
    assert ours == near(theirs.value["quantile"], abs=0.01)  # its search stops at ptol

    q = np.full(len(family["corr"]), ours)
    ends = {"lower.tail": (-np.inf, q), "upper.tail": (q, np.inf), "both.tails": (-q, q)}[tail]
    back = run_peer(
        f"mvtnorm::p{suffix}", lower=ends[0], upper=ends[1], **family, algorithm=MONTE_CARLO
    )
    assert abs(back.value - level) <= 3 * back.error + 1e-10
