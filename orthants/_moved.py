"""Modules that released pickles name, and where their contents are now."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_NOW_IN = {
    "orthants._algorithms": "orthants",
    "orthants._gradient": "orthants",
    "orthants._memory": "orthants",
    "orthants._moments": "orthants",
    "orthants._probabilities": "orthants",
    "orthants._problem": "orthants._core.problem",
    "orthants._quantiles": "orthants",
    "orthants._reconstruction": "orthants",
}


def _look_up(home: str, name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(home), name)


def keep_old_names() -> None:
    for old, home in _NOW_IN.items():
        stand_in = sys.modules[old] = ModuleType(old)
        vars(stand_in)["__getattr__"] = partial(_look_up, home)
        parent, _, name = old.rpartition(".")
        if parent in sys.modules:
            setattr(sys.modules[parent], name, stand_in)
