import os
import re
import subprocess
import sys

import pytest

from rbridge._embedded import R_PACKAGE, MissingR, session
from rbridge._install import run_r


def missing(problem):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(str(problem))


def suggested_packages():
    field = re.search(r"^Suggests:(.*?)^\S", (R_PACKAGE / "DESCRIPTION").read_text(), re.M | re.S)
    return [entry.split()[0] for entry in field[1].split(",")]


@pytest.fixture(scope="session")
def r():
    """`rpy2.rinterface`, started, with mvtnorm loaded."""
    try:
        with session("mvtnorm") as rinterface:
            return rinterface
    except MissingR as problem:
        missing(problem)


@pytest.fixture(scope="session")
def plain_r():
    """Ensures an R with every package that the R tests use."""
    try:
        installed = run_r("Rscript", "-e", "cat(.packages(all.available = TRUE))").split()
        for name in suggested_packages():
            if name not in installed:
                raise MissingR.package(name)
    except MissingR as problem:
        missing(problem)


@pytest.fixture(scope="session")
def library(plain_r, tmp_path_factory):
    """An R library that holds our package, at a path that needs quoting."""
    folder = tmp_path_factory.mktemp("r") / "it's a library"
    command = [sys.executable, "-m", "rbridge", "install", "--lib", folder]
    subprocess.run(command, cwd=R_PACKAGE.parent.parent, check=True)
    return folder
