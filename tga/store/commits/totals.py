"""Checks that refuse a commit which would corrupt a store's totals or round its numbers."""

from functools import partial

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.backends.functions import try_cast
from physical.columns import column, types_of
from tga.compiler import results
from tga.errors import StorageError
from tga.plan.operator import Operator
from tga.plan.schema import EDGES
from tga.store.folders import Folder
from tga.store.format.compatibility import item_type
from tga.store.format.manifest import Manifest
from tga.store.format.reader import StoredSide
from tga.tables.keys import KEY
from tga.time.domain import ALWAYS
from tga.time.grain import Grain


def grains_of_totals(manifest: Manifest) -> set[Grain]:
    """The grains of the store's totals. A grain of one tick is left out, as it cannot be split."""
    totals = (
        manifest.grains.of(side, name).grain
        for side, contents in manifest.sides.items()
        for name, meaning in contents.meanings.items()
        if meaning.is_total
    )
    return {grain for grain in totals if grain and not grain.is_tick}


def check_keyed_alike(old: Manifest, new: Manifest, refusal: str) -> None:
    """Raise if only one of the graphs has edge keys, as new edges would not match stored ones."""
    has_key = KEY in old.sides[EDGES].types
    if has_key != (KEY in new.sides[EDGES].types):
        raise StorageError(
            f"{refusal}: the edges there have {'a' if has_key else 'no'} key, unlike these. Read "
            "every batch with the same key=."
        )


def check_nothing_is_rounded(
    folder: Folder, old: Manifest, added: Operator, both: Manifest, refusal: str
) -> None:
    """Raise if casting to the common column types would change a stored or a new number."""
    for side, contents in both.sides.items():
        stored = old.sides[side]
        sources = [
            ("stored", stored.types, partial(StoredSide(folder, stored).frame, ALWAYS)),
            ("new", added.schema[side].types, partial(results.states, added, side)),
        ]
        for whose, types, rows in sources:
            for name in types.keys() & contents.types.keys():
                own, common = item_type(types[name]), item_type(contents.types[name])
                is_sum = contents.meaning(name).rule == "sum"
                if _may_round(own, common) and (found := _rounded(rows(), name, common, is_sum)):
                    raise StorageError(
                        f"{refusal}: {name!r} would become {common.simpleString()}, which cannot "
                        f"hold the {whose} value {found[0][0]}. Read every batch with the same "
                        "exact=, or cast the column."
                    )


def _may_round(own: T.DataType, common: T.DataType) -> bool:
    match own, common:
        case T.LongType() | T.DecimalType(), T.DoubleType():
            return True
        case T.DoubleType() | T.FloatType(), T.DecimalType():
            return True
        case T.DecimalType() | T.IntegralType(), T.DecimalType(precision=precision, scale=scale):
            return getattr(own, "precision", 19) - getattr(own, "scale", 0) > precision - scale
    return False


def _rounded(rows: DataFrame, name: str, common: T.DataType, is_sum: bool) -> list[Row]:
    """One value of the column that this type cannot hold, if there is any."""
    value, values = F.col("value"), rows.select(column(name).alias("value"))
    while isinstance(own := types_of(values)["value"], T.ArrayType):
        values = values.select(F.explode(value).alias("value"))
    if own == T.LongType() and common == T.DoubleType():
        return values.where(~value.between(-(2**53), 2**53)).take(1)
    # Cast through a string, because Sail's direct casts between doubles and decimals are not exact.
    back = try_cast(try_cast(value, common).cast("string"), own)
    is_kept = back.eqNullSafe(value)
    if is_sum and own == T.DoubleType():  # The floats 0.1 and 0.2 do not quite add up to 0.3.
        is_kept |= F.coalesce(F.abs(back - value) <= F.abs(value) * 1e-13, F.lit(False))
    return values.where(~is_kept).take(1)


def cut_grain_error(what: str, grain: Grain) -> StorageError:
    """The error for a period that begins or ends inside a grain for which totals are stored."""
    return StorageError(
        f"A period that is {what} begins or ends inside a grain ({grain.name}), whose totals "
        "cannot be divided. Choose whole grains, and correct a total with replace()."
    )
