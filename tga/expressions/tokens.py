"""The tokens of a SQL expression, prepared so that sqlglot's parser keeps what was written.

sqlglot is made to translate. Left alone, it would turn `day(x)` into `DAY(TO_DATE(x))`, and `1.5BD`
into a cast that rounds.
"""

import re
from collections.abc import Iterator

from sqlglot import Dialect
from sqlglot.tokens import Token
from sqlglot.tokens import TokenType as Type

CALL_MARK = "call of "
"""A prefix for function names, so that sqlglot does not recognise and rewrite the functions."""
WRITTEN = "written"
"""The token comment that tells a bracket which the user wrote from one that sqlglot adds."""

_SPARK = Dialect.get_or_raise("spark")
_TYPES = set(_SPARK.parser_class.TYPE_TOKENS)
_OPERATORS = {Type.AND, Type.OR, Type.IN, Type.IS, Type.BETWEEN, Type.DIV, Type.ESCAPE}
_OPERATORS |= {Type.LIKE, Type.ILIKE, Type.RLIKE}
_BEFORE_VALUES = {Type.WHEN, Type.THEN, Type.ELSE, Type.CASE, Type.NOT, Type.FROM, Type.FOR}
_KEYWORDS = {Type.END, Type.ALIAS, Type.DISTINCT, Type.NULL, Type.TRUE, Type.FALSE, Type.SELECT}
_KEYWORDS |= {*_OPERATORS, *_BEFORE_VALUES, *_TYPES, Type.ANY, Type.ALL, Type.SOME, Type.COLLATE}
_LITERALS = {Type.NUMBER, Type.STRING, Type.RAW_STRING, Type.HEX_STRING}
_OPENING = {Type.L_PAREN, Type.L_BRACKET, Type.COMMA, Type.ARROW, *_BEFORE_VALUES} - {Type.NOT}
_NO_CALLS = "cast", "try_cast", "extract", "decimal", "dec", "numeric", "varchar", "char", "any"
_WITH_KEYWORDS = "substring", "substr", "trim", "position", "overlay"
_UNIT = re.compile(r"(?i)(year|month|week|day|hour|minute|(milli|micro)?second)s?|to")


def tokens_of(sql: str) -> list[Token]:
    """Tokenize SQL, keeping each literal and interval as one token, and marking function calls."""
    found = _SPARK.tokenize(sql)
    # A number's suffix comes as more tokens at the same place.
    distinct = [t for n, t in enumerate(found) if not n or t.start != found[n - 1].start]
    return list(_prepared(distinct, sql))


def _prepared(tokens: list[Token], sql: str) -> Iterator[Token]:
    at = 0
    while at < len(tokens):
        token, before = tokens[at], tokens[at - 1].token_type if at else Type.COMMA
        kind, length = token.token_type, _constant_length(tokens, at, sql)
        text = sql[token.start : tokens[at + max(length, 1) - 1].end + 1]
        if length:
            is_text = kind in _LITERALS - {Type.NUMBER}  # The parser joins texts that are adjacent.
            yield Token(Type.STRING if is_text else Type.NUMBER, text)
        elif _is_call(tokens, at, before):
            yield Token(Type.VAR, CALL_MARK + text)
        elif text.lower() == "substr" and tokens[at + 1 :][:1] and tokens[at + 1].text == "(":
            yield Token(Type.VAR, "substring")  # The parser knows FROM only under this name.
        elif text.isidentifier() and (kind not in _KEYWORDS or before is Type.DOT):
            yield Token(Type.VAR, text)  # Spark reserves none of these words.
        elif kind is Type.L_PAREN:
            yield Token(kind, text, comments=[WRITTEN])
        else:
            yield Token(kind, token.text, token.line, token.col, token.start, token.end)
        at += max(length, 1)


def _constant_length(tokens: list[Token], at: int, sql: str) -> int:
    """The number of tokens in the literal, interval or operand of IS that begins at `at`, or 0."""
    kinds = [token.token_type for token in tokens[at : at + 3]]
    if kinds[0] in _LITERALS:
        return 1
    if kinds[:2] == [Type.DOT, Type.NUMBER]:
        return 2
    if at and tokens[at - 1].token_type is Type.IS and Type.DISTINCT not in kinds[:2]:
        return 2 if kinds[0] is Type.NOT else 1
    if kinds[0] is not Type.INTERVAL:
        return 0
    stop = at + 1
    while stop < len(tokens):
        value = stop + (tokens[stop].token_type in (Type.DASH, Type.PLUS))
        units = [_UNIT.fullmatch(sql[each.start : each.end + 1]) for each in tokens[value:][:2]]
        is_value = value < len(tokens) and tokens[value].token_type in _LITERALS
        if is_value and (any(units) or (stop == at + 1 == value)):
            stop = value + 1
        elif stop > at + 1 and value == stop and units[0]:
            stop += 1
        else:
            break
    return stop - at if stop > at + 1 else 0


def _is_call(tokens: list[Token], at: int, before: Type) -> bool:
    token = tokens[at]
    if at + 1 == len(tokens) or tokens[at + 1].token_type is not Type.L_PAREN:
        return False
    is_word = token.text.isidentifier() or token.token_type is Type.IDENTIFIER
    if not is_word or token.token_type in _OPERATORS:
        # Spark prints a Column's operators as calls, as in `>(a, 1)` and `and(a, b)`.
        return before in _OPENING and token.token_type not in (*_OPENING, Type.NOT)
    if token.text.lower() in _WITH_KEYWORDS:
        return not _has_keywords(tokens[at + 1 :])
    is_keyword = token.token_type in (*_BEFORE_VALUES, Type.ALL, Type.SOME)
    return not is_keyword and token.text.lower() not in _NO_CALLS


def _has_keywords(tokens: list[Token]) -> bool:
    """Whether the brackets at the start hold arguments such as `'x' FROM name`."""
    depth = 0
    for token in tokens:
        depth += (token.token_type is Type.L_PAREN) - (token.token_type is Type.R_PAREN)
        if not depth or (depth == 1 and token.token_type in (Type.FROM, Type.IN)):
            return bool(depth)
    return False


def with_strings_escaped(sql: str, old: str, new: str) -> str:
    """The SQL with `old` replaced within its ordinary string literals."""
    for token in reversed(_SPARK.tokenize(sql)):
        if token.token_type is Type.STRING:
            first, stop = token.start, token.end + 1
            sql = sql[:first] + sql[first:stop].replace(old, new) + sql[stop:]
    return sql
