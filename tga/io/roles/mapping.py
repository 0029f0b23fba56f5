"""Give the columns of a table of edges or vertices their roles."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import cast

from pyspark.sql import SparkSession
from pyspark.sql import types as T

from tga.errors import ArgumentError, ReadError, listed
from tga.io.options import ColumnRef, ReadOptions, as_list
from tga.io.roles.contents import NUMBER, date_and_clock, half_of_day, holds_times, mostly
from tga.io.roles.detection import (
    TIME_ROLES,
    find_columns,
    has_start_and_end_times,
    layout_hints,
    likeliest,
    single_column_or_raise,
)
from tga.io.roles.mapped_table import MappedTable
from tga.io.roles.names import is_named, is_named_for_joining, names_ids_of, words_of
from tga.io.rows.raw_table import RawTable
from tga.io.table_spec import TableSpec
from tga.io.values import lists, timesets
from tga.io.values.date_and_time_columns import DatesAndClocks
from tga.io.values.nested import NestedField, type_of_field
from tga.io.values.time_choice import TimeHints
from tga.io.values.time_formats import is_date
from tga.plan.schema import ENDS
from tga.tables.dataframes import is_whole_decimal
from tga.tables.keys import KEY, names_a_column


def mapped_edges(
    raw: RawTable, given: Mapping[str, ColumnRef], options: ReadOptions, wishes: TimeHints
) -> MappedTable:
    """Find the column for each role in `given`, and split cells that hold several ids."""
    for ref in given.values():
        if isinstance(ref, str) and ref not in raw.names and type_of_field(raw.types, ref):
            raw = raw.reshaped(NestedField(ref))
    wanted = {**given, KEY: options.key} if names_a_column(options.key) else given
    roles = find_columns(raw, wanted, wishes)
    raw.facts.update({role: f"column {name!r}" for role, name in roles.items()})
    key = roles.pop(KEY, None)
    raw = _with_single_ids(raw, [roles[role] for role in ENDS], options.split)
    for role in (role for role in ENDS if isinstance(raw.types[roles[role]], T.StructType)):
        fields = [
            f"{roles[role]}.{field}" for field in cast(T.StructType, raw.types[roles[role]]).names
        ]
        raise ReadError(
            f"{roles[role]!r} of {raw.source} has objects. Set {role}= to one of {listed(fields)}."
        )
    table = MappedTable(raw, roles, options, key, may_lack_starts=timesets.HAS_END in raw.names)
    return _with_clocks_joined(table)


def period_roles(raw: RawTable, spec: TableSpec) -> tuple[RawTable, dict[str, ColumnRef]]:
    """The roles of edges with periods, which may come as an end, a duration or Gephi's timeset."""
    given = spec.given(*ENDS, "start", "end")
    if "duration" in spec.columns:
        if given["end"] is not None:
            raise ArgumentError("Give end= or duration=, and not both.")
        return raw, spec.given(*ENDS, "start", "duration")
    if given["end"] is None and timesets.timeset_column(raw) and not has_start_and_end_times(raw):
        return (timesets.with_a_row_for_each_period(raw) if given["start"] is None else raw), given
    ends = [name for name in likeliest(raw, "end", raw.names) if not is_named(name, "dst")]
    has_end = given["end"] is not None or ends or has_start_and_end_times(raw)
    if not has_end and likeliest(raw, "duration", raw.names):
        return raw, spec.given(*ENDS, "start", "duration")
    return raw, given


def mapped_vertices(
    spark: SparkSession,
    spec: TableSpec,
    shared: ReadOptions,
    edges: MappedTable | None,
    label: str = "",
) -> MappedTable:
    """Open a table of vertices and find its roles.

    It has periods, only starts or no time. The names of the id columns in `edges`, or else the
    `label`, help to find its id column.
    """
    things = [word for name in edges.ids for word in words_of(name)] if edges else [label]
    things = [thing for thing in things if not any(is_named(thing, role) for role in ENDS)]
    options, given = spec.options_within(shared), spec.given("id")
    role = f"the table of {label}" if label else "vertices"
    raw = spec.opened(spark, shared, role, layout_hints(given, 1, things))
    if edges and timesets.HAS_END in edges.raw.names and timesets.timeset_column(raw):
        raw = timesets.with_a_row_for_each_period(raw)
    if given["id"] is None and raw.has_header:
        given["id"] = single_column_or_raise(raw, "id", _id_columns(raw, things))
    if spec.columns.get("time") is not False:
        given |= _life_roles(raw, spec, edges)
    roles = find_columns(raw, given, TimeHints())
    may_lack_starts = timesets.HAS_END in raw.names or set(roles) == {"id", "start"}
    return _with_clocks_joined(MappedTable(raw, roles, options, may_lack_starts=may_lack_starts))


def with_named_columns(tables: Sequence[MappedTable]) -> list[MappedTable]:
    """Resolve `exact=` and `as_text=` to columns.

    A name applies to every table that shares the option and has such a column.
    """
    marked = []
    for table in tables:
        exact, as_text = (_named(table, tables, option) for option in ("exact", "as_text"))
        if taken := set(exact) & {*table.roles.values(), table.key}:
            raise ArgumentError(f"exact= is for properties, and {min(taken)!r} is none.")
        if taken := set(as_text) & {*table.times, *exact}:
            raise ArgumentError(
                f"as_text= cannot take {min(taken)!r}, which is a time or is named in exact=."
            )
        for name in as_text:
            kind = table.raw.types[name]
            if not (
                isinstance(kind, T.StringType | T.IntegralType | T.NullType)
                or is_whole_decimal(kind)
            ):
                raise ArgumentError(
                    f"as_text= takes text and whole numbers, but {table.raw.source} has {name!r} "
                    f"as {kind.simpleString()}, and does not say how it was written."
                )
        marked.append(replace(table, exact=exact, as_text=as_text))
    return marked


def _named(table: MappedTable, tables: Sequence[MappedTable], option: str) -> list[str]:
    given = getattr(table.options, option)
    sharing = [other for other in tables if getattr(other.options, option) is given]
    names = []
    for ref in as_list(given):
        wanted = str(ref).strip().lower()
        names += [name for name in table.raw.names if name.lower() == wanted]
        is_known = any(wanted in map(str.lower, other.raw.names) for other in sharing)
        # A position refers to the first of the tables that share the option.
        if not is_known and table is sharing[0]:
            names.append(table.raw.column(ref, option))
    return names


def _id_columns(raw: RawTable, things: Collection[str]) -> list[str]:
    """The likeliest columns for vertex ids. `things` are words for a vertex, such as "account"."""
    usual = likeliest(raw, "id", raw.names)
    if usual and is_named(usual[0], "id", clearly=True):
        return usual
    own = [name for name in raw.names if any(names_ids_of(name, thing) for thing in things)]
    return own or usual or [name for name in raw.names if words_of(name)[-1:] == ["id"]]


def _life_roles(raw: RawTable, spec: TableSpec, edges: MappedTable | None) -> dict[str, ColumnRef]:
    """The columns that say when a vertex exists. They may be named as those of the edges are."""
    given = {
        role: spec.columns[role] for role in ("start", "end", "duration") if role in spec.columns
    }
    if "time" in spec.columns:
        given.setdefault("start", spec.columns["time"])
    if not raw.has_header:
        return dict(given)

    def fitting(role: str) -> list[str]:
        theirs = edges.roles.get(role, "").lower() if edges else ""
        names = [name for name in raw.names if name.lower() == theirs] or likeliest(
            raw, role, raw.names
        )
        return [name for name in names if name.lower() == role or _is_like_times(raw, name, edges)]

    joining = [n for n in raw.names if is_named_for_joining(n) and _is_like_times(raw, n, edges)]
    starts = [
        name for name in fitting("start") or joining if name.lower() == "start" or raw.sample[name]
    ]
    if "start" not in given and (starts or "end" in given or "end" in map(str.lower, raw.names)):
        given["start"] = single_column_or_raise(raw, "start", starts)
    ends = [name for name in fitting("end") if name != given.get("start")]
    if ends and "start" in given and not given.keys() & {"end", "duration"}:
        given["end"] = single_column_or_raise(raw, "end", ends)
    return dict(given)


def _is_like_times(raw: RawTable, name: str, edges: MappedTable | None) -> bool:
    """Whether a column holds times of the kind that the edges have, and is not just named so."""
    cells = [cell for cell in raw.sample[name] if re.search(r"\d", cell)]
    if not cells:  # A column without any digit may hold ends that are all open.
        return is_named(name, "end", clearly=True) or not raw.sample[name]
    are_real, are_numbers = (
        holds_times(raw, name) or mostly(cells, is_date),
        mostly(cells, NUMBER.fullmatch),
    )
    if edges is None:
        return are_real or (are_numbers and any(is_named(name, role, True) for role in TIME_ROLES))
    if edges.options.time_format and not are_numbers:
        return True
    if holds_times(edges.raw, edges.times[0]):
        return are_real
    return are_numbers and not are_real


def _with_clocks_joined(table: MappedTable) -> MappedTable:
    raw, roles = table.raw, dict(table.roles)
    pairs = {role: date_and_clock(raw, roles[role]) for role in TIME_ROLES if role in roles}
    if not (joined := {role: pair for role, pair in pairs.items() if pair}):
        return table
    roles |= {role: clock for role, (_, clock) in joined.items()}
    halves = {clock: half for _, clock in joined.values() if (half := half_of_day(raw, clock))}
    change = DatesAndClocks(tuple(joined.values()), halves)
    return replace(table, raw=raw.reshaped(change), roles=roles)


def _with_single_ids(raw: RawTable, ends: list[str], split: bool | str | None) -> RawTable:
    if split is False:
        return raw
    texts = [name for name in ends if raw.types[name] == T.StringType()]
    for name in ends:
        if isinstance(raw.types[name], T.ArrayType):
            raw = raw.reshaped(lists.SplitArrays(name))
    mails = tuple(name for name in texts if lists.has_addresses(raw.sample[name]))
    if split is None:
        _check_has_no_lists(raw, [name for name in texts if name not in mails], texts)
        return raw.reshaped(lists.SplitAddresses(mails, is_sure=False)) if mails else raw
    named = [
        n for role, n in zip(ENDS, ends, strict=True) if str(split).lower() in (role, n.lower())
    ]
    if not named and str(split).lower() in map(str.lower, raw.names):
        raise ArgumentError(f"split= names {split!r}, but the ends are {listed(ends)}.")
    separator = split if isinstance(split, str) and not named else None
    for name in (name for name in texts if name in (named or ends)):
        is_mail = separator is None and name in mails
        raw = raw.reshaped(
            lists.SplitAddresses((name,), True) if is_mail else lists.SplitText(name, separator)
        )
    return raw


def _check_has_no_lists(raw: RawTable, names: list[str], ends: list[str]) -> None:
    """Raise if some ids contain semicolons, and so may be lists of ids.

    A typed table's ids are more likely meant as they are. There, a cell counts as a list only if
    one of its parts also occurs as an id by itself.
    """
    for name in names:
        for cell in (cell for cell in raw.sample[name] if ";" in cell):
            parts = set(lists.parts_of(cell, ";"))
            if len(parts) > 1 and (
                raw.is_text or any(parts.intersection(raw.sample[end]) for end in ends)
            ):
                raise ReadError(
                    f"Some ids in {name!r} of {raw.source} have semicolons, as {cell!r:.60} has. "
                    "Set split=';' if those cells are lists, and else split=False."
                )
