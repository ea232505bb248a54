"""Answer a call from R: bytes in, bytes out, with errors and warnings as data."""

import re
import warnings
from typing import Any

import orthants
from rbridge import _wire
from rbridge._functions import FUNCTIONS, ON_DATA

# Places in a message, which R counts from one: "coordinate 0", lower[0], sigma[1, 2]. Quoted text
# is the user's own, and is matched only to be passed over.
_PLACE = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
    r"|(?P<coordinate>(?<=\bcoordinate )\d+|(?<=\brow )\d+(?= of D\b))"
    r"|\b(?P<name>\w+)\[(?P<entry>\d+(?:, \d+)*)\]"
)
_MATRICES = ("corr", "sigma", "Sigma")


def serve(request: bytes) -> bytearray:
    """Run `list(name, arguments)` and return `list(value, conditions)`.

    A condition lists its R classes and its message. Arguments that are NULL keep their defaults.
    """
    name, value, failures = "", None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            name, arguments = _wire.loads(request)
            if name not in FUNCTIONS:
                raise ValueError(
                    f"the Python library lacks {name}: install it and the R package from one source"
                )
            value = FUNCTIONS[name](**{k: v for k, v in arguments.items() if v is not None})
        except KeyboardInterrupt:
            failures.append((["interrupt"], ""))
        except Exception as error:
            failures.append(_condition(error, name))
    if name.startswith("rerouted_"):  # their callers expect none of our warnings
        caught.clear()
    conditions = [_condition(warning.message, name) for warning in caught]
    return _wire.dumps([value, conditions + failures])


def _condition(problem: Any, function: str) -> tuple[list[str], str]:
    base = "warning" if isinstance(problem, Warning) else "error"
    classes = [f"orthants_{base}", base]
    if isinstance(problem, orthants.AccuracyWarning):
        classes.insert(0, "orthants_accuracy_warning")
    if isinstance(problem, orthants.LimitError):
        classes.insert(0, "orthants_limit_error")
    if not isinstance(problem, ValueError | UserWarning):
        return classes, f"{type(problem).__name__}: {problem}"
    if function in ON_DATA:  # these speak of the user's columns and labels
        return classes, str(problem)
    return classes, _PLACE.sub(_as_in_r, str(problem))


def _as_in_r(found: re.Match[str]) -> str:
    if found["coordinate"]:
        return str(int(found["coordinate"]) + 1)
    if not found["name"]:
        return found[0]
    place = [str(int(index) + 1) for index in found["entry"].split(", ")]
    if found["name"] in _MATRICES and len(place) != 2:  # R stacks these on the last axis
        place = [*(place[1:] or ["", ""]), place[0]]
    return f"{found['name']}[{', '.join(place)}]"
