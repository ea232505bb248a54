"""Answer a call from R: bytes in, bytes out, with errors and warnings as data."""

import re
import warnings
from typing import Any

import orthants
from rbridge import _wire
from rbridge._functions import FUNCTIONS

# Places in a message, which R counts from one: "coordinate 0", lower[0], sigma[1, 2].
_COORDINATE = re.compile(r"(?<=\bcoordinate )\d+")
_ENTRY = re.compile(r"\b(\w+)\[(\d+(?:, \d+)*)\]")


def serve(request: bytes) -> bytearray:
    """Run `list(name, arguments)` and return `list(value, conditions)`.

    A condition lists its R classes and its message. Arguments that are NULL keep their defaults.
    """
    value, failures = None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            name, arguments = _wire.loads(request)
            value = FUNCTIONS[name](**{k: v for k, v in arguments.items() if v is not None})
        except KeyboardInterrupt:
            failures.append((["interrupt"], ""))
        except Exception as error:
            failures.append(_condition(error))
    return _wire.dumps([value, [_condition(warning.message) for warning in caught] + failures])


def _condition(problem: Any) -> tuple[list[str], str]:
    base = "warning" if isinstance(problem, Warning) else "error"
    classes = [f"orthants_{base}", base]
    if isinstance(problem, orthants.AccuracyWarning):
        classes.insert(0, "orthants_accuracy_warning")
    if isinstance(problem, orthants.LimitError):
        classes.insert(0, "orthants_limit_error")
    if isinstance(problem, ValueError | UserWarning):
        message = _COORDINATE.sub(lambda found: str(int(found[0]) + 1), str(problem))
        return classes, _ENTRY.sub(_as_in_r, message)
    return classes, f"{type(problem).__name__}: {problem}"


def _as_in_r(entry: re.Match[str]) -> str:
    name, place = entry[1], [str(int(index) + 1) for index in entry[2].split(", ")]
    if name in ("corr", "sigma", "Sigma") and len(place) != 2:  # R stacks these on the last axis
        place = [*(place[1:] or ["", ""]), place[0]]
    return f"{name}[{', '.join(place)}]"
