"""Expressions in kernels against the same in Spark."""

import math
from itertools import product

import pyarrow as pa
import pytest
from pyspark.sql import functions as F

from physical.backends.functions import from_arrow, to_arrow
from physical.columns import types_of
from tga.expressions.analysis import _analyzed
from tga.expressions.formulas import formula_of

VALUES = {
    "n": pa.array([None, 0, -7, 3, 2**40], pa.int64()),
    "i": pa.array([None, 0, 2, -3], pa.int32()),
    "x": pa.array([None, 0.0, -0.0, 2.5, -1.0, math.nan, math.inf]),
    "s": pa.array([None, "", "é", "Z"]),
}
ROWS = pa.table(
    [
        pa.array(column, values.type)
        for column, values in zip(
            zip(*product(*(each.to_pylist() for each in VALUES.values())), strict=True),
            VALUES.values(),
            strict=True,
        )
    ],
    list(VALUES),
)


def formula(spark, given):
    scope = {(name,): kind for name, kind in types_of(from_arrow(spark, ROWS[:1])).items()}
    expression = _analyzed(spark, given, scope, "It")
    return expression, formula_of(spark, expression, scope, lambda path: path[0])


def assert_as_in_spark(spark, expressions):
    pairs = [formula(spark, given) for given in expressions]
    columns = (expression.column.alias(str(n)) for n, (expression, _) in enumerate(pairs))
    expected = to_arrow(from_arrow(spark, ROWS).select(*columns))
    for (expression, own), theirs in zip(pairs, expected.columns, strict=True):
        assert own is not None, expression.text
        ours = own(ROWS)
        assert ours.type == theirs.type, expression.text
        assert repr(ours.to_pylist()) == repr(theirs.to_pylist()), expression.text


def test_formulas_give_the_values_and_types_that_spark_gives(spark):
    assert_as_in_spark(
        spark,
        [
            "n + i * -2 - abs(i)",
            "0.15 + 0.85 * nvl(x, 0) - -X",
            "least(n, i, 1) + greatest(x, i)",
            "least(x, 0)",
            "greatest(s, 'a')",
            "if(i <> 0, n / i, x)",
            "n div nullif(i, 0) + n % nullif(i, 0)",
            "x % 2",
            "i != 0 AND n / i > 1 OR NOT s <=> 'Z' and x = x",
            "i = 0 or x / i <= x",
            "CASE WHEN x > 2.5 THEN 'a' WHEN n IS NULL THEN s WHEN x >= 0 THEN 'b' END",
            "coalesce(n, i, 1) is not null",
            "sqrt(double(`n`)) < CAST(i AS double)",
            "if(n < 9, int(n), null)",
            "double('inf')",
            "x BETWEEN i AND 2 + 1 AND s NOT BETWEEN 'A' AND 'z' OR n between -7 and i",
            "n IN (3, i, 1099511627776) AND NOT s in ('', 'Z')",
            "i NOT IN (2, null)",
            F.when(F.col("x") > 0.5, F.least("n", "i") + 1).otherwise(-F.col("n")),
            1.5,
        ],
    )


def test_without_ansi_they_wrap_and_divide_by_zero_as_spark_does(spark, setting):
    setting("spark.sql.ansi.enabled", "false")
    assert_as_in_spark(spark, ["n * n * n + 1", "x / i", "n % i", "n div i", "int(n + 5)"])


@pytest.mark.parametrize(
    ("text", "message"), [("n * n", "overflows"), ("int(n)", "overflows"), ("1 / i", "by zero")]
)
def test_with_ansi_they_raise_as_spark_does(spark, setting, text, message):
    setting("spark.sql.ansi.enabled", "true")
    with pytest.raises(ArithmeticError, match=message) as error:
        formula(spark, text)[1](ROWS)
    assert text in str(error.value)


def test_what_might_differ_is_left_to_spark(spark):
    others = "exp(x)", "n * 0.5", "s > 1", "int(x)", "x IN (1, 2)"
    assert [formula(spark, given)[1] for given in others] == [None] * len(others)
    if (same := formula(spark, F.col("s") == "s")[1]) is not None:  # It depends on the version.
        assert [operand.operator for operand in same.operands] == ["column", "constant"]
