"""Formulas rewritten where Python or formulaic would misread what their author meant."""

import ast
import keyword
import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from orthants._core.optional import require

_QUOTED = re.compile(r"""`(.*?)`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(\^)""")
_BITWISE = ast.BitAnd | ast.BitOr | ast.BitXor
_ALIAS = re.compile(r"_(bare|quoted)_\d+_")


def with_powers(formula: str, data: pd.DataFrame) -> tuple[str, list[str]]:
    """Within a call, ``^`` is a power as in R, unless it joins truth values. Also any cautions."""
    tokens = _tokens(formula)
    cautions = [
        f"in a formula, {name.token}{sign.token}{power.token} is only {name.token}; for the power, "
        f"write I({name.token} ** {power.token})"
        for name, sign, power in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if name.kind.name == "NAME" and sign.token in ("^", "**") and power.kind.name == "VALUE"
    ]

    def rewrite(token: Any) -> str:
        code = token.token
        if token.kind.name != "PYTHON" or "^" not in code:
            return code
        logical = {
            _is_logical(node, data)
            for node in ast.walk(parse_code(code))
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor)
        }
        if len(logical) == 2:
            raise ValueError(f"^ has two meanings in {code!r}: write ** for a power")
        if logical != {False}:
            return code
        return _QUOTED.sub(lambda found: "**" if found[2] else found[0], code)

    return _rewritten(formula, rewrite), cautions


def with_aliases(formula: str, available: list[Any]) -> tuple[str, list[Any], dict[str, str]]:
    """The formula and the columns for ``.``, with identifiers in place of names that need them.

    Formulaic takes the column "1" for the intercept. Within a call it drops a name's punctuation,
    so that `CD4+` and `CD4-` share one state, or else it makes up a random name.
    """
    aliases: dict[str, str] = {}
    start = next((t.source_start for t in _tokens(formula) if t.token == "~"), 0)

    def alias(kind: str, name: str) -> str:
        known = (key for key, value in aliases.items() if value == name and kind in key)
        key = next(known, f"_{kind}_{len(aliases)}_")
        aliases[key] = name
        return key

    def within_code(found: re.Match[str]) -> str:
        name = found[1]
        plain = name is None or (name.isidentifier() and not keyword.iskeyword(name))
        return found[0] if plain else alias("quoted", name)

    def rewrite(token: Any) -> str:
        if token.source_start < start:
            return token.token
        if token.kind.name == "PYTHON":
            return _QUOTED.sub(within_code, token.token)
        misread = token.kind.name == "NAME" and token.token in ("0", "1")
        return alias("bare", token.token) if misread else token.token

    left = {token.token for token in _tokens(formula) if token.source_start < start}
    columns = [alias("bare", c) if c in {"0", "1"} - left else c for c in available]
    return _rewritten(formula, rewrite), columns, aliases


def without_aliases(text: str, aliases: Mapping[str, str]) -> str:
    def original(found: re.Match[str]) -> str:
        if found[0] not in aliases:
            return found[0]
        return aliases[found[0]] if found[1] == "bare" else f"`{aliases[found[0]]}`"

    return _ALIAS.sub(original, text)


def parse_code(code: str) -> ast.AST:
    """The tree of a factor's code, with a quoted name as a call of ``Q``."""
    return ast.parse(_QUOTED.sub(lambda m: m[0] if m[1] is None else f"Q({m[1]!r})", code).strip())


def _tokens(formula: str) -> list[Any]:
    require("formulaic", "from_formula")
    from formulaic.parser.algos.tokenize import tokenize

    return list(tokenize(formula))


def _rewritten(formula: str, rewrite: Callable[[Any], str]) -> str:
    for token in reversed(_tokens(formula)):
        if (text := rewrite(token)) != token.token:
            head, tail = formula[: token.source_start], formula[token.source_start :]
            formula = head + tail.replace(token.token, text, 1)
    return formula


def _is_logical(node: ast.AST, data: pd.DataFrame) -> bool:
    match node:
        case ast.BinOp(left, operator, right) if isinstance(operator, _BITWISE):
            return _is_logical(left, data) and _is_logical(right, data)
        case ast.UnaryOp(ast.Invert(), operand):
            return _is_logical(operand, data)
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return name in data and bool(data[name].dropna().isin([0, 1]).all())
        case ast.Call(ast.Attribute(attr=method)):
            return bool(re.fullmatch("is.*|not.*|between|eq|ne|[lg][te]", method))
        case ast.Constant(value):
            return value in (0, 1)
    return isinstance(node, ast.Compare)
