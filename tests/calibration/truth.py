"""True values in extended precision, by methods that share nothing with the library.

Each method returns a value and a bound on its own error, which is near 1e-18 of the value, or of
its largest term where terms cancel. Under a nearly singular matrix the value is exact for an input
that is off by 1e-19, two thousand times less than one rounding to double precision.
"""

import ctypes
import decimal
import os
import shlex
import subprocess
import tempfile
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
from numpy import inf, longdouble

SOURCE = Path(__file__).with_name("quadrature.c")
AVAILABLE = np.finfo(longdouble).eps < 2e-19
_ROUNDING = 1e-18
_NO_VARIANCE = Decimal("1e-90")


@cache
def _library():
    with tempfile.TemporaryDirectory() as folder:
        target = str(Path(folder, "quadrature.so"))
        compiler = shlex.split(os.environ.get("CC", "cc"))
        flags = ["-O2", "-fno-math-errno", "-shared", "-fPIC"]
        subprocess.run([*compiler, *flags, SOURCE, "-o", target, "-lm"], check=True)
        return ctypes.CDLL(target)


def _call(name, *arguments):
    packed = np.concatenate([np.ravel(part) for part in (*arguments, 0)], dtype=longdouble)
    start = packed.ctypes.data
    result = start + packed.nbytes - packed.itemsize
    getattr(_library(), name)(ctypes.c_void_p(start), ctypes.c_void_p(result))
    return packed[-1]


def _over_radius(normal, df, smooth_below):
    """The mean of `normal(s)` over s = sqrt(chi-square(df) / df), by the trapezoid rule in log s.

    Below the radius `smooth_below`, where `normal` is a short power series, the nodes thin out.
    """
    if df == inf:
        return normal(longdouble(1))
    step = longdouble(2 * np.pi / (46 + np.sqrt(180 * (df + 8))))
    knee = np.log(min(smooth_below, 1)) - 2
    u = step * np.arange(int((knee - 8) / step), int(np.log(2 + 200 / df) / step))
    x = u - np.exp(knee - u)
    weights = np.exp(df * (x - np.expm1(2 * x) / 2)) * (1 + np.exp(knee - u))
    total = longdouble(0)
    for k in np.argsort(-weights):
        if weights[k] <= 1e-20 * total:
            break
        total += weights[k] * normal(np.exp(x[k]))
    return total / weights.sum()


def factors(lower, upper, loadings, variances, df=inf, delta=0.0):
    """For X = (loadings @ F + independent noise + delta) / S, by quadrature over the factors F."""
    lower, upper = np.asarray(lower, longdouble), np.asarray(upper, longdouble)
    p, count = np.shape(loadings)
    table = np.zeros((p, 7), longdouble)
    table[:, 3], table[:, 4 : 4 + count] = np.sqrt(np.asarray(variances, longdouble)), loadings

    def normal(s):
        table[:, :3] = np.transpose([s * lower - delta, s * upper - delta, s * (upper - lower)])
        return _call("one_factor" if count == 1 else "several_factors", p, count, table)

    limits = abs(np.array([lower, upper])) / table[:, 3]
    value = _over_radius(normal, df, 1 / (1 + limits[limits < inf].max()))
    return value, _ROUNDING * (value * (1 - np.log(value)) if value else 0) + 1e-20 * (count > 1)


def all_pairs(groups, width, df=inf):
    """P(the studentised range of independent standard normals <= width)."""
    value = _over_radius(lambda s: _call("normal_range", groups, s * width), df, 1 / (1 + width))
    return value, _ROUNDING * groups * value


def plackett(lower, upper, sigma):
    """Any definite matrix of up to about seven dimensions, to absolute accuracy."""
    value = _call("plackett", len(sigma), lower, upper, sigma)
    if np.linalg.cond(sigma) < 1e6:
        return value, _ROUNDING
    reverse = _call("plackett", len(sigma), np.flip(lower), np.flip(upper), np.flip(sigma))
    return value, _ROUNDING + 10 * abs(value - reverse)


def polytope(lower, upper, sigma, df=inf):
    """A matrix of rank three at most (two for a t), by the divergence theorem.

    P is 1 if the region holds the mean, less the signed mass behind each face as seen from there.
    Which faces meet, and where, is worked out in 130 digits, with ties broken at 1e-40.
    """
    with decimal.localcontext(prec=130):
        cov = [[Decimal(entry) for entry in row] for row in np.asarray(sigma, float).tolist()]
        faces = [
            (j, sign, Decimal(sign * float(limit)) + _tie_break(3 * j + sign))
            for sign, limits in ((1, upper), (-1, lower))
            for j, limit in enumerate(limits)
            if np.isfinite(limit)
        ]
        rank = _rank(cov)
        assert rank <= (3 if df == inf else 2)
        terms = _space_terms(cov, faces) if rank == 3 else _plane_terms(cov, faces, df, 0)
        terms = np.array([0, *terms], longdouble)
    size = abs(terms).sum()
    return terms.sum(), _ROUNDING * (size * (1 + abs(np.log(size))) if size else 0)


@cache
def _tie_break(face):
    return Decimal(face + np.pi).sqrt() * Decimal("1e-40")


def _extended(number):
    return longdouble(f"{number:.22e}")


def _given(cov, i):
    slopes = [row[i] / cov[i][i] for row in cov]
    rows = zip(cov, slopes, strict=True)
    return slopes, [
        [a - b * slope for a, b in zip(row, cov[i], strict=True)] for row, slope in rows
    ]


def _rank(cov):
    i = max(range(len(cov)), key=lambda j: cov[j][j])
    return 0 if cov[i][i] < _NO_VARIANCE else 1 + _rank(_given(cov, i)[1])


def _facets(cov, faces):
    """Each face that the others allow: its distance, and the matrix and the faces within it."""
    conditioned = cache(lambda i: _given(cov, i))
    for i, own_sign, own_limit in faces:
        slopes, within = conditioned(i)
        others = [
            (j, sign, limit - sign * slopes[j] * own_sign * own_limit)
            for j, sign, limit in faces
            if (j, sign) != (i, own_sign)
        ]
        if all(limit > 0 or within[j][j] > _NO_VARIANCE for j, _, limit in others):
            free = [face for face in others if within[face[0]][face[0]] > _NO_VARIANCE]
            yield own_limit / cov[i][i].sqrt(), within, free


def _plane_terms(cov, faces, df, height):
    if all(limit > 0 for *_, limit in faces):
        yield _call("upper_tail", height) if height else 1
    for distance, line, ends in _facets(cov, faces):
        first, last = -Decimal("inf"), Decimal("inf")
        if ends:
            i = ends[0][0]
            slopes = [(sign * line[i][j], limit) for j, sign, limit in ends]
            sd = line[i][i].sqrt()
            first = sd * max((limit / slope for slope, limit in slopes if slope < 0), default=first)
            last = sd * min((limit / slope for slope, limit in slopes if slope > 0), default=last)
        if first < last:
            edge = map(_extended, (abs(distance), first, last, last - first))
            yield _call("edge", [*edge, df, height]) * (-1 if distance > 0 else 1)


def _space_terms(cov, faces):
    if all(limit > 0 for *_, limit in faces):
        yield 1
    for distance, plane, edges in _facets(cov, faces):
        for term in _plane_terms(plane, edges, inf, _extended(abs(distance))):
            yield -term if distance > 0 else term
