"""The ids that vertices had in their own tables, in a graph that was read from several tables.

In such a graph, `x.id` is the "given id" from x's table, and `id(x)` is the id in the graph.
"""

from collections.abc import Callable, Collection

from pyspark.sql import types as T

from physical.columns import Types
from tga.plan.schema import given_id_of, labels_with_ids
from tga.query.syntax.expressions import Attribute, Call, Expr, call

GIVEN_ID = "given id"
"""The operator that stands for `x.id` until the type of x shows whether x is a vertex."""


def given_id(labels: Collection[str], types: Types, value_of: Callable[[str], Expr]) -> Expr:
    """An expression for the given id of a vertex with one of these labels.

    The id is text unless all of the labels have integer ids.
    """
    names = [given_id_of(label) for label in labels]
    if len(names) == 1:
        return value_of(names[0])
    if all(types[name] != T.StringType() for name in names):
        return call("coalesce", *map(value_of, names))
    return call("coalesce", *(call("tostring", value_of(name)) for name in names))


def check_id_type_is_known(*values: Expr) -> None:
    """Raise if a value is a given id that was cast to text because its label is not known."""
    for value in values:
        match value:
            case Call("coalesce", (Call("tostring", (Attribute(name=name),)), *_)) if (
                labels_with_ids([name])
            ):
                raise value.at.error(
                    "This id may be a number or text, as its vertex has no label. Give it one, as "
                    f"in (x:{labels_with_ids([name])[0]}), or write id(x) for the graph's id."
                )
