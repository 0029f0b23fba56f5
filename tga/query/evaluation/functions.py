"""Cypher's functions in terms of Spark's. What they mean depends on their arguments' types."""

from collections.abc import Callable

from pyspark.sql import types as T

from physical.columns import PERIOD
from physical.kernels.arrays.tables import START
from tga.plan.schema import EDGES, VERTICES, Side
from tga.query.evaluation.scalars import WHITESPACE, cypher_scalar
from tga.query.evaluation.types import Types
from tga.query.syntax.expressions import Call, Expr, Local, Value, call, op, struct, unless_null

_SYNONYMS = {
    "tolower": "lower",
    "toupper": "upper",
    "tostring": "string",
    "tostringornull": "string",
}
_ITEM = Local(-1)


def cypher_function(e: Call, types: Types) -> Expr:
    """Rewrite a call with Spark's functions. It is unchanged if Spark's already means the same."""
    if e.name == "range":
        return _range(e, types)
    if (shared := cypher_scalar(e, types)) is not None:
        return shared
    if e.name == "tostringornull" and any(
        isinstance(types.of(each), T.ArrayType | T.StructType | T.MapType) for each in e.arguments
    ):
        return _cast(Value(None), T.StringType())
    if e.name in _SYNONYMS:
        return Call(_SYNONYMS[e.name], e.arguments, at=e.at)
    name = e.name.removesuffix("ornull") if e.name.startswith("to") else e.name
    if name not in _ON_ONE_VALUE:
        return e
    function, takes = _ON_ONE_VALUE[name]
    if len(e.arguments) != 1:
        raise e.at.error(f"{e.name} takes one argument: {takes}.")
    (value,), kind = e.arguments, types.of(e.arguments[0])
    if kind == T.NullType() and name not in ("exists", "size", "length"):
        return Value(None, at=e.at)
    if (result := function(value, kind)) is None:
        raise e.at.error(f"{e.name} takes {takes}, but this is {kind.simpleString()}.")
    return result


def side_of(kind: T.DataType) -> Side | None:
    """Whether values of this type are vertices, edges, or neither."""
    return next((side for side in Side if _has(kind, *side.ids, *PERIOD)), None)


def field(owner: Expr, name: str) -> Expr:
    """One field of a struct."""
    return op("field", owner, Value(name))


def identity(element: Expr, kind: T.DataType, per_grain: bool = False) -> Expr | None:
    """The identity of a vertex (its id) or an edge (a struct of its keys); None for other values.

    With `per_grain`, an edge's identity includes its start, so that its grains differ.
    """
    if _has(kind, "id"):
        return field(element, "id")
    if not _has(kind, "src", "dst"):
        return None
    return _picked(element, EDGES.keys_among(_fields(kind)) + [START] * per_grain)


def _fields(kind: T.DataType) -> list[str]:
    return kind.names if isinstance(kind, T.StructType) else []


def _has(kind: T.DataType, *names: str) -> bool:
    return set(names) <= set(_fields(kind))


def _picked(owner: Expr, names: list[str]) -> Expr:
    return unless_null(owner, struct({name: field(owner, name) for name in names}, owner.at))


def _cast(value: Expr, kind: T.DataType) -> Expr:
    return op("try cast", value, Value(kind))


def _without_nulls(*texts: Expr) -> Expr:
    listed = op("cast", op("list", *texts), Value(T.ArrayType(T.StringType())))
    return op("filter", listed, _ITEM, op("not", op("is null", _ITEM)))


def _range(e: Call, types: Types) -> Expr:
    kinds = map(types.of, e.arguments)
    if len(e.arguments) not in (2, 3) or not all(
        isinstance(k, T.IntegralType | T.NullType) for k in kinds
    ):
        raise e.at.error("range takes whole numbers: the first, the last, and perhaps a step.")
    if e.arguments[2:] == (Value(0),):
        raise e.at.error("The step of a range cannot be 0.")
    return op("range", *(*e.arguments, Value(1))[:3])


def _size(value: Expr, kind: T.DataType) -> Expr:
    if isinstance(kind, T.MapType):
        return call("size", call("map_keys", value))
    return call("length" if isinstance(kind, T.StringType | T.NullType) else "size", value)


def _length(value: Expr, kind: T.DataType) -> Expr:
    if _has(kind, "nodes", "edges"):
        return call("size", field(value, "edges"))
    return call("size" if isinstance(kind, T.ArrayType) else "length", value)


def _is_empty(value: Expr, kind: T.DataType) -> Expr:
    if isinstance(kind, T.StructType):
        return op("=", call("size", _keys(value, kind) or value), Value(0))
    return op("=", _size(value, kind), Value(0))


def label_of(element: Expr, kind: T.DataType) -> Expr:
    """The label of a vertex or an edge; null if the graph has none."""
    return field(element, "label") if _has(kind, "label") else _cast(Value(None), T.StringType())


def _property_names(kind: T.DataType) -> list[str]:
    side = side_of(kind)
    return [n for n in _fields(kind) if side is None or n not in (*side.fixed_names, "label")]


def _keys(value: Expr, kind: T.DataType) -> Expr | None:
    if isinstance(kind, T.MapType):
        return call("map_keys", value)
    if not isinstance(kind, T.StructType):
        return None
    names: list[Expr] = [Value(name) for name in _property_names(kind)]
    if side_of(kind):  # A vertex or an edge lacks the properties that are null.
        names = [unless_null(field(value, n), Value(n)) for n in _property_names(kind)]
    return unless_null(value, _without_nulls(*names))


def _properties(value: Expr, kind: T.DataType) -> Expr | None:
    if side_of(kind):
        return _picked(value, _property_names(kind))
    return value if isinstance(kind, T.StructType | T.MapType) else None


def _end(name: str) -> Callable[[Expr, T.DataType], Expr | None]:
    """Implement `startNode` or `endNode` for an edge from a list, which has only its ends' ids."""

    def end(edge: Expr, kind: T.DataType) -> Expr | None:
        own = struct({VERTICES.ids[0]: field(edge, name)}, edge.at)
        return unless_null(edge, own) if _has(kind, "src", "dst") else None

    return end


def _to_integer(value: Expr, kind: T.DataType) -> Expr | None:
    # The cast through a double reads "1.7", but comes second as it would round a long integer.
    if isinstance(kind, T.StringType):
        as_double = _cast(value, T.DoubleType())
        return op("coalesce", _cast(value, T.LongType()), _cast(as_double, T.LongType()))
    return _cast(value, T.LongType()) if isinstance(kind, T.NumericType | T.BooleanType) else None


def _to_float(value: Expr, kind: T.DataType) -> Expr | None:
    return _cast(value, T.DoubleType()) if isinstance(kind, T.NumericType | T.StringType) else None


def _to_boolean(value: Expr, kind: T.DataType) -> Expr | None:
    if isinstance(kind, T.StringType):
        word = call("lower", call("btrim", value, WHITESPACE))
        is_true, is_false = (op("=", word, Value(each)) for each in ("true", "false"))
        return op("case", is_true, Value(True), is_false, Value(False), Value(None))
    return (
        _cast(value, T.BooleanType()) if isinstance(kind, T.BooleanType | T.IntegralType) else None
    )


def _on_lists(function: Callable[[Expr], Expr]) -> tuple["_Function", str]:
    return lambda value, kind: function(value) if isinstance(kind, T.ArrayType) else None, "a list"


def _on_paths(name: str) -> tuple["_Function", str]:
    return lambda path, kind: field(path, name) if _has(kind, "nodes", "edges") else None, "a path"


_Function = Callable[[Expr, T.DataType], Expr | None]
_ON_ONE_VALUE: dict[str, tuple[_Function, str]] = {
    "size": (_size, "a list or a string"),
    "length": (_length, "a path or a string"),
    "isempty": (_is_empty, "a list, a map or a string"),
    "exists": (lambda value, _: op("not", op("is null", value)), "a property or a pattern"),
    "head": _on_lists(lambda items: op("element", items, Value(0))),
    "last": _on_lists(lambda items: op("element", items, op("-", call("size", items), Value(1)))),
    "tail": _on_lists(lambda items: op("slice", items, Value(1), Value(2**31 - 1))),
    "nodes": _on_paths("nodes"),
    "relationships": _on_paths("edges"),
    "id": (identity, "a vertex or an edge"),
    "type": (lambda edge, kind: label_of(edge, kind) if _has(kind, "src") else None, "an edge"),
    "labels": (
        lambda v, kind: (
            unless_null(v, _without_nulls(label_of(v, kind))) if _has(kind, "id") else None
        ),
        "a vertex",
    ),
    "keys": (_keys, "a vertex, an edge or a map"),
    "properties": (_properties, "a vertex, an edge or a map"),
    "startnode": (_end("src"), "an edge"),
    "endnode": (_end("dst"), "an edge"),
    "tointeger": (_to_integer, "a number, a string or a boolean"),
    "tofloat": (_to_float, "a number or a string"),
    "toboolean": (_to_boolean, "a boolean, a string or a whole number"),
}
