"""The aggregate functions of `Resolver`. Each turns values into states, and those into a result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.kernels.arrays import exact_sums
from physical.kernels.arrays.codes import is_present, shared_codes
from physical.kernels.arrays.tables import Floats, Ints, expand, offsets_of
from physical.kernels.temporal import folds
from physical.kernels.temporal.segments import Segments, check_members

Fold = Callable[[Segments, pa.Array], pa.Array]

_TOO_LARGE = "a sum is too large for its type; use decimals, as with exact=, or doubles"


@dataclass(frozen=True)
class Inputs:
    """One column's values, with what some functions need to know about their rows."""

    values: pa.Array
    order: list[pa.Array]
    """The sort keys for `first`, `last`, `list` and `history`."""
    weights: Floats
    repeats: Ints | None = None
    """How many times each value counts, if not once."""


@dataclass(frozen=True)
class State:
    """A partial aggregate. Functions of the same input share the states that have the same name."""

    name: str
    prepare: Callable[[Inputs], pa.Array]
    fold: Fold


@dataclass(frozen=True)
class Function:
    """An aggregate function. `finish` takes the folded `states`, in order."""

    states: tuple[State, ...]
    finish: Callable[..., pa.Array]


def of_each_value(state: State, lists: Inputs) -> pa.Array:
    """For each row, the state that the values of its list fold into."""
    count = len(lists.values)
    lengths = lists.values.value_lengths().fill_null(0).to_numpy().astype(np.int64)
    taken = lengths if lists.repeats is None else lengths * lists.repeats
    check_members(int(taken.sum(dtype=np.float64)))
    owner, position = expand(np.zeros(count, np.int64), taken)
    values = lists.values.flatten().take(offsets_of(lengths)[owner] + position % lengths[owner])
    # A null for every row gives a state to the rows without values too.
    rows, position = np.append(owner, np.arange(count)), np.append(position, taken)
    inputs = Inputs(
        pa.concat_arrays([values, pa.nulls(count, values.type)]),
        [*(key.take(rows) for key in lists.order), pa.array(position)],
        lists.weights[rows],
    )
    at_once = np.zeros(len(rows), np.int64)
    return state.fold(Segments.of(rows, at_once, at_once + 1), state.prepare(inputs))


def function_for(name: str, kind: pa.DataType) -> Function:
    """The named function for values of this type."""
    if name != "sum":
        return _FUNCTIONS[name]
    if pa.types.is_floating(kind):
        return Function((_PRESENT, _moment(1, weighted=False)), _float_sum)
    count = 4 if pa.types.is_decimal(kind) else 2
    limbs = [State(f"limb{i}", partial(_limb, index=i), folds.add) for i in range(count)]
    return Function((_PRESENT, *limbs), partial(_exact_sum, kind))


def _singletons(values: pa.Array) -> pa.Array:
    return pa.LargeListArray.from_arrays(offsets_of(is_present(values)), values.drop_null())


def _repeated(inputs: Inputs) -> pa.Array:
    """For each row, a list that repeats its value, with its sort keys, as often as it counts."""
    ordered = _ordered(inputs)
    if inputs.repeats is None:
        return _singletons(ordered)
    times = _times(inputs)
    check_members(int(times.sum(dtype=np.float64)))
    copies = ordered.take(np.repeat(np.arange(len(times)), times))
    return pa.LargeListArray.from_arrays(offsets_of(times), copies)


def _times(inputs: Inputs) -> Ints:
    present = is_present(inputs.values).astype(np.int64)
    return present if inputs.repeats is None else present * inputs.repeats


def _multiples(values: pa.Array, repeats: Ints) -> pa.Array:
    """Multiply integers or decimals by their `repeats`, without rounding."""
    try:
        if not pa.types.is_decimal(values.type):
            return pc.multiply_checked(values.cast(pa.int64()), repeats)
        factors = pa.array(repeats).cast(pa.decimal256(19))
        products = pc.multiply(values.cast(pa.decimal256(38, values.type.scale)), factors)
        return products.cast(pa.decimal128(38, values.type.scale))
    except pa.ArrowInvalid:
        raise OverflowError(_TOO_LARGE) from None


def _ordered(inputs: Inputs) -> pa.Array:
    fields = [*inputs.order, inputs.values]
    names = [str(position) for position in range(len(fields))]
    return pa.StructArray.from_arrays(fields, names, mask=inputs.values.is_null())


def _value_of(ordered: pa.Array) -> pa.Array:
    return ordered.flatten()[-1]


def _lists(lists: pa.Array, element: Callable[[pa.Array], pa.Array] = lambda x: x) -> pa.Array:
    """Lists of transformed elements, with null for an empty list."""
    offsets = lists.offsets.to_numpy()
    empty = pa.array(np.diff(offsets) == 0)
    return pa.LargeListArray.from_arrays(offsets, element(lists.values), mask=empty)


def _as_history(ordered: pa.Array) -> pa.Array:
    return pa.StructArray.from_arrays(ordered.flatten(), ["start", "end", "value"])


def _limb(inputs: Inputs, index: int) -> pa.Array:
    """The 32-bit limb at `index` of each integer or decimal. Sums of limbs cannot overflow."""
    values = inputs.values if inputs.repeats is None else _multiples(inputs.values, inputs.repeats)
    if pa.types.is_decimal(values.type):
        words = np.frombuffer(values.buffers()[1] or b"", np.int64)[2 * values.offset :]
        word = np.where(is_present(values), words[index // 2 :: 2][: len(values)], 0)
        is_top = index == 3
    else:
        word, is_top = values.cast(pa.int64()).fill_null(0).to_numpy(), index == 1
    limb = word >> (32 * (index % 2))
    return pa.array(limb if is_top else limb & 0xFFFFFFFF)


def _exact_sum(kind: pa.DataType, count: pa.Array, *limb_sums: pa.Array) -> pa.Array:
    limbs: list[Ints] = [limb.to_numpy() for limb in limb_sums]
    for i in range(len(limbs) - 1):
        limbs[i], limbs[i + 1] = limbs[i] & 0xFFFFFFFF, limbs[i + 1] + (limbs[i] >> 32)
    if (limbs[-1] != limbs[-1].astype(np.int32)).any():
        raise OverflowError(_TOO_LARGE)
    words = [limbs[i] | (limbs[i + 1] << 32) for i in range(0, len(limbs), 2)]
    if not pa.types.is_decimal(kind):
        return pa.array(words[0], mask=count.to_numpy() == 0)
    buffers = [pa.array(count.to_numpy() > 0).buffers()[1], pa.py_buffer(np.column_stack(words))]
    sums = pa.Array.from_buffers(pa.decimal128(38, kind.scale), len(count), buffers)
    sums.validate(full=True)
    return sums


def _moment(power: int, weighted: bool) -> State:
    def prepare(inputs: Inputs) -> pa.Array:
        times = _times(inputs)
        numbers = inputs.values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        weights = inputs.weights if weighted else times.astype(np.float64)
        product = offsets_of(times > 0), weights[times > 0]
        for _ in range(power):
            product = exact_sums.scaled(*product, numbers)
        return pa.LargeListArray.from_arrays(*product)

    name = f"weighted moment{power}" if weighted else f"moment{power}"
    return State(name, prepare, folds.add_exactly)


def _float_sum(count: pa.Array, total: pa.Array) -> pa.Array:
    return pa.array(exact_sums.rounded(*folds.unlist(total)), mask=count.to_numpy() == 0)


def _mean(weighted: bool) -> Function:
    def finish(count: pa.Array, weight: pa.Array, total: pa.Array) -> pa.Array:
        means = exact_sums.means(*folds.unlist(weight), *folds.unlist(total))
        return pa.array(means, mask=count.to_numpy() == 0)

    return Function((_COUNT, _moment(0, weighted), _moment(1, weighted)), finish)


def _deviation(weighted: bool, correction: float) -> Function:
    def finish(count: pa.Array, weight: pa.Array, total: pa.Array, squares: pa.Array) -> pa.Array:
        deviations = exact_sums.deviations(
            *folds.unlist(weight), *folds.unlist(total), *folds.unlist(squares), correction
        )
        return pa.array(deviations, mask=count.to_numpy() <= correction)

    return Function((_COUNT, *(_moment(power, weighted) for power in range(3))), finish)


def _common(least: pa.Array, greatest: pa.Array) -> pa.Array:
    """The common value where the least equals the greatest, and null elsewhere."""
    ours, theirs = shared_codes(pa.table({"x": least}), ["x"], pa.table({"x": greatest}), ["x"])
    return least.take(pa.array(np.arange(len(least)), mask=ours != theirs))


def _only(least: pa.Array, greatest: pa.Array) -> pa.Array:
    common = _common(least, greatest)
    if len(differing := np.flatnonzero(is_present(least) & ~is_present(common))):
        raise ValueError(
            f"tga: A vertex has the labels {least[differing[0]].as_py()!r} and "
            f"{greatest[differing[0]].as_py()!r} at one time. Give the two graphs different ids, "
            "or choose with vertex_agg={'label': 'first'}."
        )
    return common


def _single(count: pa.Array, value: pa.Array) -> pa.Array:
    if count.to_numpy().max(initial=0) > 1:
        raise ValueError(
            "tga: Several events with one key meet on an edge. Say what becomes of their values, "
            "with edge_agg= or default='list'."
        )
    return value


_COUNT = State("count", lambda x: pa.array(_times(x)), folds.add)
# A value with 0 repeats makes a sum 0, whereas a sum of no values is null.
_PRESENT = State("present", lambda x: pa.array(is_present(x.values).astype(np.int64)), folds.add)
_MIN = Function((State("min", lambda x: x.values, folds.least),), lambda value: value)
_MAX = Function((State("max", lambda x: x.values, folds.greatest),), lambda value: value)
_SEQUENCE = State("sequence", _repeated, folds.collect)

_FUNCTIONS = {
    "count": Function((_COUNT,), lambda count: count),
    "min": _MIN,
    "single": Function((_COUNT, *_MAX.states), _single),
    "common": Function(_MIN.states + _MAX.states, _common),
    "only": Function(_MIN.states + _MAX.states, _only),
    "max": _MAX,
    "any": _MAX,  # Deterministic, and for booleans the "or" that the name suggests.
    "first": Function((State("first", _ordered, folds.least),), _value_of),
    "last": Function((State("last", _ordered, folds.greatest),), _value_of),
    "mean": _mean(weighted=False),
    "stddev": _deviation(weighted=False, correction=1.0),
    "weighted_mean": _mean(weighted=True),
    "weighted_stddev": _deviation(weighted=True, correction=0.0),
    "set": Function(
        (State("set", lambda x: _singletons(x.values), folds.collect_distinct),), _lists
    ),
    "merged_set": Function((State("merged", lambda x: x.values, folds.collect_distinct),), _lists),
    "list": Function((_SEQUENCE,), partial(_lists, element=_value_of)),
    "history": Function((_SEQUENCE,), partial(_lists, element=_as_history)),
}
