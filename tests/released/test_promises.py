"""Every release's signatures and pickles, replayed."""

import io
import json
import pickle
import shutil
import sys

import pytest

from tests.close import near
from tests.released import record

RELEASES = sorted(path.parent for path in record.HOME.glob("*/python.json"))
PICKLES = [
    pytest.param(path, id=f"{release.name}-{path.stem}")
    for release in RELEASES
    for path in sorted(release.glob("*.pickle"))
]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::orthants.probit.ProbitWarning")


def read(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_same(now, then):
    if isinstance(then, list):
        assert len(now) == len(then)
        for pair in zip(now, then, strict=True):
            assert_same(*pair)
    elif isinstance(then, float):  # some of these are computed anew from what was stored
        assert now == near(then, rel=1e-9, abs=1e-300)
    else:
        assert now == then


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_python_calls_keep_their_meaning(release):
    current = record.python_signatures()
    for name, then in read(release, "python").items():
        now = current[name]
        if then is None:
            continue
        before, after = ([p for p in each if p[1] in POSITIONAL] for each in (then, now))
        assert after[: len(before)] == before, name
        assert all(parameter in now for parameter in then), name
        added = (parameter for parameter in now if parameter not in then)
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_r_calls_keep_their_meaning(release):
    current = record.r_signatures()
    for name, then in read(release, "r").items():
        assert current[name][: len(then)] == then, name


@pytest.mark.parametrize("path", PICKLES)
def test_stored_objects_open_whole(path):
    sample = pickle.loads(path.read_bytes())
    assert_same(record.observed(sample), read(path.parent, "observed")[path.stem])


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        found = super().find_class(module, name)
        exported = (sys.modules[public] for public in record.MODULES if public in sys.modules)
        if any(name in home.__all__ and getattr(home, name) is found for home in exported):
            assert module in record.MODULES, f"{module}.{name}"
        return found


@pytest.mark.parametrize("path", PICKLES)
def test_new_pickles_name_public_paths(path):
    again = PublicUnpickler(io.BytesIO(pickle.dumps(pickle.loads(path.read_bytes())))).load()
    assert_same(record.observed(again), read(path.parent, "observed")[path.stem])
