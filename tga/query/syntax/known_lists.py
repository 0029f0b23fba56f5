"""Picks items out of lists whose length is known, as those of an unrolled path are.

`last(e).start` then is a column of one hop, which the planner can filter early and join on.
"""

from tga.query.syntax.expressions import Call, Expr, Op, Value, op, with_arguments


def simplified(e: Expr) -> Expr:
    """The expression with sizes, items and fields of known lists replaced by their values."""
    e = with_arguments(e, simplified)
    match e:
        case Call("size", (items,)) if (members := _members(items)) is not None:
            return Value(len(members), at=e.at)
        case Op("-", (Value(a), Value(b))) if type(a) is type(b) is int and 0 <= b <= a < 2**31:
            return Value(a - b, at=e.at)
        case Op("element" | "item", (items, Value(index))) if type(index) is int:
            members = _members(items) or []
            return members[index] if -len(members) <= index < len(members) else e
        case Op("field", (Op("struct", fields), key)) if key in fields[::2]:
            return fields[2 * fields[::2].index(key) + 1]
    return e


def _members(items: Expr) -> list[Expr] | None:
    """The items of a list of an unrolled path's attributes; None for any other list.

    A list that the user wrote is left alone, as Spark may cast its items to a common type.
    """
    match items:
        case Op("hops", members):
            return list(members)
        case Op("times", (ticks,)) if (members_ := _members(ticks)) is not None:
            return [op("time", each) for each in members_]
        case Op("structs", fields):
            columns = [_members(each) for each in fields[1::2]]
            if all(each is not None for each in columns):
                rows = (zip(fields[::2], row, strict=True) for row in zip(*columns, strict=True))
                return [Op("struct", tuple(x for pair in row for x in pair)) for row in rows]
    return None
