"""Builds the clauses and patterns of the syntax tree, with a method for each grammar rule."""

from dataclasses import replace
from typing import Any

from lark import v_args
from lark.tree import Meta

from tga.query.parsing.expressions import ExpressionBuilder, whole_number
from tga.query.syntax.clauses import (
    Clause,
    Element,
    Hops,
    Item,
    Match,
    Path,
    Projection,
    SortKey,
    Statement,
    Subquery,
    Unwind,
)
from tga.query.syntax.expressions import Expr, Name, Place


@v_args(inline=True, meta=True)
class StatementBuilder(ExpressionBuilder):
    """Turns Lark's parse tree of a whole query into a `Statement`."""

    def statement(self, _: Meta, *parts: Any) -> Statement:
        """A whole query: its parts, with UNION or UNION ALL between them."""
        unions = parts[1::2]
        for at, keeps_duplicates in unions:
            if keeps_duplicates != unions[0][1]:
                raise at.error("A query cannot have both UNION and UNION ALL.")
        return Statement(parts[::2], not unions or unions[0][1])

    def union(self, meta: Meta, word: str | None) -> tuple[Place, bool]:
        """`UNION` or `UNION ALL`: the keyword's position, and whether duplicates are kept."""
        return self._at(meta), word is not None

    def matching(self, meta: Meta, optional: str | None, *parts: Any) -> Match:
        """`MATCH`."""
        return replace(self.bare_matching(meta, *parts), is_optional=optional is not None)

    def bare_matching(
        self, meta: Meta, mode: str | None, within: Expr | None, paths: tuple, where: Expr | None
    ) -> Match:
        """A `MATCH` clause without its keyword, which a subquery may leave out."""
        name: Any = (mode or "").upper()
        return Match(self._at(meta), paths, where, name, within)

    def unwinding(self, meta: Meta, items: Expr, name: Name) -> Unwind:
        """`UNWIND`."""
        return Unwind(self._at(meta), items, name)

    def passing(self, meta: Meta, projection: Projection, where: Expr | None) -> Projection:
        """`WITH`."""
        if projection.over_time:
            raise projection.over_time.error("OVER TIME follows RETURN, and holds for all clauses.")
        return replace(projection, at=self._at(meta), where=where, is_return=False)

    def returning(self, meta: Meta, projection: Projection) -> Projection:
        """`RETURN`."""
        return replace(projection, at=self._at(meta))

    def projection(self, meta: Meta, distinct: str | None, items: tuple, *rest: Any) -> Projection:
        """What follows `WITH` or `RETURN`."""
        over_time, order, skip, limit = rest
        everything = items[0] if isinstance(items[0], Place) else None
        own, counts = items[bool(everything) :], (_rows(skip, "SKIP"), _rows(limit, "LIMIT"))
        return Projection(
            self._at(meta), own, bool(distinct), everything, over_time, order or (), *counts
        )

    def everything(self, meta: Meta) -> Place:
        """`*`."""
        return self._at(meta)

    def written(self, meta: Meta, expression: Expr) -> Item:
        """An item of `WITH` or `RETURN`, named after its text in the query."""
        text = " ".join(self._text[meta.start_pos : meta.end_pos].split())
        return Item(expression, text, has_alias=False)

    def item(self, _: Meta, written: Item, alias: Name | None) -> Item:
        """An item, perhaps with `AS`."""
        return written if alias is None else Item(written.expression, alias.name)

    def over_time(self, meta: Meta) -> Place:
        """`OVER TIME`."""
        return self._at(meta)

    def sort_key(self, _: Meta, expression: Expr, direction: str | None) -> SortKey:
        """An expression after `ORDER BY`."""
        return SortKey(expression, (direction or "").upper().startswith("D"))

    def path(self, _: Meta, name: Name | None, elements: tuple[Element, ...]) -> Path:
        """`p = (a)-->(b)`."""
        return Path(elements, name)

    def shortest_path(self, meta: Meta, name: Name | None, word: str, elements: tuple) -> Path:
        """`p = shortestPath((a)-[*]->(b))`."""
        if len(elements) != 3:
            raise self._at(meta).error(f"{word} takes one path between two vertices: (a)-[*]->(b).")
        left, edge, right = elements
        edge = replace(edge, hops=edge.hops or Hops(1, 1))
        return Path((left, edge, right), name, "all" if word.lower().startswith("all") else "one")

    def vertex(self, meta: Meta, name: Name | None, labels: Any, *rest: Any) -> Element:
        """`(a:Label {key: value} WHERE condition)`."""
        properties, where = rest
        own = name.name if name else None
        return Element(self._at(meta), own, labels or (), properties or (), where=where)

    def edge(
        self, meta: Meta, left: str | None, details: Any, right: str | None, repetition: Hops | None
    ) -> Element:
        """`-[e:label*1..3 {key: value} WHERE condition]->`, or `-[e]->{1,3}`."""
        name, labels, hops, properties, where = details or [None] * 5
        if hops and repetition:
            raise self._at(meta).error("This path has two lengths. Write -[*1..3]-> or -->{1,3}.")
        direction: Any = "both" if bool(left) == bool(right) else "in" if left else "out"
        own, hops = name.name if name else None, hops or repetition
        return Element(self._at(meta), own, labels or (), properties or (), direction, hops, where)

    def hops(self, meta: Meta, least: str | None, dots: str | None, most: str | None) -> Hops:
        """`*`, `*2`, `*2..` or `*2..4`. Without a lower bound, it is 1."""
        return self.from_to(meta, least or "1", most if dots else least)

    def exactly(self, meta: Meta, length: str) -> Hops:
        """`{2}` after an edge."""
        return self.from_to(meta, length, length)

    def at_least_one(self, _: Meta) -> Hops:
        """`+` after an edge."""
        return Hops(1, None)

    def any_number(self, _: Meta) -> Hops:
        """`*` after an edge. Unlike a `*` in the edge's brackets, it allows a length of 0."""
        return Hops(0, None)

    def from_to(self, meta: Meta, least: str | None, most: str | None) -> Hops:
        """`{1,3}`, `{1,}` or `{,3}` after an edge. Without a lower bound, it is 0."""
        hops = Hops(whole_number(least or "0"), None if most is None else whole_number(most))
        if hops.most is not None and hops.least > hops.most:
            raise self._at(meta).error("The least length is greater than the greatest.")
        if max(hops.least, hops.most or 0) >= 2**31:
            raise self._at(meta).error("This length does not fit in 32 bits. Leave it out.")
        return hops

    def pattern(self, meta: Meta, *elements: Element) -> Subquery:
        """`(a)-->(b)` as a condition."""
        at = self._at(meta)
        return Subquery("exists", (Match(at, (Path(elements),)),), is_pattern=True, at=at)

    def subquery(self, meta: Meta, word: str, *parts: Clause | None) -> Subquery:
        """`EXISTS { ... }`, `COUNT { ... }` or `COLLECT { ... }`."""
        kind: Any = word.lower()
        last, at = parts[-1], self._at(meta)
        if isinstance(last, Projection) and last.over_time:
            raise last.over_time.error("OVER TIME follows the last RETURN, and holds for all.")
        has_one_item = isinstance(last, Projection) and len(last.items) == 1 and not last.everything
        if kind == "collect" and not has_one_item:
            raise at.error("COLLECT { ... } must end in a RETURN of one item.")
        return Subquery(kind, tuple(each for each in parts if each is not None), at=at)


def _rows(count: Expr | None, word: str) -> int | None:
    rows = getattr(count, "value", None)
    if count is not None and not (type(rows) is int and 0 <= rows < 2**31):
        raise count.at.error(
            f"{word} must be a whole number from 0 up to 2,147,483,647, or a $parameter with one."
        )
    return rows
