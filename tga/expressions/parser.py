"""The one parser of users' SQL. sqlglot does the parsing, and Spark decides what is valid."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from sqlglot import Dialect, exp
from sqlglot.errors import SqlglotError

from physical.columns import quoted
from tga.errors import ArgumentError
from tga.expressions import trees
from tga.expressions.tokens import CALL_MARK, WRITTEN, tokens_of, with_strings_escaped
from tga.expressions.trees import Node, composed

_INFIX: dict[type[exp.Expr], str] = {
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.Mod: "%",
    exp.IntDiv: "div",
    exp.DPipe: "||",
    exp.EQ: "=",
    exp.NEQ: "!=",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
    exp.NullSafeEQ: "<=>",
    exp.NullSafeNEQ: "is distinct from",
    exp.And: "and",
    exp.Or: "or",
    exp.Like: "like",
    exp.ILike: "ilike",
    exp.RegexpLike: "rlike",
    exp.Escape: "escape",
    exp.BitwiseAnd: "&",
    exp.BitwiseOr: "|",
    exp.BitwiseXor: "^",
    exp.BitwiseLeftShift: "<<",
    exp.BitwiseRightShift: ">>",
}
_SYNONYMS = {("==", 2): "=", ("<>", 2): "!=", ("-", 1): "negative", ("+", 1): "positive"}
_TESTS = {"null": "isnull", "not null": "isnotnull"}
_PREDICATES = exp.In, exp.Between, exp.Like, exp.ILike, exp.RegexpLike, exp.Escape
_RARE_FORMS = (
    exp.Alias,
    exp.Tuple,
    exp.Any,
    exp.All,
    exp.BitwiseNot,
    exp.Chr,
    exp.Substring,
    exp.Trim,
    exp.StrPosition,
    exp.Overlay,
)
_OPERAND = "\0"
_VARIABLE = re.compile(r"\$\{\S+?\}", re.ASCII)
_PYTHON_VALUES = {
    r"\d{4}-\d\d-\d\d[ T]\d[\d:.]*Z?": lambda _: "timestamp_micros(0)",
    r"\d{4}-\d\d-\d\d": lambda text: f"DATE '{text}'",
    r"-?P(-?\d+D)?T[-\d.HMS]+": lambda _: "INTERVAL 1 SECOND",
}
"""Patterns for how Spark prints a datetime, a date and a timedelta, with SQL of the same type."""


class _UnknownSyntaxError(Exception):
    pass


def tree_of(sql: str) -> Node:
    """Parse an expression. What cannot be parsed, such as a subquery, is one `UNPARSED` node."""
    with suppress(SqlglotError, _UnknownSyntaxError, RecursionError):
        match Dialect().parser().parse(tokens_of(sql), sql):
            case [exp.Expr() as parsed]:
                return _node(parsed.unalias())
    return Node(trees.UNPARSED, (sql,))


def tree_of_column(text: str, names: Iterable[str]) -> Node:
    """Parse what Spark prints for a Column. The tree tells what it does, but is not to be run.

    Spark may print the `names` of columns without the quotes that they need.
    """
    odd = sorted(
        (name for name in {*names, "<lambda>"} if name and not name.isidentifier()), key=len
    )[::-1]
    kinds = {rf"(?<![\w.])(?:{pattern})(?!\w)": sql for pattern, sql in _PYTHON_VALUES.items()}
    kinds |= {rf"(?<!\w){re.escape(name)}(?!\w)": quoted for name in odd}

    def as_sql(found: re.Match[str]) -> str:
        own = (sql(found[0]) for pattern, sql in kinds.items() if re.fullmatch(pattern, found[0]))
        return next(own, found[0])

    return tree_of(re.sub("|".join([r"'[^']*'|\"[^\"]*\"|`[^`]*`", *kinds]), as_sql, text))


def without_variables(sql: str) -> str:
    """Escape the SQL so that Spark does not substitute variables such as `${env:HOME}` in it."""
    if not _VARIABLE.search(safe := sql):
        return sql
    with suppress(SqlglotError):
        safe = with_strings_escaped(sql, "${", r"$\u007B")
    if found := _VARIABLE.search(safe):
        raise ArgumentError(
            f"Spark would replace {found[0]} in {sql!r} with a setting or an environment variable. "
            "Put it in plain quotes if it is text, or write the expression as a Column."
        )
    return safe


def _node(e: exp.Expr) -> Node:
    if type(e) in _INFIX:
        return _infix(e)
    match e:
        case exp.Paren():
            inner = _node(e.this)
            texts = _OPERAND.join(inner.texts)
            return replace(inner, texts=tuple(f"({texts})".split(_OPERAND)))
        case exp.Literal():
            is_interval = e.this[:8].lower() == "interval"
            return replace(
                trees.literal(e.this), name=trees.INTERVAL if is_interval else trees.LITERAL
            )
        case exp.Null() | exp.Boolean():
            return trees.literal(e.sql())
        case exp.Concat() if all(isinstance(each, exp.Literal) for each in e.expressions):
            return trees.literal(" ".join(each.this for each in e.expressions))
        case exp.Star() | exp.Column(this=exp.Star()):
            return Node(trees.STAR, (e.sql("spark"),))
        case exp.Column() | exp.Identifier():
            parts = e.parts if isinstance(e, exp.Column) else [e]
            path = tuple(part.name.lower() for part in parts)
            return Node(trees.COLUMN, (".".join(part.sql("spark") for part in parts),), path=path)
        case exp.Anonymous():
            written, arguments = e.name.removeprefix(CALL_MARK), tuple(map(_node, e.expressions))
            name = _SYNONYMS.get((written, len(arguments)), written.lower())
            return replace(trees.call(written, *arguments), name=name)
        case exp.Cast() if not any(each.is_type("time") for each in e.to.find_all(exp.DataType)):
            name, kind = (
                "try_cast" if isinstance(e, exp.TryCast) else "cast",
                e.to.sql("spark", comments=False),
            )
            return Node(name, (f"{name}(", f" AS {kind})"), (_node(e.this),), detail=kind.lower())
        case exp.Neg():
            return composed("negative", "- {}", _node(e.this))
        case exp.Not():
            return composed("not", "(NOT {})", _node(e.this))
        case exp.Is(expression=exp.Literal()):
            test = " ".join(e.expression.this.lower().split())
            return composed(_TESTS.get(test, "is"), f"{{}} IS {test}", _node(e.this))
        case exp.Between():
            operands = map(_node, (e.this, e.args["low"], e.args["high"]))
            return composed("between", "{} BETWEEN {} AND {}", *operands)
        case exp.In() if e.expressions:
            places = ", ".join(["{}"] * len(e.expressions))
            return composed("in", f"{{}} IN ({places})", *map(_node, (e.this, *e.expressions)))
        case exp.Case():
            return _case(e)
        case exp.Dot(expression=exp.Identifier()):
            return Node(trees.FIELD, ("", f".{e.expression.sql('spark')}"), (_node(e.this),))
        case exp.Bracket(expressions=[index]):
            return composed(trees.FIELD, "{}[{}]", _node(e.this), _node(index))
        case exp.Lambda():
            names = ", ".join(each.sql("spark") for each in e.expressions)
            head = f"({names})" if e.expressions[1:] else names
            return Node(trees.LAMBDA, (f"{head} -> ", ""), (_node(e.this),))
        case exp.Extract():
            return composed("extract", f"extract({e.this.name} FROM {{}})", _node(e.expression))
        case exp.Collate(expression=exp.Var() | exp.Column() as collation):
            return Node("collate", ("", f" COLLATE {collation.name}"), (_node(e.this),))
        case exp.Kwarg():
            return Node("alias", (f"{e.this.name} => ", ""), (_node(e.expression),))
        case _ if isinstance(e, _RARE_FORMS):
            return _as_sqlglot_writes_it(e)
    raise _UnknownSyntaxError


def _infix(e: exp.Expr) -> Node:
    name, left, right = _INFIX[type(e)], e.this, e.expression
    if name in trees.COMPARISONS:
        # Spark reads `a > b IS TRUE` as `(a > b) IS TRUE`, and sqlglot as `a > (b IS TRUE)`.
        is_added = isinstance(right, exp.Paren) and WRITTEN not in (right.comments or ())
        test = right.this if is_added else right
        if isinstance(test, exp.Is):
            comparison = type(e)(this=left, expression=test.this)
            return _node(exp.Is(this=comparison, expression=test.expression))
        if isinstance(test, (exp.Not, *_PREDICATES)):
            raise _UnknownSyntaxError
    words = f"not {name}" if e.args.get("negate") else name
    return composed(name, f"{{}} {words} {{}}", _node(left), _node(right))


def _case(e: exp.Case) -> Node:
    subject, otherwise, branches = e.this, e.args.get("default"), e.args["ifs"]
    parts = [subject, *(x for each in branches for x in (each.this, each.args["true"])), otherwise]
    middle = " WHEN {} THEN {}" * len(branches)
    template = f"CASE{' {}' * bool(subject)}{middle}{' ELSE {}' * bool(otherwise)} END"
    return composed(
        trees.CASE_OF if subject else "case", template, *map(_node, filter(None, parts))
    )


def _as_sqlglot_writes_it(e: exp.Expr) -> Node:
    """The node for a rare form, such as `trim(LEADING 'x' FROM name)`, in sqlglot's own wording.

    Its operands are still converted to `Node`s.
    """
    shell = e.copy()
    operands: list[Node] = []
    for child in list(shell.iter_expressions()):
        if child.arg_key != "alias":
            child.replace(exp.Var(this=f"{_OPERAND}{len(operands)}{_OPERAND}"))
            operands.append(_node(child))
    pieces = shell.sql("spark", comments=False).split(_OPERAND)
    return Node(e.key, tuple(pieces[::2]), tuple(operands[int(number)] for number in pieces[1::2]))
