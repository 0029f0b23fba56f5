"""Relabels vertices by request and reply. A partition sends one request per distinct label.

This avoids skew: the vertices of a large component are never shuffled to one task.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from physical.distributed.engine import PackedMessages
from physical.distributed.phases import Inbox, Message, by_hash, retained
from physical.kernels.arrays.codes import value_codes
from physical.kernels.arrays.numbering import numbered
from physical.kernels.arrays.tables import END, START, combined, periods, renamed, with_columns
from physical.kernels.temporal.coalesce import coalesce, presence
from physical.kernels.temporal.joins import join
from physical.kernels.temporal.resolve import least_rows
from physical.kernels.temporal.row_index import Lookup

LABELS = "labels"
"""The table of labelled vertices: `id`, period and `label`."""
_REQUESTS = "requests"
"""The table of requests: `label`, period, and the `partition` that has the label in that period."""
_REPLIES = "replies"


def label_requests(partition: int, labels: pa.Table, partitions: int) -> Message:
    """One request for each distinct label in a partition, addressed by the label's hash."""
    distinct, (number,) = numbered(labels["label"])
    present, start, end = presence(number.astype(np.int64), *periods(labels), len(distinct))
    rows = {"label": distinct.take(present), START: start, END: end}
    table = pa.table(rows | {"partition": np.full(len(present), partition)})
    return by_hash(_REQUESTS, table, ["label"], partitions)


def relabelled(
    requesting: PackedMessages, labels_of_labels: PackedMessages, partitions: int
) -> PackedMessages:
    """Inputs for `apply_replies` that replace each label by that label's own label, if any.

    `labels_of_labels` must be addressed by the hash of their `id`.
    """
    replies = (requesting.only(_REQUESTS) + labels_of_labels).then(_reply, partitions)
    return requesting.only(LABELS) + replies


def relabelled_by_least_id(labels: PackedMessages, partitions: int) -> PackedMessages:
    """Inputs for `apply_replies` that replace each label by the least `id` that has it."""
    requesting = labels.then(partial(_request_least, partitions), partitions)
    return requesting.then(_reply_with_least, partitions)


def apply_replies(inbox: Inbox) -> pa.Table:
    """A partition's labels, replaced according to its replies. Labels without a reply stay."""
    labels, replies = inbox[LABELS], inbox.get(_REPLIES)
    if replies is None:
        return labels
    distinct, (known,) = numbered(replies["label"])
    lookup = Lookup.of(with_columns(replies, {"label": known}), "label", len(distinct))
    wanted = pc.index_in(labels["label"], distinct)
    replaced = with_columns(labels, {"label": wanted}).filter(wanted.is_valid())
    replaced = lookup.join(replaced, "label", {"label": "new"})
    # The new labels may have another type only if every label is replaced.
    if not wanted.null_count:
        return replaced
    return pa.concat_tables([labels.filter(wanted.is_null()), replaced]).combine_chunks()


def _reply(_: int, inbox: Inbox) -> Iterator[Message]:
    requests, known = inbox[_REQUESTS], renamed(inbox[LABELS], {"label": "new"})
    known = known.filter(pc.not_equal(known["id"], known["new"]))
    requests = requests.filter(pc.is_in(requests["label"], combined(known["id"])))
    rows = join(requests, known, {"label": "id"}, "left")
    yield _replies(with_columns(rows, {"new": pc.coalesce(rows["new"], rows["label"])}))


def _request_least(partitions: int, partition: int, inbox: Inbox) -> Iterator[Message]:
    labels = apply_replies(inbox)
    least = least_rows(labels, ["label"], value_codes(labels["id"]))
    requesting = with_columns(least, {"partition": np.full(least.num_rows, partition)})
    yield by_hash(_REQUESTS, requesting, ["label"], partitions)
    yield Message(LABELS, labels, partition)


def _reply_with_least(partition: int, inbox: Inbox) -> Iterator[Message]:
    requests = inbox[_REQUESTS]
    least = least_rows(requests.drop_columns("partition"), ["label"], value_codes(requests["id"]))
    least = renamed(least, {"id": "new"})
    yield _replies(join(requests.drop_columns("id"), least, {"label": "label"}, "inner"))
    yield from retained(partition, inbox, LABELS)


def _replies(rows: pa.Table) -> Message:
    rows = coalesce(rows, ["partition", "label"])
    return Message(_REPLIES, rows.drop_columns("partition"), rows["partition"].to_numpy())
