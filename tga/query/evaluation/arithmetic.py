"""Cypher's arithmetic, as Spark Columns. Integers never wrap around, and NaN equals nothing."""

import math
from collections.abc import Callable, Sequence

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.cluster import setting
from physical.backends.detection import backend_of
from physical.backends.functions import try_cast, try_divide, try_mod

_BITS = {"tinyint": 8, "smallint": 16, "int": 32, "bigint": 64}
_OR_NULL: dict[str, Callable[..., Column]] = {
    "+": F.try_add,
    "-": F.try_subtract,
    "*": F.try_multiply,
    "minus": lambda number: F.try_subtract(F.lit(0).cast("long"), number),
    "abs": lambda number: try_cast(F.abs(number.cast("decimal(20,0)")), "long"),
}
_BY_ZERO = "tga: Division by zero. For null in its place, write x / nullIf(y, 0)."
_ONLY_WHOLE_NUMBERS = 2.0**52
"""Doubles of at least this magnitude have no fractional part."""


def lets_integers_wrap(spark: SparkSession) -> bool:
    """Whether the engine would let an integer overflow without an error."""
    is_ansi = setting(spark, "spark.sql.ansi.enabled").lower() == "true"
    return not (is_ansi and backend_of(spark).checks_overflow)


def null_on_overflow(name: str, operands: Sequence[Column]) -> Column:
    """Apply an operator to 64-bit integers, with null as the result if it overflows."""
    return _OR_NULL[name](*operands)


def without_overflow(result: Column, has_operands: Column, kind: T.DataType) -> Column:
    """Cast a result of `null_on_overflow` to `kind`, failing the query if it does not fit."""
    bits = _BITS[kind.simpleString()]
    advice = "toFloat" if bits == 64 else "toInteger"
    failure = F.raise_error(
        f"tga: An integer overflows {bits} bits. Convert an operand with {advice}()."
    )
    if bits < 64:
        result = F.when(result.between(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1), result)
    return F.coalesce(result, F.when(has_operands, failure).cast("long")).cast(kind)


def integer_sum(total_of: Callable[[Column], Column], value: Column) -> Column:
    """An aggregate that adds up integers, and fails if the total does not fit in 64 bits."""
    total = total_of(value.cast("decimal(38,0)"))
    overflow = F.raise_error("tga: A sum does not fit in 64 bits.")
    return F.when(~total.between(-(2**63), 2**63 - 1), overflow).otherwise(total.cast("long"))


def divisor_of(dividend: Column, divisor: Column) -> Column:
    """The divisor of an integer or decimal division, which fails the query if it is 0."""
    return F.when((divisor == 0) & dividend.isNotNull(), F.raise_error(_BY_ZERO)).otherwise(divisor)


def float_quotient(dividend: Column, divisor: Column) -> Column:
    """The quotient, which for a divisor of 0 is infinite or NaN."""
    by_zero = F.when(F.abs(dividend) == 0, math.nan).otherwise(dividend * math.inf)
    return F.when(F.abs(divisor) == 0, by_zero).otherwise(try_divide(dividend, divisor))


def float_remainder(dividend: Column, divisor: Column) -> Column:
    """The remainder, which for a divisor of 0 is NaN."""
    is_undefined = (F.abs(divisor) == 0) & dividend.isNotNull()
    return F.when(is_undefined, math.nan).otherwise(try_mod(dividend, divisor))


def is_nan(number: Column) -> Column:
    """Whether the number is NaN. The result is null for null, where Spark's `isnan` is false."""
    return F.when(number.isNotNull(), F.isnan(number))


def logarithm(function: Callable[[Column], Column], number: Column) -> Column:
    """A logarithm that is minus infinity at 0 and NaN below 0, where Spark's is null."""
    return (
        F.when(F.abs(number) == 0, -math.inf).when(number < 0, math.nan).otherwise(function(number))
    )


def floor_or_ceil(function: Callable[[Column], Column], number: Column) -> Column:
    """The floor or ceiling of a double, as a double. Spark's own return a 64-bit integer."""
    has_fraction = F.abs(number) < _ONLY_WHOLE_NUMBERS
    return F.when(has_fraction, function(number).cast("double")).otherwise(number)


def rounded(number: Column, digits: int) -> Column:
    """Round a double by its printed decimal value.

    Ties go up if `digits` is 0, and otherwise away from zero.
    """
    power = float(10 ** abs(digits))

    def unscaled(units: Column) -> Column:
        return units / power if digits > 0 else units * power

    size = F.abs(number) if digits else number
    scaled = size * power if digits >= 0 else size / power
    below = F.floor(scaled).cast("double")
    result = unscaled(below + (size >= unscaled(below + 0.5)).cast("int"))
    result = F.signum(number) * result if digits else result
    return F.when(F.abs(scaled) < _ONLY_WHOLE_NUMBERS, result).otherwise(number)
