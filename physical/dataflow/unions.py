"""The union of DataFrames whose columns may differ in type."""

from collections.abc import Iterable, Sequence
from functools import partial, reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType

from physical.backends.detection import backend_of


def united(parts: Iterable[DataFrame], *, fills: bool = False) -> DataFrame:
    """The union of the frames, by column name. With `fills`, missing columns become null."""
    frames = list(parts)
    if len(frames) > 1 and not backend_of(frames[0].sparkSession).widens_types_in_unions:
        frames = _in_common_types(frames, fills)
    return reduce(partial(DataFrame.unionByName, allowMissingColumns=fills), frames)


def _in_common_types(frames: Sequence[DataFrame], fills: bool) -> list[DataFrame]:
    """The frames, each with its columns cast to the types that suit all of them."""
    kinds: dict[str, list[DataType]] = {}
    for field in (field for frame in frames for field in frame.schema):
        kinds.setdefault(field.name, []).append(field.dataType)
    nulls = (F.coalesce(*(F.lit(None).cast(kind) for kind in own)) for own in kinds.values())
    fields = frames[0].sparkSession.range(0).select(*nulls).schema
    common = {name: field.dataType for name, field in zip(kinds, fields, strict=True)}

    def widened(frame: DataFrame) -> DataFrame:
        plain = {name: f"c{number}" for number, name in enumerate(frame.columns)}
        values = {name: F.lit(None) for name in common if fills}
        values |= {name: F.col(plain[name]) for name in plain}
        columns = (value.cast(common[name]).alias(name) for name, value in values.items())
        return frame.toDF(*plain.values()).select(*columns)

    return [widened(frame) for frame in frames]
