"""Numbers stored as text, as spreadsheets and people write them."""

import re
from collections.abc import Collection

_MISSING = re.compile(r"#?n[./]?a\.?|<na>|nan|null|none|missing|[.?\-\u2013\u2014]+|#\w+(/0)?[!?]")
_GROUPING = "[ '\u2019\u2009\u202f]"


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:(?:{thousands}|{_GROUPING})\d{{3}})+"
    return re.compile(rf"[-+\u2212]?(?:(?:{whole})(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?")


_NUMERALS = {".": _numeral(r"\.", ","), ",": _numeral(",", r"\.")}
_HUNDREDS = re.compile(r"[-+\u2212]?[1-9]\d\d")
_DECORATED = re.compile(r"[-+\u2212<>=≤≥~$€£¥(' ]*\d[\d.,' ]*(?:[%$€£¥)+*]|[a-zA-Zµ°/]{1,6})?")


def marks_missing(text: str) -> bool:
    """Whether this is what a program or a person writes in place of a missing number."""
    return bool(_MISSING.fullmatch(text.casefold()))


def is_numeral(text: str) -> bool:
    return any(numeral.fullmatch(text) for numeral in _NUMERALS.values())


def resembles_number(text: str) -> bool:
    """True also of "<0.1", "$12" and "3 kg"."""
    return is_numeral(text) or bool(_DECORATED.fullmatch(text))


def parse_numerals(texts: Collection[str], what: str) -> dict[str, float] | None:
    """Each text's value, if all are numbers with one decimal mark, or marks of a missing one."""
    numerals = [text for text in texts if not marks_missing(text)]
    marks = [mark for mark, form in _NUMERALS.items() if all(map(form.fullmatch, numerals))]
    if not (numerals and marks):
        return None
    if len(marks) == 2:
        # Three decimals in every number are common, but not beside bare hundreds.
        hundreds = any(map(_HUNDREDS.fullmatch, numerals))
        for text in numerals:
            if "," in text or (hundreds and "." in text):
                raise ValueError(
                    f"{what} holds numbers as text, and the {'comma' if ',' in text else 'dot'} in "
                    f"{text!r} may mark thousands or decimals: convert the column, or say which "
                    "it is when the file is read"
                )
    return dict.fromkeys(texts, float("nan")) | {text: _value(text, marks[0]) for text in numerals}


def _value(numeral: str, decimal: str) -> float:
    digits = re.sub(rf"[^\d{decimal}eE+\-]", "", numeral.replace("\u2212", "-"))
    return float(digits.replace(",", "."))
