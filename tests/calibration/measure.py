"""Put a family's problems to the exact engines, and set each `.error` against the true error."""

import getpass
import hashlib
import os
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import orthants
from orthants._dispatch.table import ENGINES
from tests.calibration import families, truth

_EXACT = [e for e in ENGINES if e.gives_full_precision and e.algorithm is not orthants.TVPACK]
ALGORITHMS = ["default", *dict.fromkeys(engine.algorithm.__name__ for engine in _EXACT)]
_LEAST_DIMENSION = {engine.algorithm.__name__: engine.least_dimension for engine in _EXACT}
_CACHE = Path(tempfile.gettempdir(), f"orthants-truth-{getpass.getuser()}")


class Outcome(NamedTuple):
    """Below 1e-290 the value, the error and the miss are those of the logarithm."""

    index: int
    value: float
    error: float
    miss: float

    @property
    def ratio(self):
        if not self.miss:
            return 0.0
        return self.miss / self.error if self.error > 0 and self.miss < np.inf else np.inf


def _digest(*parts):
    return hashlib.sha256(b"".join(parts)).hexdigest()[:20]


def true_values(name, cases):
    """Each case's value and the bound on its error, from the disk where they are known."""
    method = _digest(truth.SOURCE.read_bytes(), Path(truth.__file__).read_bytes(), name.encode())
    path, known = _CACHE / f"{method}.npz", {}
    if path.exists():
        with np.load(path) as stored:
            known = dict(zip(stored["keys"].tolist(), stored["values"], strict=True))
    keys = [_digest(*(np.asarray(part).tobytes() for part in c.truth.args)) for c in cases]
    new = {key: case.truth() for key, case in zip(keys, cases, strict=True) if key not in known}
    if new:
        known |= new
        _CACHE.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=_CACHE, delete=False) as file:
            np.savez(file, keys=list(known), values=np.array(list(known.values()), np.longdouble))
        os.replace(file.name, path)
    return [known[key] for key in keys]


def answer(case, algorithm, **controls):
    chosen = None if algorithm == "default" else getattr(orthants, algorithm)()
    controls |= {"sigma": case.sigma, "algorithm": chosen}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", orthants.AccuracyWarning)
        if case.df == np.inf:
            return orthants.pmvnorm(case.lower, case.upper, **controls)
        if case.delta is not None:
            controls["delta"] = case.delta
        return orthants.pmvt(case.lower, case.upper, df=case.df, **controls)


def _usual_algorithms(name, index, case):
    """Engines for special structures are slow on other problems, and get a sample of those."""
    if index % (8 if case.df == np.inf else 64) == 7:
        return ALGORITHMS
    return ["default", "Sweep", "Tree", *families.FAMILIES[name].meant_for.split()]


def measure(name, count, algorithms=None, first=0, **controls):
    """For each algorithm, the outcomes of those of a family's problems that it takes."""
    cases = [families.case(name, first + k) for k in range(count)]
    outcomes = {algorithm: [] for algorithm in algorithms or ALGORITHMS}
    for k, (value, doubt) in enumerate(true_values(name, cases)):
        log = bool(0 < value < 1e-290)
        if log:
            value, doubt = np.log(value), doubt / value
        for algorithm in algorithms or _usual_algorithms(name, first + k, cases[k]):
            general = algorithm in ("default", "Sweep")
            if not general and len(cases[k].sigma) < _LEAST_DIMENSION[algorithm]:
                continue
            try:
                result = answer(cases[k], algorithm, log=log, **controls)
            except (ValueError, orthants.LimitError):
                if general:
                    raise
                continue  # the matrix lacks this engine's structure
            miss = np.maximum(abs(np.longdouble(result) - value) - doubt, 0)
            outcomes[algorithm].append(Outcome(first + k, float(result), result.error, float(miss)))
    return outcomes


class Summary(NamedTuple):
    problems: int
    exceeded: int
    worst_ratio: float
    median_error: float
    largest_error: float
    largest_miss: float


def summarise(outcomes):
    """Errors and misses are absolute, so those of logarithms are left out."""
    ratios = np.array([outcome.ratio for outcome in outcomes])
    errors, misses = np.transpose([(o.error, o.miss) for o in outcomes if o.value >= 0] or [(0, 0)])
    exceeded = int((ratios > 1).sum())
    return Summary(
        len(ratios), exceeded, ratios.max(), np.median(errors), errors.max(), misses.max()
    )
