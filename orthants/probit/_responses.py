"""Responses coded as 0, 1, ... and NaN, with the level for which each code stands."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from orthants.probit._calculus import Array
from orthants.probit._labels import (
    has_chosen_order,
    is_categorical,
    levels_of,
    native,
    one_spelling,
    relabelled,
    spelling,
    time_order,
    trimmed,
)
from orthants.probit._numerals import parse_numerals

_AFFIRMS = re.compile(r"y|yes|t|true|1|\+|ja?|oui|s[ií]|sim|wahr|vrai|pos|positive|present")
_DENIES = re.compile(r"n|no|f|false|0|-|nein|nee|nej|non|n[aã]o|falsch|faux|neg|negative|absent")
_NEGATION = re.compile(r"(no|not|non|never|un|without)[-_]?")
_UNANSWERED = re.compile(r"#?n/a|na|<na>|nan|null|[.?]")


@dataclass(frozen=True)
class Coded:
    codes: Array  # a column for each response
    levels: list[list[Any]]
    cautions: list[str]
    thresholds: str | None = None  # "shared" or "separate"; None in the binary model


def code_responses(
    columns: Sequence[pd.Series], names: Sequence[str], thresholds: str | None
) -> Coded:
    """`thresholds` may also be "alike": shared if all the columns have the same levels."""
    if thresholds is None:
        return _code_binary(columns, names)
    return _code_ordered(columns, names, thresholds)


def without_unobserved(coded: Coded, used: Array, names: Sequence[str]) -> Coded:
    """Leave out the levels of ordered responses that do not occur among the `used` entries."""
    codes, levels, cautions = np.full(used.shape, np.nan), list(coded.levels), list(coded.cautions)
    everyone = list(range(len(names)))
    for group in [everyone] if coded.thresholds == "shared" else [[j] for j in everyone]:
        what = f"response {names[group[0]]!r}" if len(group) == 1 else "the responses"
        scale, old = levels[group[0]], coded.codes[:, group]
        seen = np.unique(old[used[:, group]])
        kept = [scale[int(code)] for code in seen]
        if len(kept) == 1:
            raise ValueError(
                f"constant response: every subject has {kept[0]!r} for {what}, so its parameters "
                "cannot be estimated; leave it out"
            )
        absent = [scale[code] for code in np.delete(np.arange(len(scale)), seen.astype(int))]
        absent = absent or _skipped(scale)
        if absent and kept:
            cautions.append(
                f"unobserved level: no subject has {_some(absent)} for {what}, so the levels are "
                f"taken to be {_some(kept, 12)}"
            )
        codes[:, group] = np.where(np.isin(old, seen), np.searchsorted(seen, old), np.nan)
        for j in group:
            levels[j] = kept
    return Coded(codes, levels, cautions, coded.thresholds)


def _code_binary(columns: Sequence[pd.Series], names: Sequence[str]) -> Coded:
    """Of two text levels, the later in order is 1."""
    read = [_read(column, name) for column, name in zip(columns, names, strict=True)]
    found = [_in_order(column, chosen) for column, chosen in read]
    texts = {spelling(level): level for own in found for level in own if isinstance(level, str)}
    levels: list[list[Any]] = []
    cautions = []
    for name, own in zip(names, found, strict=True):
        if all(level in (0, 1) for level in own):
            levels.append([0, 1])
            continue
        if len(own) > 2 or not all(isinstance(level, str) for level in own):
            raise ValueError(
                f"response {name!r} must be 0/1, boolean or two-level text, but it holds "
                f"{_some(own)}"
            )
        if len(own) == 1 and len(texts) == 2:  # a constant column takes its coding from the others
            pairs = (pair for pair in found if set(map(spelling, pair)) == texts.keys())
            pair = next(pairs, [texts[key] for key in sorted(texts)])
            own = [own[0] if spelling(level) == spelling(own[0]) else level for level in pair]
        levels.append(own if len(own) == 2 else [None, *own])
        cautions += _event_cautions(name, levels[-1], names, levels)
    codes = [_codes(column, own) for (column, _), own in zip(read, levels, strict=True)]
    return Coded(np.column_stack(codes), levels, cautions)


def _code_ordered(columns: Sequence[pd.Series], names: Sequence[str], thresholds: str) -> Coded:
    read = [_read(column, name)[0] for column, name in zip(columns, names, strict=True)]
    scales = [_scale(column, name) for column, name in zip(read, names, strict=True)]
    if thresholds == "alike":
        thresholds = "shared" if all(scale == scales[0] for scale in scales) else "separate"
    elif thresholds == "shared":
        scales = [_common_scale(read, scales, names)] * len(read)
    cautions = [
        f"the levels of response {name!r} are taken in the order of their categories, "
        f"{_some(scale, 12)}, which is not that of the numbers in them"
        for name, scale in zip(names, scales, strict=True)
        if _out_of_order(scale)
    ]
    codes = [_codes(column, scale) for column, scale in zip(read, scales, strict=True)]
    return Coded(np.column_stack(codes), scales, cautions, thresholds)


def _out_of_order(scale: list[Any]) -> bool:
    if not all(isinstance(level, str) for level in scale):
        return False
    order, certain = time_order(scale)
    return certain and order not in (sorted(order), sorted(order, reverse=True))


def _read(column: pd.Series, name: str) -> tuple[pd.Series, bool]:
    """The column with one spelling for each answer, and whether the user chose their order."""
    chosen = has_chosen_order(native(column))
    column = one_spelling(trimmed(column))
    found = levels_of(column)
    if chosen or not (found and all(isinstance(level, str) for level in found)):
        return column, chosen
    if values := parse_numerals(found, f"response {name!r}"):
        return relabelled(column.astype(object), values.get).astype(float), False
    answers = {level: level for level in found if not _UNANSWERED.fullmatch(spelling(level))}
    return relabelled(column.astype(object), answers.get), False


def _in_order(column: pd.Series, chosen: bool) -> list[Any]:
    found = levels_of(column)
    return found if chosen else sorted(found, key=lambda level: str(level).casefold())


def _event_cautions(
    name: str, pair: list[Any], names: Sequence[str], earlier: list[list[Any]]
) -> list[str]:
    if pair[0] is None:
        return []
    zero, one = keys = list(map(spelling, pair))
    synonyms = any(all(map(words.fullmatch, keys)) for words in (_AFFIRMS, _DENIES))
    if synonyms and len(zero + one) > 2:  # two initials, such as "F" and "N", may mean anything
        raise ValueError(
            f"constant response: {name!r} holds only {_some(pair)}, which mean the same"
        )
    said = f"response {name!r} counts {pair[1]!r} as 1 and {pair[0]!r} as 0"
    advice = "to choose, code it as 0 and 1"
    for other, levels in zip(names, earlier, strict=False):
        if list(map(spelling, levels)) == [one, zero]:
            return [f"{said}, but {other!r} does the reverse; {advice}"]
    negates = one.endswith(zero) and _NEGATION.fullmatch(one.removesuffix(zero))
    if negates or (_DENIES.fullmatch(one) and _AFFIRMS.fullmatch(zero)):
        return [f"{said}; {advice}"]
    return []


def _scale(column: pd.Series, name: str) -> list[Any]:
    """The levels that an ordered response declares or holds, from the lowest."""
    found = levels_of(column)
    if is_categorical(column) and column.cat.ordered:
        return column.cat.categories.tolist()
    if not all(isinstance(level, Real) for level in found):
        raise ValueError(
            f"response {name!r} holds {_some(found)}, which have no order: give whole numbers, or "
            "pandas.Categorical(values, [lowest, ..., highest], ordered=True) (in R, ordered())"
        )
    for level in found:
        if not float(level).is_integer():
            raise ValueError(
                f"response {name!r} must hold whole numbers or ordered categories, got {level!r}"
            )
    return sorted(map(int, found))


def _common_scale(
    columns: list[pd.Series], scales: list[list[Any]], names: Sequence[str]
) -> list[Any]:
    if not any(is_categorical(column) and column.cat.ordered for column in columns):
        return sorted(set().union(*scales))
    longest = max(scales, key=len)
    for name, scale in zip(names, scales, strict=True):
        if scale != [level for level in longest if level in scale]:
            raise ValueError(
                f"shared thresholds need one order of levels, but response {name!r} has "
                f"{_some(scale, 12)} and another has {_some(longest, 12)}"
            )
    return longest


def _skipped(scale: list[Any]) -> list[int]:
    """The first few whole numbers that an evenly spaced scale passes over."""
    if len(scale) < 3 or not all(isinstance(level, int) for level in scale):
        return []
    step = math.gcd(*(level - scale[0] for level in scale))
    gaps = pairwise(scale)
    return [level for low, high in gaps for level in range(low + step, high, step)[:6]]


def _codes(column: pd.Series, levels: list[Any]) -> Array:
    places = {level: place for place, level in enumerate(levels)}
    which, found = pd.factorize(column)
    return np.array([*(places[level] for level in found.tolist()), np.nan], float)[which]


def _some(levels: Sequence[Any], most: int = 5) -> str:
    return ", ".join(map(repr, levels[:most])) + (", ..." if len(levels) > most else "")
