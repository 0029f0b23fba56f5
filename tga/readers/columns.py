"""The types of a sheet's ids and properties, from what the survey found."""

from pyspark.sql import Column
from pyspark.sql import functions as F
from pyspark.sql import types as T

from physical.columns import column, types_of
from tga.errors import ReadError, warn
from tga.plan.schema import EDGE_QUALIFIERS
from tga.readers import values
from tga.readers.survey import Cast, Survey
from tga.readers.values import Style

_GROUPED = Style.GROUPED | Style.COMMA


def property_columns(cast: Cast, found: Survey, decimal: str | None) -> dict[str, Column]:
    """The properties that are not text, in their types. `decimal` is the user's mark."""
    styles = {k: fits for k, fits in found.styles.items() if k not in (*cast.ids, cast.key)}
    known = decimal or values.decimal_mark(styles)
    is_european = cast.sheet.facts["format"].endswith("semicolons")
    # Without a type, an empty property can be appended to one of any.
    empty = (name for name in found.empty if name != cast.key)
    columns = {name: F.lit(None) for name in empty if name.lower() not in EDGE_QUALIFIERS}
    for name, fits in styles.items():
        where = f"column {name!r} of {cast.sheet.source}"
        mark = known or ("," if is_european and Style.POINT not in fits else ".")
        is_plain = mark == "." and Style.POINT in fits and not is_european
        if values.is_doubtful(fits) and not (is_plain or decimal):
            warn(f"Took {mark!r} as the decimal mark in {where}; set decimal= to be sure.")
        if (style := values.chosen_style(fits, mark)) is not None:
            columns[name] = values.parsed(column(name), style)
            if (found.gaps[name] or "").startswith("#"):
                warn(f"Read {found.gaps[name]!r} in {where} as missing.")
        elif not (found.misfits[name] or "").isdigit():
            cause = repr(found.misfits[name]) if found.misfits[name] else "mixed notations"
            warn(f"Kept {where} as text, because of {cause} among its numbers.")
    return columns


def has_whole_ids(cast: Cast, found: Survey) -> bool:
    """Whether every id is an integer."""
    types = types_of(cast.sheet.frame)
    return not found.complete or all(
        Style.ID in found.styles.get(name, Style(0)) or isinstance(types[name], T.IntegralType)
        for name in cast.ids
    )


def id_columns(cast: Cast, found: Survey, are_whole: bool) -> dict[str, Column]:
    """The ids that must be converted, to integers or else to strings."""
    for name in cast.ids:
        _check_exact(cast, found, name)
        if not are_whole and name in cast.sheet.text and "NA" in cast.sheet.sample[name]:
            warn(f"Took 'NA' in column {name!r} of {cast.sheet.source} for an id.")
        if (fits := found.styles.get(name, Style.ID)) & _GROUPED and Style.ID not in fits:
            warn(
                f"The ids in column {name!r} of {cast.sheet.source} are numbers with separators or "
                "fractions, and were kept as text: 1,000 is not 1000."
            )
    types = types_of(cast.sheet.frame)
    known = [name for name in cast.ids if isinstance(types[name], T.StringType | T.IntegralType)]
    if are_whole:
        return {
            name: values.parsed(column(name), Style.ID) for name in known if name in cast.sheet.text
        }
    return {name: column(name).cast("string") for name in known}


def key_columns(cast: Cast, found: Survey) -> dict[str, Column]:
    """The key as integers, if all are. Else it stays text, in which 1.10 is not 1.1."""
    if cast.key is None or cast.key not in found.styles:
        return {}
    _check_exact(cast, found, cast.key)
    is_whole = Style.WHOLE in found.styles[cast.key]
    return {cast.key: values.parsed(column(cast.key), Style.WHOLE)} if is_whole else {}


def _check_exact(cast: Cast, found: Survey, name: str) -> None:
    if Style.EXACT not in found.styles.get(name, Style.EXACT):
        raise ReadError(
            f"Column {name!r} of {cast.sheet.source} has ids like 1.23457E+11, which a "
            "spreadsheet has rounded. Export them again, as text."
        )
