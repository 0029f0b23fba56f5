"""A hash of what a plan computes, which is the same in any process.

It is conservative: a plan with any part that cannot be inspected raises `OpaqueError`.
"""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.columns import column
from physical.dataflow.row_order import rows_digest
from tga.catalog.grain_lookup import grains_of
from tga.expressions import trees
from tga.expressions.analysis import Expression
from tga.expressions.checker import checked_type
from tga.plan.operator import Context, Operator
from tga.plan.property_grains import Cuts, PropertyGrain
from tga.store.format.reader import StoredSide

_PLAIN = bool, int, float, str, bytes, Decimal, date, timedelta, tzinfo, Enum, np.generic
_SYNTAX = "and or not in is case between escape div cast try_cast if decimal int bigint double "
_SYNTAX += "float string boolean date timestamp mod all any"
_SYNTAX += " alias tuple strposition bitwisenot update_field"
_BUILT_IN = {name.lower() for name in (*dir(F), *dir(Column), *_SYNTAX.split())}
_OURS = "tga.", "physical."


class OpaqueError(Exception):
    """The plan's result could change while its fingerprint stays the same. The message says why."""


def fingerprint(context: Context, plan: Operator, source: Operator) -> str:
    """Hash a plan, ignoring the rows of `source`. Each DataFrame in the plan takes a Spark job."""
    known: dict[Operator, str] = {}

    def described(value: Any) -> Any:
        match value:
            case Operator():
                if value not in known:
                    known[value] = hashlib.sha256(repr(of_operator(value)).encode()).hexdigest()
                return known[value]
            case _ if value is None or isinstance(value, _PLAIN):
                return repr(value)
            case Expression():
                _check_visible(value, plan.spark)
                return value.text, value.type.json(), str(value.column), bool(value.zoned)
            case DataType():
                return value.json()
            case DataFrame():
                return value.schema.json(), *rows_digest(value)
            case StoredSide():
                return [part.path for part in value.contents.parts], described(value.contents.types)
            case PropertyGrain():
                return described(value.grain)
            case np.ndarray() | pa.Array() | pa.ChunkedArray():
                return repr(value.tolist() if isinstance(value, np.ndarray) else value.to_pylist())
            case Mapping():
                return [(described(key), described(each)) for key, each in value.items()]
            case set() | frozenset():
                return sorted(repr(described(each)) for each in value)
            case list() | tuple():
                return type(value).__name__, [described(each) for each in value]
            case partial():
                return described((value.func, value.args, value.keywords))
            case FunctionType() if value.__module__.startswith(_OURS) and not value.__closure__:
                return value.__module__, value.__qualname__
            case _ if is_dataclass(value):
                return of_fields(value)
        raise OpaqueError(f"its plan holds a {type(value).__name__}, which cannot be compared")

    def of_fields(value: Any) -> Any:
        own = (getattr(value, each.name) for each in fields(value) if each.compare)
        return type(value).__name__, [described(each) for each in own]

    def of_operator(node: Operator) -> Any:
        grains = grains_of(context, node)
        if node is source:
            measured = sorted(grains.properties.items(), key=lambda pair: pair[0])
            return described((node.schema, measured))
        is_local = node.reach(context) is not None
        return of_fields(node), is_local, grains.cuts >= Cuts.REGROUPING

    return described(plan)


def _check_visible(expression: Expression, spark: SparkSession) -> None:
    read = {path[0].lower() for path in expression.reads}
    nodes = [node for node in expression.tree.walk() if not read.intersection(node.path[:1])]
    if expression.tree.name == trees.UNPARSED:
        raise OpaqueError("an expression has a subquery, or other SQL that tga cannot look into")
    if any(node.reads_clock for node in nodes):
        raise OpaqueError("an expression reads the clock")
    calls = {node.name for node in nodes if node.name.isidentifier() or "`" in node.name}
    if calls - _BUILT_IN:
        raise OpaqueError("an expression may call a function of your own, which may change")
    for name in {name for node in nodes for name in node.path}:
        # A name that resolves without any columns is a session variable.
        with suppress(AnalysisException):
            checked_type(spark, column(name), {})
            raise OpaqueError(f"an expression reads the session's variable {name!r}")
