"""Record what a release offers: `python -m tests.released.record COMMIT`, run on that release.

It writes the folder that test_promises.py replays. Folders of earlier releases are never rewritten.
"""

import dataclasses
import inspect
import json
import pickle
import sys
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

import orthants
from rbridge._embedded import R_PACKAGE
from rbridge._install import run_r

HOME = Path(__file__).parent
MODULES = ("orthants", "orthants.truncated", "orthants.probit", "orthants.datasets", "rbridge")
CORR = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
FORMALS = """
folder <- commandArgs(TRUE)[[1]]
names <- parseNamespaceFile(basename(folder), dirname(folder))
code <- new.env()
for (file in list.files(file.path(folder, "R"), full.names = TRUE)) sys.source(file, code)
methods <- paste(names$S3methods[, 1], names$S3methods[, 2], sep = ".")
for (name in c(names$exports, methods)) {
  defaults <- vapply(formals(code[[name]]), function(x) paste(deparse(x), collapse = ""), "")
  cat(name, rbind(names(defaults), defaults), "\\n", sep = "\\t")
}"""


def parameters(function):
    """Name, kind and default of each parameter; None for what has no signature."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, "" if p.default is p.empty else repr(p.default)] for p in found]


def python_signatures():
    plan = orthants.reconstruct(CORR)
    public = {"plan": type(plan), "cone": type(next(iter(plan)))}
    for module in map(import_module, MODULES):
        public |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    signatures = {name: parameters(value) for name, value in public.items()}
    for name, kind in public.items():
        for base in kind.__mro__ if inspect.isclass(kind) else ():
            if base.__module__.startswith(("orthants", "rbridge")):
                members = (m for m in vars(base) if not m.startswith("_"))
                signatures |= {f"{name}.{m}": parameters(getattr(kind, m)) for m in members}
    del signatures["plan"]  # only `reconstruct` makes one
    return signatures


def r_signatures():
    lines = (line.split("\t") for line in run_r("Rscript", "-e", FORMALS, R_PACKAGE).splitlines())
    return {n: [list(pair) for pair in zip(r[::2], r[1::2], strict=False)] for n, *r in lines}


def samples():
    """An object of every public type that pickles."""
    from orthants import probit, truncated
    from orthants.datasets import six_cities
    from rbridge import crosscheck

    data = six_cities().query("id % 6 == 0")
    model = probit.MultivariateProbit.from_formula(
        "wheeze ~ I(age - 9) + smoke", data, groups="id", occasions="age", structure="ar1"
    )
    rng = np.random.default_rng(1)
    X = rng.normal(size=(60, 2, 2))
    y = (X @ [0.5, -1] + rng.normal(size=(60, 2)) > 0).astype(float)
    plan = orthants.reconstruct(CORR, start=1)
    algorithms = [
        *(orthants.Sweep(), orthants.Tree(), orthants.Craig(G=256, start=1), orthants.Miwa(64)),
        *(orthants.GenzBretz(5000, 1e-4), orthants.Kim(2), orthants.TVPACK(1e-8)),
    ]
    return {
        **{type(algorithm).__name__: algorithm for algorithm in algorithms},
        "Probability": orthants.pmvnorm(upper=1, corr=CORR),
        "Probability by Kim": orthants.pmvnorm(upper=1, corr=CORR, algorithm="kim"),
        "Quantile": orthants.qmvt(0.9, df=4, corr=CORR),
        "Gradient": orthants.pmvnorm_grad(upper=1, corr=CORR),
        "Moments": orthants.mtmvnorm(0, CORR, lower=0),
        "Reconstruction": plan,
        "Reconstruction by Miwa": orthants.reconstruct(CORR, "miwa"),
        "Cone": next(iter(plan)),
        "Particles": truncated.smc(20, 0, CORR, lower=0, seed=1),
        "Particles of a batch": truncated.smc(20, [[0], [1]], CORR, lower=0, df=5, seed=1),
        "AccuracyWarning": orthants.AccuracyWarning("text"),
        "LimitError": orthants.LimitError("text"),
        "ProbitWarning": probit.ProbitWarning("text"),
        "Prior": probit.Prior(),
        "MultivariateProbit": probit.MultivariateProbit(y, X),
        "MultivariateProbit from a formula": model,
        "ProbitResults": model.fit(),
        "ProbitResults of arrays": probit.MultivariateProbit(y, X).fit(),
        "Summary": model.fit().summary(),
        "PosteriorSample": model.sample_posterior(100),
        "Comparison": crosscheck(upper=1, corr=CORR),
        "functions": [
            getattr(module, name)
            for module in map(import_module, MODULES)
            for name in module.__all__
            if inspect.isfunction(getattr(module, name))
        ],
    }


def observed(sample):
    """What a user reads from a sample, as plain data."""
    kind = type(sample).__name__
    if kind in ("Probability", "Quantile"):
        return [float(sample), sample.error, sample.msg, observed(sample.algorithm)]
    if kind == "Reconstruction":
        return [sample.method, sample.start, observed([*sample]), float(sample.probability(0.5))]
    if kind == "Particles":
        moved = sample.move(0.1, CORR, seed=2).points
        own = sample.points, sample.weights, sample.log_probability, sample.steps
        return observed([*own, moved.shape, (moved >= 0).all()])
    if kind == "MultivariateProbit":
        fit = sample.fit()
        return [sample.structure, sample.param_names, fit.llf]
    if kind == "ProbitResults":
        return observed([[*sample.params.index], sample.params, sample.bse, sample.predict()])
    if kind == "PosteriorSample":
        return observed([sample.draws, sample.log_marginal_likelihood])
    if kind == "Summary":
        return [sample.as_text()]
    if isinstance(sample, Exception):
        return [kind, *sample.args]
    if inspect.isfunction(sample):
        return sample.__name__
    if dataclasses.is_dataclass(sample):
        return [kind, *(observed(getattr(sample, f.name)) for f in dataclasses.fields(sample))]
    if isinstance(sample, list | tuple):
        return [observed(entry) for entry in sample]
    if isinstance(sample, dict):
        return observed([*sample.items()])
    return np.asarray(sample).tolist() if hasattr(sample, "shape") else sample


def main(commit):
    folder = HOME / commit
    folder.mkdir()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        made = samples()
    for name, sample in made.items():
        (folder / f"{name.replace(' ', '_')}.pickle").write_bytes(pickle.dumps(sample, 4))
    records = {
        "python": python_signatures(),
        "r": r_signatures(),
        "observed": {name.replace(" ", "_"): observed(sample) for name, sample in made.items()},
    }
    for name, record in records.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
