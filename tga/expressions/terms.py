"""The part of Spark's SQL that kernels can evaluate, parsed into trees."""

import re
from functools import cache
from typing import NamedTuple

from lark import Lark, LarkError, Token, Tree

_GRAMMAR = r"""
?start: disjunction
?disjunction: conjunction | disjunction OR conjunction -> infix
?conjunction: negation | conjunction AND negation -> infix
?negation: predicate | (NOT | "!") negation -> negation
?predicate: comparison
    | comparison "IS"i "NULL"i -> isnull
    | comparison "IS"i NOT "NULL"i -> isnotnull
    | comparison NOT? "BETWEEN"i sum AND sum -> between
    | comparison NOT? "IN"i "(" start ("," start)* ")" -> among
?comparison: sum | comparison COMPARATOR sum -> infix
?sum: product | sum (PLUS | MINUS) product -> infix
?product: signed | product (FACTOR | DIV) signed -> infix
?signed: atom | MINUS signed -> negative
?atom: (NUMBER | STRING | TRUE | FALSE | NULL) -> literal
    | NAME ("." NAME)* -> path
    | NAME "(" start ("," start)* ")" -> call
    | "CAST"i "(" start "AS"i NAME ")" -> cast
    | "CASE"i ("WHEN"i start "THEN"i start)+ ("ELSE"i start)? "END"i -> case
    | "(" start ")"

OR: "OR"i
AND: "AND"i
NOT: "NOT"i
DIV: "DIV"i
TRUE: "TRUE"i
FALSE: "FALSE"i
NULL: "NULL"i
PLUS: "+"
MINUS: "-"
FACTOR: /[*\/%]/
COMPARATOR: /<=>|<=|>=|<>|!=|==?|<|>/
NUMBER: /(\d+\.?\d*|\.\d+)(e[+-]?\d+)?[dlfsy]?/i
STRING: /'[^'\\]*'/
NAME: /[a-z_]\w*|`[^`]+`/i
%ignore /\s+/
"""
_SYNONYMS = {"==": "=", "<>": "!=", "nvl": "coalesce", "ifnull": "coalesce", "if": "case"}
_SYNONYMS |= dict.fromkeys(["double", "bigint", "int"], "cast")

# A name with dots is one token, so `edge.end` closes no CASE.
_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(?:`[^`]*`|\w|\s*\.\s*)+|\S""")


class Term(NamedTuple):
    """An operator with its operands, and the SQL for all of it."""

    operator: str
    sql: str
    operands: tuple["Term", ...] = ()
    path: tuple[str, ...] = ()

    @property
    def is_constant(self) -> bool:
        """Whether it reads no column."""
        return not self.path and all(operand.is_constant for operand in self.operands)


def parsed(text: str, as_doubles: bool) -> Term | None:
    """The text as a term, if it is one. `as_doubles` reads 0.5 as Python does, not as a decimal."""
    try:
        return _term(_parser().parse(text), as_doubles)
    except LarkError:
        return None


def conjuncts_of(text: str) -> list[str]:
    """The parts that AND joins at the top of a valid condition. It may be any SQL."""
    parts: list[str] = []
    depth, begin, is_in_between = 0, 0, False
    closed_at = None
    for token in _TOKEN.finditer(text):
        word = token[0].upper()
        depth += (word in ("(", "[", "CASE")) - (word in (")", "]", "END"))
        if depth:
            continue
        closed_at = token.end() if closed_at is None else closed_at
        if word == "OR":
            return [text]
        if word == "AND" and not is_in_between:
            parts, begin = [*parts, text[begin : token.start()]], token.end()
        is_in_between = word == "BETWEEN" or (is_in_between and word != "AND")
    if parts:
        return [own for part in (*parts, text[begin:]) for own in conjuncts_of(part.strip())]
    is_bracketed = text.startswith("(") and closed_at == len(text)
    return conjuncts_of(text[1:-1].strip()) if is_bracketed else [text]


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr")


def _term(tree: Tree, as_doubles: bool) -> Term:
    words = [str(child) for child in tree.children if isinstance(child, Token)]
    operands = tuple(_term(child, as_doubles) for child in tree.children if isinstance(child, Tree))
    texts = [operand.sql for operand in operands]
    operator = _SYNONYMS.get(words[0].lower(), words[0].lower()) if words else ""
    match tree.data:
        case "literal":
            is_double = as_doubles and re.fullmatch(r"\d*\.\d*", words[0])
            return Term("literal", f"{words[0]}D" if is_double else words[0])
        case "path":
            return Term("column", ".".join(words), path=tuple(word.strip("`") for word in words))
        case "infix":
            return Term(operator, f"({texts[0]} {words[0]} {texts[1]})", operands)
        case "call":
            return Term(operator, f"{words[0]}({', '.join(texts)})", operands)
        case "between" | "among":
            term = _between(*operands) if tree.data == "between" else _among(*operands)
            return Term("not", f"(NOT {term.sql})", (term,)) if operator == "not" else term
        case "negative":
            return Term("negative", f"(-{texts[0]})", operands)
        case "negation":
            return Term("not", f"(NOT {texts[0]})", operands)
        case "cast":
            return Term("cast", f"CAST({texts[0]} AS {words[0]})", operands)
        case "case":
            pairs = zip(texts[::2], texts[1::2], strict=False)
            branches = " ".join(f"WHEN {condition} THEN {value}" for condition, value in pairs)
            otherwise = f"ELSE {texts[-1]}" if len(texts) % 2 else ""
            return Term("case", f"CASE {branches} {otherwise} END", operands)
    return Term(str(tree.data), f"{tree.data}({texts[0]})", operands)


def _between(value: Term, lower: Term, upper: Term) -> Term:
    bounds = tuple(
        Term(sign, f"({value.sql} {sign} {bound.sql})", (value, bound))
        for sign, bound in ((">=", lower), ("<=", upper))
    )
    return Term("and", f"({value.sql} BETWEEN {lower.sql} AND {upper.sql})", bounds)


def _among(value: Term, *choices: Term) -> Term:
    listed = ", ".join(choice.sql for choice in choices)
    return Term("in", f"({value.sql} IN ({listed}))", (value, *choices))
