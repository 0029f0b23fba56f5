"""Replacing the labels of many vertices. A partition asks once about each label that it has.

A large component's vertices so never meet in one task.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.distributed.engine import PackedMessages
from physical.distributed.phases import Inbox, Message, by_hash, retained
from physical.kernels.arrays import END, START, combined, periods, with_columns
from physical.kernels.coalesce import coalesce, presence
from physical.kernels.codes import value_codes
from physical.kernels.lookup import Lookup
from physical.kernels.numbering import numbered
from physical.kernels.overlap import join
from physical.kernels.resolve import least_rows

LABELS = "labels"
"""`id`, period and `label`."""
QUESTIONS = "questions"
"""`label`, period, and the `partition` that has it then."""
_ANSWERS = "answers"


def questions(partition: int, labels: pa.Table, partitions: int) -> Message:
    """A partition's questions about its labels."""
    distinct, (number,) = numbered(labels["label"])
    present, start, end = presence(number.astype(np.int64), *periods(labels), len(distinct))
    rows = {"label": distinct.take(present), START: start, END: end}
    table = pa.table(rows | {"partition": np.full(len(present), partition)})
    return by_hash(QUESTIONS, table, ["label"], partitions)


def relabelled(
    asking: PackedMessages, labels_of_labels: PackedMessages, partitions: int
) -> PackedMessages:
    """What `answered` takes to replace each label by its own label, where it has one.

    The labels of labels must be addressed by the hash of their `id`.
    """
    answers = (asking.only(QUESTIONS) + labels_of_labels).then(_answer, partitions)
    return asking.only(LABELS) + answers


def named_by_least(labels: PackedMessages, partitions: int) -> PackedMessages:
    """What `answered` takes to replace each label by the least `id` that has it."""
    asking = labels.then(partial(_offer_least, partitions), partitions)
    return asking.then(_answer_with_least, partitions)


def answered(inbox: Inbox) -> pa.Table:
    """A partition's labels, given the answers to its questions. Those without one stay."""
    labels, answers = inbox[LABELS], inbox.get(_ANSWERS)
    if answers is None:
        return labels
    distinct, (known,) = numbered(answers["label"])
    lookup = Lookup.of(with_columns(answers, {"label": known}), "label", len(distinct))
    wanted = pc.index_in(labels["label"], distinct)
    replaced = with_columns(labels, {"label": wanted}).filter(wanted.is_valid())
    replaced = lookup.join(replaced, "label", {"label": "new"})
    if not wanted.null_count:  # Only then may the new labels be of another type.
        return replaced
    return pa.concat_tables([labels.filter(wanted.is_null()), replaced]).combine_chunks()


def _answer(_: int, inbox: Inbox) -> Iterator[Message]:
    asked, known = inbox[QUESTIONS], inbox[LABELS].rename_columns({"label": "new"})
    known = known.filter(pc.not_equal(known["id"], known["new"]))
    asked = asked.filter(pc.is_in(asked["label"], combined(known["id"])))
    rows = join(asked, known, {"label": "id"}, "left")
    yield _answers(with_columns(rows, {"new": pc.coalesce(rows["new"], rows["label"])}))


def _offer_least(partitions: int, partition: int, inbox: Inbox) -> Iterator[Message]:
    labels = answered(inbox)
    least = least_rows(labels, ["label"], value_codes(labels["id"]))
    asking = with_columns(least, {"partition": np.full(least.num_rows, partition)})
    yield by_hash(QUESTIONS, asking, ["label"], partitions)
    yield Message(LABELS, labels, partition)


def _answer_with_least(partition: int, inbox: Inbox) -> Iterator[Message]:
    asked = inbox[QUESTIONS]
    least = least_rows(asked.drop_columns("partition"), ["label"], value_codes(asked["id"]))
    least = least.rename_columns({"id": "new"})
    yield _answers(join(asked.drop_columns("id"), least, {"label": "label"}, "inner"))
    yield from retained(partition, inbox, LABELS)


def _answers(rows: pa.Table) -> Message:
    rows = coalesce(rows, ["partition", "label"])
    return Message(_ANSWERS, rows.drop_columns("partition"), rows["partition"].to_numpy())
