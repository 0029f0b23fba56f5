"""In a graph from several tables, `x.id` is the id from x's table, and `id(x)` the graph's."""

from collections.abc import Callable, Collection

from pyspark.sql import types as T

from physical.columns import Types
from tga.plan.schema import given_id_of, labels_with_ids
from tga.query.syntax.expressions import Attribute, Call, Expr, call

GIVEN_ID = "given id"
"""The operator for `x.id`, where only its type will tell whether x is a vertex."""


def given_id(labels: Collection[str], types: Types, value_of: Callable[[str], Expr]) -> Expr:
    """The id of a vertex that has one of these labels. It is text unless all have integers."""
    names = [given_id_of(label) for label in labels]
    if len(names) == 1:
        return value_of(names[0])
    if all(types[name] != T.StringType() for name in names):
        return call("coalesce", *map(value_of, names))
    return call("coalesce", *(call("tostring", value_of(name)) for name in names))


def check_one_kind(*values: Expr) -> None:
    """Raise for an id that is text only because its vertex may have any label."""
    for value in values:
        match value:
            case Call("coalesce", (Call("tostring", (Attribute(name=name),)), *_)) if (
                labels_with_ids([name])
            ):
                raise value.at.error(
                    "This id may be a number or text, as its vertex has no label. Give it one, as "
                    f"in (x:{labels_with_ids([name])[0]}), or write id(x) for the graph's id."
                )
