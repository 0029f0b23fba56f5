"""Convert a document's times to ticks. GEXF's periods include their end, and tga's do not."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from pyspark.sql import types as T

from physical.kernels.arrays.tables import MIN_TICK, OPEN
from tga.errors import ArgumentError
from tga.io.gexf.parser import Document, Spell
from tga.time.domain import ALWAYS, Ticks, TimeDomain

_INFINITE = re.compile(r"\s*[+-]?inf(inity)?\s*", re.I)
_LAST_MILLISECOND = re.compile(r":\d\d\.999(?!\d)")
_NUMBER = re.compile(r"\s*[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d\d?)?\s*")


class Timeline:
    """Detects whether a document has numbers, dates or timestamps, and converts spells to ticks."""

    def __init__(self, document: Document, zone: str, tick: Decimal) -> None:
        self._document, self._tick = document, tick
        bounds = ((text, spell.line) for spell in _all_spells(document) for text in spell[:2])
        lines = {
            str(text): line for text, line in bounds if text and not _INFINITE.fullmatch(str(text))
        }
        declared = (document.fields or {}).get("timeformat", "").lower()
        kind: T.DataType = T.TimestampType()
        if not declared.startswith("date") and all(map(_NUMBER.fullmatch, lines)):
            kind = T.LongType()
        elif declared != "datetime" and not any(":" in text for text in lines):
            kind = T.DateType()
        self.domain = TimeDomain(kind, zone)
        self._ticks = {text: self._parsed(text, line) for text, line in lines.items()}
        self.first = min(self._ticks.values(), default=0)
        """The document's earliest time, at which an element without a start begins."""

    def periods(self, spells: Iterable[Spell]) -> list[Ticks]:
        """The spells as half-open periods, sorted by start. Without any spell, all of time."""
        return sorted(map(self._period, spells)) or [ALWAYS]

    def _period(self, spell: Spell) -> Ticks:
        start, end = (self._ticks.get(str(text)) for text in spell[:2])
        if start is not None and end is not None and start > end:
            what = f"has a period from {spell.start} to {spell.end}, which ends before it starts"
            raise self._document.error(spell.line, what)
        # Gephi keeps milliseconds, so its 23:59:59.999 lasts until midnight.
        last_tick = 1000 if _LAST_MILLISECOND.search(spell.end or "") else 1
        return Ticks(
            MIN_TICK if start is None else start + (not spell.has_start),
            OPEN if end is None else end + (last_tick if spell.has_end else 0),
        )

    def _parsed(self, text: str, line: int) -> int:
        value: str | int = text
        if self.domain.is_integer:
            if (ticks := Decimal(text) / self._tick) != ticks.to_integral_value():
                what = f"has the time {text}, but time is whole ticks of {self._tick}"
                raise self._document.error(line, f"{what}. Set tick= to a finer one, such as 0.001")
            value = int(ticks)
        try:
            return self.domain.tick_of(value, "a time")
        except ArgumentError:
            what = f"has the time {text!r}, but times are 64-bit numbers or ISO dates, and not both"
            raise self._document.error(line, what) from None


def _all_spells(document: Document) -> Iterator[Spell]:
    yield Spell((document.fields or {}).get("start"), None, 1)
    for elements in document.elements.values():
        for element in elements:
            yield from element.spells
            for value in element.values:
                yield from value.spells
