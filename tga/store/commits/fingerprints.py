"""A hash of what a plan computes, which is the same in any process.

It errs on one side only: whatever it cannot see into is an `OpaqueError`.
"""

import hashlib
import re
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
from tga.catalog.grains import grains_of
from tga.expressions.analysis import CLOCK, Expression
from tga.expressions.checker import checked_type
from tga.plan.grains import Cuts, PropertyGrain
from tga.plan.operator import Context, Operator
from tga.store.format.reader import StoredSide

_PLAIN = bool, int, float, str, bytes, Decimal, date, timedelta, tzinfo, Enum, np.generic
_NOT_CALLS = "and or not in is case when then else between like rlike cast try_cast if decimal "
_NOT_CALLS += "varchar char from as distinct div interval int long bigint double float string "
_NOT_CALLS += "boolean date timestamp mod all any"
_BUILT_IN = {name.lower() for name in (*dir(F), *dir(Column), *_NOT_CALLS.split())}
_OURS = "tga.", "physical."
_TEXTS = re.compile(r"'(?:[^'\\]|\\.)*'")


class OpaqueError(Exception):
    """The plan may give another result next time, and look the same. The message says why."""


def fingerprint(context: Context, plan: Operator, source: Operator) -> str:
    """The hash of a plan, but for the rows of this source. Each table in it takes a job."""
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
    text = _TEXTS.sub("''", expression.text.lower())
    text = re.sub(r"unix_timestamp\s*\((?!\s*\))", "(", text)  # With an argument, it is no clock.
    words = set(re.findall(r"\w+", text)) - {path[-1].lower() for path in expression.reads}
    if "select" in words:
        raise OpaqueError("an expression has a subquery")
    if any(map(CLOCK.fullmatch, words)):
        raise OpaqueError("an expression reads the clock")
    for name in re.findall(r"(\w+)`?\s*\(", text):
        if name not in _BUILT_IN:
            raise OpaqueError("an expression may call a function of your own, which may change")
    for name in words.intersection(re.findall(r"\b[^\W\d]\w*\b(?!\s*\()", text)):
        with suppress(AnalysisException):  # Only a variable has a value where there are no columns.
            checked_type(spark, column(name), {})
            raise OpaqueError(f"an expression reads the session's variable {name!r}")
