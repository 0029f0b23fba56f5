"""The one cost model: seconds from rows, for the algebra, pattern queries and views.

Rates are nanoseconds of one core for a row. The benchmark's parts `planner` and `match-planner`
show how well they rank plans.
"""

from typing import NamedTuple

from tga.plan.placement import Representation
from tga.plan.steps import Primitive as P

# The nanoseconds per input row of each primitive in VE, RG, OG and HG. HG is often faster, as its
# blocks fit the processor's cache.
_PRIMITIVES = {
    **dict.fromkeys([P.SCAN, P.CACHE, P.REPARTITION], (60, 0, 0, 0)),
    **dict.fromkeys([P.CLIP, P.ENDS], (10, 10, 40, 10)),
    **dict.fromkeys([P.SELECT, P.PROJECT, P.WIDEN, P.FILL], (450, 450, 600, 450)),
    P.CONVERT: (0, 40, 130, 0),
    **dict.fromkeys([P.COALESCE, P.IDENTIFY], (120, 140, 220, 70)),
    P.STITCH: (0, 0, 0, 20),
    P.APPEND: (400, 450, 550, 220),
    **dict.fromkeys([P.CONSTRAIN, P.JOIN, P.ANTI_JOIN], (350, 400, 400, 170)),
    **dict.fromkeys([P.RESOLVE, P.RESOLVE_AND_JOIN, P.COUNT], (400, 450, 450, 200)),
    P.SPLIT: (40, 0, 200, 40),
    P.SPLIT_AND_RESOLVE: (650, 0, 0, 330),
    P.KERNEL: (0, 600, 0, 300),
    **dict.fromkeys([P.DISTRIBUTED, P.DISTRIBUTED_OR_KERNEL], (1200, 1400, 1400, 1300)),
}
_PACKED_SHUFFLE = 170, 190, 280, 140
_ENGINE_ROUND, _ENGINE_STAGES = 100, 8
_LISTING = 200

# The rates of Spark's own operators, which run pattern queries.
_SCAN, _PROBE, _OUTPUT, _SHUFFLE, _BUILD, _FOLD = 25, 30, 25, 260, 200, 350
_READ_STORED, _READ_COMPUTED = 40, 500
_BROADCAST = 300
_SEARCH = 900

_PYTHON_STAGE_SECONDS, _JVM_STAGE_SECONDS, _CONVERSION_SECONDS = 0.15, 0.05, 0.03


class CostModel(NamedTuple):
    """Estimates the seconds that each kind of work takes on this many cores."""

    cores: int

    def primitive(
        self,
        primitive: P,
        representation: Representation,
        rows: float,
        shuffles: bool = False,
        largest_share: float = 0.0,
        rounds: int = 0,
    ) -> float:
        """The seconds for one step, of whose work a single task must do `largest_share`."""
        place = list(Representation).index(representation)
        rate, stages = _PRIMITIVES[primitive][place], 0
        if shuffles:
            rate, stages = rate + _PACKED_SHUFFLE[place], 1
        if primitive in (P.DISTRIBUTED, P.DISTRIBUTED_OR_KERNEL):
            rate, stages = rate + rounds * _ENGINE_ROUND, _ENGINE_STAGES + rounds
        share = max(1 / self.cores, largest_share)
        return rows * rate / 1e9 * share + stages * _PYTHON_STAGE_SECONDS

    def numbering_periods(self, rows_read: float | None) -> float:
        """The seconds to list the periods for RG or OG. `rows_read` is None if no job is needed."""
        job = 0.0 if rows_read is None else _PYTHON_STAGE_SECONDS + rows_read * _LISTING / 1e9
        return _CONVERSION_SECONDS + job

    def read(self, rows: float, is_stored: bool) -> float:
        """The seconds to read rows from stored files, or else to compute them from a plan."""
        return self._parallel(rows * (_READ_STORED if is_stored else _READ_COMPUTED))

    def scan(self, rows: float) -> float:
        """The seconds to evaluate filters on this many rows."""
        return self._parallel(rows * _SCAN)

    def hash_join(self, pairs: float, result: float) -> float:
        """The seconds for a hash join to probe `pairs` pairs and output `result` rows."""
        return self._parallel(pairs * _PROBE + result * _OUTPUT)

    def shuffle(self, large: float, small: float) -> float:
        """The seconds to shuffle both inputs of a join, and to build the smaller's hash table."""
        return self._parallel((large + small) * _SHUFFLE + small * _BUILD) + 2 * _JVM_STAGE_SECONDS

    def broadcast(self, rows: float) -> float:
        """The seconds to broadcast one input of a join, which the driver does on one core."""
        return rows * _BROADCAST / 1e9 + _JVM_STAGE_SECONDS

    def fold(self, rows: float, groups: float) -> float:
        """The seconds to group rows and to count the rows of each group."""
        return self._parallel(rows * _PROBE * 2 + groups * _FOLD) + _JVM_STAGE_SECONDS

    def semi_join(self, rows: float, other: float, ids: float) -> float:
        """The seconds for a semi-join that broadcasts the distinct `ids` of the `other` rows."""
        probing = self._parallel((rows + 2 * other) * _PROBE)
        return probing + self.broadcast(ids) + _JVM_STAGE_SECONDS

    def search(self, edges: float, matches: float) -> float:
        """The seconds for a kernel to match a time-bounded pattern in this many edges."""
        return self._parallel(edges * _SEARCH + matches * _OUTPUT * 4) + 2 * _PYTHON_STAGE_SECONDS

    def _parallel(self, nanoseconds: float) -> float:
        return nanoseconds / 1e9 / self.cores
