"""Whatever `orthants` offers, R offers too, with a help page."""

import inspect
import re
import shutil

import pytest

import orthants
from orthants._core.algorithm import Algorithm
from rbridge._embedded import R_PACKAGE
from tests.released.record import r_signatures

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

IN_ATTRIBUTES = {"return_error"}
# What `...` hands to `controls` or `sampler`.
IN_DOTS = {"abseps", "releps", "maxpts", "log", "n_jobs", "progress"}
IN_DOTS |= {"start", "burn_in", "thinning"}


def is_offered(value):
    return issubclass(value, Algorithm) if inspect.isclass(value) else callable(value)


OFFERED = {name: getattr(orthants, name) for name in orthants.__all__}
OFFERED = {name: value for name, value in OFFERED.items() if is_offered(value)}


@pytest.fixture(scope="module")
def formals():
    return {name: {formal for formal, _ in own} for name, own in r_signatures().items()}


@pytest.mark.parametrize("name", OFFERED)
def test_r_has_the_function_and_its_keywords(formals, name):
    assert name in formals
    taken = formals[name] | IN_ATTRIBUTES | (IN_DOTS if "..." in formals[name] else set())
    assert set(inspect.signature(OFFERED[name]).parameters) <= taken


def test_each_has_a_help_page_that_the_manual_lists(formals):
    pages = "".join(page.read_text() for page in (R_PACKAGE / "man").glob("*.Rd"))
    assert set(formals) <= set(re.findall(r"\\alias\{(.*?)\}", pages))
    manual = (R_PACKAGE.parent.parent / "vignettes/from_r.md").read_text()
    assert [name for name in formals if "." not in name and f"`{name}`" not in manual] == []
