"""Parses a query, within the limits on its size, and names what is wrong with its syntax."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput
from lark.exceptions import UnexpectedToken, VisitError

from tga.errors import ArgumentError, LimitError
from tga.query.parsing.expressions import DEEPEST_NESTING, check_unicode
from tga.query.parsing.statements import StatementBuilder
from tga.query.parsing.unsupported import advice_for
from tga.query.syntax.clauses import Statement
from tga.query.syntax.expressions import Place

MOST_CHARACTERS, MOST_CLAUSES = 20_000, 100

_CLAUSES = "matching", "bare_matching", "unwinding", "passing", "returning", "pattern"
_UNNESTED = "statement part projection items item written ordering sort_key paths path chain "
_UNNESTED += "arguments name property properties details matching unwinding passing returning"
_SUBQUERY_LEVELS = 5
_TERMINAL_NAMES = {
    **dict.fromkeys(["NAME", "QUOTED_NAME"], "a name"),
    **dict.fromkeys(["INTEGER", "FRACTION"], "a number"),
    "STRING": "a string",
    "OPTIONAL": "OPTIONAL MATCH",
    "SHORTEST": "shortestPath",
    "_TIGHT_BAR": "'|'",
    "PARAMETER": "a $parameter",
    "MODE": "CONTINUOUS, PAIRWISE, CONSECUTIVE",
    "DIRECTION": "ASC, DESC",
    "UNIT": "a unit of time",
    "$END": "the end of the query",
}


def parse(text: str, parameters: Mapping[str, Any]) -> Statement:
    """The syntax tree, with the parameters replaced by their values."""
    if not isinstance(text, str):
        raise ArgumentError(f"The query must be a string, not {type(text).__name__}.")
    if len(text) > MOST_CHARACTERS:
        raise LimitError(
            f"The query has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}. "
            "Pass long lists and strings as $parameters."
        )
    check_unicode(text, "The query")
    if "\0" in text:
        raise ArgumentError("The query holds a NUL character. Pass such text as a $parameter.")
    tree, names = _syntax_tree(text)
    try:
        statement = StatementBuilder(text, parameters).transform(tree)
    except VisitError as error:
        raise error.orig_exc from None
    return replace(statement, written=(text, {name: parameters[name] for name in names}))


@lru_cache(maxsize=256)
def _syntax_tree(text: str) -> tuple[Tree, list[str]]:
    """The text's tree and the names of its parameters, kept for its next values of those."""
    try:
        tree = _parser().parse(text)
    except UnexpectedInput as error:
        raise _syntax_error(error, text) from None
    _check_size(tree, text)
    return tree, [token[1:] for token in tree.scan_values(_is_parameter)]


def _is_parameter(leaf: object) -> bool:
    return isinstance(leaf, Token) and leaf.type == "PARAMETER"


@cache
def _parser() -> Lark:
    options = {"start": "statement", "parser": "lalr", "propagate_positions": True}
    return Lark.open("grammar.lark", rel_to=__file__, **options)


def _syntax_error(error: UnexpectedInput, text: str) -> Exception:
    has_ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if has_ended else error.pos_in_stream or 0
    before, word = text[:position], re.match(r"\w{1,30}|.", text[position:], re.S)
    place = Place(text, before.count("\n") + 1, position - before.rfind("\n"))
    found = "the end of the query" if has_ended or not word else repr(word[0])
    if word and word[0] in "'\"`" and not isinstance(error, UnexpectedToken):
        return place.error(f"This {word[0]} is never closed.")
    if advice := advice_for(before, text[position:]):
        return place.error(advice)
    return place.error(
        f"Expected {_describe_expected(error.interactive_parser.accepts())}, but found {found}."
    )


def _describe_expected(terminals: set[str]) -> str:
    """The expected terminals in words, for a syntax error."""
    groups = []
    # The error is inside a vertex or an edge, where WHERE is seldom what the user meant.
    if "LBRACE" in terminals:
        terminals = terminals - {"_WHERE"}
    for sign, group, members in (
        ("TRUTH", "an expression", "NAME QUOTED_NAME INTEGER FRACTION STRING PARAMETER TRUTH "
         "TIME_TYPE LPAR LSQB MINUS _NULL _NOT _CASE _INTERVAL PLUS LBRACE SUBQUERY "
         "PREFIXED_INTEGER _PATTERN_START"),
        ("PERCENT", "an operator", "COMPARISON LEFT RIGHT PLUS MINUS STAR SLASH PERCENT DOT LSQB "
         "LPAR _CONCAT _IN _IS _NOT _LIKE _AND _OR _OVERLAPS _CONTAINS _EQUALS _IMMEDIATELY "
         "_PRECEDES _SUCCEEDS _STARTS _ENDS _XOR _REGEX CARET COLON EQUAL"),
    ):  # fmt: skip
        if sign in terminals:
            groups.append(group)
            terminals = terminals - set(members.split())
    literals = {
        t.name: repr(t.pattern.value) for t in _parser().terminals if t.pattern.type == "str"
    }
    names = {
        _TERMINAL_NAMES.get(name) or literals.get(name) or name.lstrip("_") for name in terminals
    }
    *others, last = [*groups, *sorted(names)]
    return f"{', '.join(others)} or {last}" if others else last


def _check_size(tree: Tree, text: str) -> None:
    """Limit the clauses and the depth of expressions: later passes and Spark recurse on them."""
    pending, clauses, unnested = [(tree, 0)], 0, _UNNESTED.split()
    while pending:
        node, depth = pending.pop()
        clauses += node.data in _CLAUSES
        if depth > DEEPEST_NESTING + 1:  # The innermost name or constant adds one level.
            place = Place(text, getattr(node.meta, "line", 1), getattr(node.meta, "column", 1))
            raise place.error(
                f"Operators and functions are nested over {DEEPEST_NESTING} deep, where a subquery "
                f"counts as {_SUBQUERY_LEVELS}."
            )
        is_subquery = node.data in ("subquery", "pattern")
        depth += _SUBQUERY_LEVELS if is_subquery else node.data not in unnested
        pending += [(child, depth) for child in node.children if isinstance(child, Tree)]
    if clauses > MOST_CLAUSES:
        raise LimitError(
            f"The query has {clauses:,} clauses and patterns in expressions; the limit is "
            f"{MOST_CLAUSES}. Ask in several queries."
        )
