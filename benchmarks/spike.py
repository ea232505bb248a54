"""Compile spike.c for this processor: the baseline that the sweep is measured against."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.polynomial import legendre

FLAGS = "-O3 -march=native -mprefer-vector-width=512 -fno-math-errno -fopenmp-simd -shared -fPIC"


@cache
def _kernel():
    with tempfile.TemporaryDirectory() as folder:
        library = f"{folder}/spike.so"
        source = Path(__file__).with_suffix(".c")
        subprocess.run(["gcc", *FLAGS.split(), source, "-o", library], check=True)
        kernel = ctypes.CDLL(library).orthant
    kernel.restype = ctypes.c_double
    return kernel


def prepared(upper, corr):
    """A function of no arguments that computes P(X <= upper), with all set-up done."""
    node, weight = legendre.leggauss(16)
    series = np.linalg.inv(legendre.legvander(node, 15))
    to_right = weight[:, None] - legendre.legval(node, legendre.legint(series, lbnd=-1))
    direction = np.random.default_rng(20071).standard_normal(len(upper))
    drift = np.linalg.cholesky(corr) @ direction / np.linalg.norm(direction)
    arrays = [np.ascontiguousarray(v, float) for v in (corr, upper, drift, node, weight, to_right)]
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
    kernel = _kernel()
    return lambda: kernel(len(upper), *pointers)
