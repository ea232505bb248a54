"""How columns of text and categories are read, in Python and in R.

Padding means nothing, and a blank is missing. An order of categories that the user chose stays;
one that a program made by sorting them does not. A function returns its cautions as a list.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from orthants.probit._calculus import Array
from orthants.probit._numerals import is_numeral, marks_missing, parse_numerals, resembles_number

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060\xad"))
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN = _INVISIBLE | _FULL_WIDTH
_DATE_FORMS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%b %d %Y", "%b %Y")
_NUMBER = re.compile(r"((?:(?<!\w)-)?\d+(?:\.\d+)?)")
_MOST_CODES = 10  # more distinct numbers than this are a measurement, not the codes of groups


def trim(value: Any) -> Any:
    """Text without padding or invisible characters, and None for a blank."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if not isinstance(value, str):
        return value
    return " ".join(unicodedata.normalize("NFC", value).translate(_PLAIN).split()) or None


def spelling(value: Any) -> Any:
    """What the spellings of one label share."""
    return "".join(value.casefold().split()) if isinstance(value, str) else value


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def native(column: pd.Series) -> pd.Series:
    """The column without Arrow's or pandas' string types, which formulaic takes for numbers."""
    kind = column.dtype
    if isinstance(kind, pd.ArrowDtype) and getattr(kind.pyarrow_dtype, "ordered", False):
        ordered = column.array.__arrow_array__().to_pandas().array
        return pd.Series(ordered, column.index, name=column.name)
    if isinstance(kind, pd.StringDtype | pd.ArrowDtype) and kind.kind not in "biufmM":
        return pd.Series(column.to_numpy(object, na_value=None), column.index, object, column.name)
    return column


def levels_of(column: pd.Series) -> list[Any]:
    """The values that occur, in the order of the categories if there are any."""
    found = column.dropna().drop_duplicates()
    return (found.sort_values() if is_categorical(column) else found).tolist()


def relabelled(column: pd.Series, label: Callable[[Any], Any]) -> pd.Series:
    """Apply `label` to each distinct value. None is missing, and categories keep their order."""
    if is_categorical(column):
        codes, old = column.cat.codes.to_numpy(), column.cat.categories
    else:
        codes, old = pd.factorize(column.astype(object))
    new = np.fromiter([*map(label, old.tolist()), None], object)
    if not is_categorical(column):
        return pd.Series(new[codes], column.index, object, column.name)
    merged, categories = pd.factorize(new)
    values = pd.Categorical.from_codes(merged[codes], categories.tolist(), column.cat.ordered)
    return pd.Series(values, column.index, name=column.name)


def trimmed(column: pd.Series) -> pd.Series:
    """Labels without padding, and with blanks missing. Numbers among text become text."""
    column = native(column)
    if column.dtype.kind != "O":
        return column
    declared = column.cat.categories if is_categorical(column) else column.dropna().unique()
    if not any(isinstance(value, str | bytes) for value in declared):
        return column
    result = relabelled(column, lambda value: trim(_as_text(value)))
    if is_categorical(column) and not has_chosen_order(column):
        key = _collation(declared.tolist())
        return result.cat.reorder_categories(sorted(result.cat.categories, key=key))
    return result


def one_spelling(column: pd.Series) -> pd.Series:
    """Labels that differ only in case or spaces take the commonest of their spellings."""
    if column.dtype.kind != "O":
        return column
    counts = column.astype(object).value_counts()
    ranked = sorted(counts.index, key=lambda label: (counts[label], str(label)))
    usual = {spelling(label): label for label in ranked}
    if len(usual) == len(ranked):
        return column
    result = relabelled(column, lambda label: usual.get(spelling(label), label))
    if is_categorical(column) and not has_chosen_order(column):
        return result.cat.reorder_categories(sorted(result.cat.categories, key=str))
    return result


def has_chosen_order(column: pd.Series) -> bool:
    """Whether the categories are in an order that no default, in pandas or in R, would give."""
    if not is_categorical(column):
        return False
    return column.cat.ordered or _collation(column.cat.categories.tolist()) is None


def as_numbers(column: pd.Series, what: str) -> pd.Series:
    """The numbers that a column holds, whatever its type."""
    column = trimmed(column)
    if column.dtype.kind != "O":
        return column
    texts = {
        level: _as_text(int(level) if isinstance(level, bool | np.bool_) else level)
        for level in levels_of(column)
    }
    values = parse_numerals([*texts.values()], what) or {}
    if not values and not all(marks_missing(str(text)) for text in texts.values()):
        stray = next((text for text in texts.values() if _is_word(text)), next(iter(texts)))
        raise ValueError(f"{what} holds the text {stray!r}, which is no number")
    return relabelled(column.astype(object), lambda level: values.get(texts[level])).astype(float)


def read_covariate(
    column: pd.Series, name: str, as_labels: bool = False, in_arithmetic: bool = False
) -> tuple[pd.Series, list[str]]:
    """A covariate as numbers or as labels. The flags say what the formula does with it."""
    raw = native(column)
    column = trimmed(raw)
    if column.dtype.kind != "O":
        return column, []
    levels = levels_of(column)
    if not all(isinstance(level, str) for level in levels):
        if in_arithmetic and all(isinstance(level, bool) for level in levels):
            return column.astype("boolean"), []  # a missing value has made them objects
        boxed = not (as_labels or is_categorical(column)) and all(map(_is_number, levels))
        if not boxed:
            return column, []
        levels = list(map(_as_text, levels))
    cautions = _spelling_cautions(f"covariate {name!r}", levels, _loosely, "levels")
    if as_labels or (is_categorical(column) and _is_factor(column, levels)):
        return column, cautions

    advice = "convert the column to numbers, or write C() round it for levels (in R, factor())"
    values = parse_numerals(levels, f"covariate {name!r}")
    if values is None:
        return column, cautions + _check_strays(levels, name, advice)
    # Padding or a mark of a missing value explains why a column of numbers was left as text.
    explained = any(
        isinstance(level, str) and (trim(level) not in (level, None) or marks_missing(level))
        for level in levels_of(raw)
    )
    whole = all(level.isdigit() or marks_missing(level) for level in levels)
    codes = len(levels) <= _MOST_CODES or any(re.match(r"0\d", level) for level in levels)
    if in_arithmetic or not whole or (explained and not codes):
        return as_numbers(column, f"covariate {name!r}"), []
    if codes and not explained:
        doubt = f"covariate {name!r} holds numbers as text, and each is taken as a level: {advice}"
        return column, [doubt] if len(levels) > 2 else []
    doubt = f"covariate {name!r} holds numbers as text, and they are taken as numbers: {advice}"
    return as_numbers(column, f"covariate {name!r}"), [doubt] if len(levels) > 2 else []


def read_subjects(column: pd.Series, name: Any) -> tuple[Array, pd.Index, list[str]]:
    """Each row's subject, or -1, and the subjects in order."""
    codes, found = pd.factorize(trimmed(column), sort=True)
    labels = found.tolist()
    cautions = _spelling_cautions(f"column {name!r}", labels, _loosely, "groups")
    return codes, pd.Index(labels, name=name), cautions


def read_occasions(column: pd.Series, name: Any) -> tuple[Array, pd.Index, list[str]]:
    """Each row's occasion, or -1, the occasions in time order, and any doubt about that order."""
    chosen = has_chosen_order(native(column))
    codes, found = pd.factorize(one_spelling(trimmed(column)), sort=True)
    times = pd.Index(found.tolist(), name=name)
    if times.inferred_type != "string":
        return codes, times, []
    order, certain = time_order(times.tolist())
    if not chosen:
        doubt = (
            f"the occasions are text, and are taken in the order {times[order].tolist()}; to set "
            "the order, give them as numbers or as ordered categories"
        )
        return np.append(np.argsort(order), -1)[codes], times[order], [] if certain else [doubt]
    doubt = (
        f"the occasions are taken in the order of their categories, {times.tolist()}, which is "
        "not that of the numbers in them"
    )
    return codes, times, [doubt] if certain and order != sorted(order) else []


def find_occasions(column: pd.Series, times: Sequence[Any]) -> Array:
    """Each row's place among the occasions of a fit, or -1."""
    return pd.Index(times).get_indexer(matched(column, times, spelling))


def matched(column: pd.Series, known: Iterable[Any], key: Callable[[Any], Any]) -> pd.Series:
    """New labels in the spelling of those `known`, where `key` makes them agree with one."""
    exact = set(known)
    alike = {key(trim(_as_text(label))): label for label in known}

    def label(value: Any) -> Any:
        if value in exact or trim(value) is None:
            return value if value in exact else None
        return alike.get(key(trim(_as_text(value))), value)

    return relabelled(native(column), label)


def time_order(labels: list[str]) -> tuple[list[int], bool]:
    """The order in which "week 2" precedes "week 10", and whether the labels leave no doubt."""
    if order := _date_order(labels):
        return order, True
    pieces = [
        _NUMBER.split(re.sub(r"(?<=\d),(?=\d\d?\b)", ".", text.casefold())) for text in labels
    ]
    keys = [
        [float(part) if j % 2 else part.strip() for j, part in enumerate(parts)] for parts in pieces
    ]
    one_number = all(len(key) == 3 and key[::2] == keys[0][::2] for key in keys)
    iso_dates = all(re.match(r"\d{4}-\d\d", text) for text in labels)
    return sorted(range(len(labels)), key=keys.__getitem__), one_number or iso_dates


def _date_order(labels: list[str]) -> list[int] | None:
    """The order of dates, if every way of reading them gives the same."""
    texts = [re.sub(r"(?<=[a-z]{3})[a-z]+", "", text.casefold()) for text in labels]
    texts = [re.sub(r"[-/., ]+", " ", text) for text in texts]
    orders = set()
    for form in _DATE_FORMS:
        with suppress(ValueError):
            dates = [datetime.strptime(text, form) for text in texts]
            orders.add(tuple(sorted(range(len(dates)), key=dates.__getitem__)))
    return list(orders.pop()) if len(orders) == 1 else None


def _loosely(label: Any) -> Any:
    """What labels share that may or may not be one: "007" and "7", or "Drug." and "drug"."""
    return re.sub(r"^0+(?=\d)|\.0*$", "", spelling(label)) if isinstance(label, str) else label


def _as_text(value: Any) -> Any:
    if isinstance(value, str | bytes):
        return value
    return str(value).removesuffix(".0") if _is_number(value) else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def _is_word(text: str) -> bool:
    return not (is_numeral(text) or marks_missing(text))


def _is_factor(column: pd.Series, levels: list[str]) -> bool:
    """Categories are levels, unless they are what reading a file made of a column of numbers."""
    plain = all(level.isdigit() for level in levels)
    return has_chosen_order(column) or plain or len(levels) <= _MOST_CODES


def _check_strays(levels: list[str], name: str, advice: str) -> list[str]:
    """Notice a column of numbers that a unit or a few words have turned into text."""
    words = [level for level in levels if _is_word(level)]
    said = f"covariate {name!r} looks like numbers, but holds text such as {(words or levels)[:3]}"
    if sum(map(resembles_number, levels)) > max(_MOST_CODES, len(levels) / 2):
        raise ValueError(f"{said}: {advice}")
    stray = len(words) <= 1 < len(levels) - 2 and not any(map(resembles_number, words))
    return [f"{said}, so each value is taken as a level: {advice}"] if stray else []


def _spelling_cautions(
    what: str, labels: list[Any], key: Callable[[Any], Any], kind: str
) -> list[str]:
    """Case can matter, as in the genotypes "Aa" and "AA", so such labels are not merged."""
    seen: dict[Any, Any] = {}
    for label in labels:
        if seen.setdefault(key(label), label) != label:
            return [
                f"{what} holds both {seen[key(label)]!r} and {label!r}, which are taken as "
                f"different {kind}; if they are one, give them one spelling"
            ]
    return []


def _dictionary_key(text: str) -> str:
    """As most locales sort: first without regard to case or accents."""
    letters = unicodedata.normalize("NFD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_COLLATIONS: tuple[Callable[[str], str], ...] = (
    str,
    _dictionary_key,
    lambda text: re.sub(r"[\W_]", "", _dictionary_key(text)),
)


def _collation(labels: list[Any]) -> Callable[[Any], Any] | None:
    """The default way of sorting that leaves the labels as they are, if there is one."""
    texts = [isinstance(label, str) for label in labels]
    if not all(texts):  # no program sorts a mixture, and nobody chooses its order
        return str if any(texts) or pd.Index(labels).is_monotonic_increasing else None
    return next((key for key in _COLLATIONS if labels == sorted(labels, key=key)), None)
