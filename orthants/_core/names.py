"""Public objects go by their public paths, in pickles and in the manual."""

from typing import Any


def publish(namespace: dict[str, Any]) -> None:
    """Call this with `globals()` at the end of a public package's `__init__.py`."""
    for name in namespace["__all__"]:
        value = namespace[name]
        if any(part.startswith("_") or part == "engines" for part in value.__module__.split(".")):
            value.__module__ = namespace["__name__"]
