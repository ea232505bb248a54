"""Checks of arguments that are one number or one word."""

import math
from collections.abc import Collection
from typing import Any


def _as_float(value: Any) -> float:
    """The one number that `value` holds (R has no scalars, only vectors of length one), or NaN."""
    if type(value) is float:
        return value
    try:
        if not isinstance(value, str | bytes) and hasattr(value, "__len__"):
            (value,) = value.flat if hasattr(value, "flat") else value
        return math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def real_number(name: str, value: Any, least: float, most: float = math.inf) -> float:
    number = _as_float(value)
    if not least <= number <= most:
        raise ValueError(f"{name} must be a number {_range(least, most)}, got {value!r}")
    return number


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    number = _as_float(value)
    if not (least <= number <= most and number.is_integer()):
        raise ValueError(f"{name} must be a whole number {_range(least, most)}, got {value!r}")
    return int(value if hasattr(value, "__int__") and not hasattr(value, "__len__") else number)


def flag(name: str, value: Any) -> bool:
    if value is True or value is False:
        return value
    number = _as_float(value)
    if number not in (0, 1):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(number)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not (isinstance(value, str) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def _range(least: float, most: float) -> str:
    return f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
