"""Imports of the packages in the `probit` extra."""

from importlib import import_module
from typing import Any


def require(package: str, needed_by: str) -> Any:
    """Import `package`, or say how to install it."""
    try:
        return import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{needed_by} needs {package}: install it with `pip install 'orthants[probit]'`",
            name=package,
        ) from error
