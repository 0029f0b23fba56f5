"""The files of a stored graph, and how they are written and read.

Format version 3 has these files:

- `manifest/N/manifest.json` is version N of the graph, and the greatest N is current.
- `manifest/N-oldest/mark.json` says that no manifest below N counts.
- `commits/N/…/ballot.json` are the ballots by which writers agree on manifest N.
- `vertices/`, `edges/` and `views/` have a subfolder of Parquet files for each save. A file
  holds rows with a like length of life that start at about the same time.
- `index/` has a subfolder for each save that wrote segments of the index. A segment has a copy
  of the rows of some files for each id column, with times as ticks, sorted by the hash of that
  column and by start. Its footer has the first hash and start of each row group, as the
  little-endian integers of `tga.fences`. The index is optional, and may cover only some files.

A JSON file that is written through Spark Connect is named `part-….txt`. The manifest has these
keys:

- `format` is "tga", and `version` is 3.
- `directed` is the direction, and `time` has the `type` and the `zone` of time.
- `saves` names the subfolders in use and, in a store, those of its last commits. The manifest's
  own is the last.
- `edges_imply_vertices` says that a vertex exists exactly while it has an edge.
  `vertices_follow_edges` says that vertices came from edges, even if some of those were filtered
  out since, and `all_vertices_follow_edges` that every vertex did.
- `vertices` and `edges` each have the `schema` as Spark's JSON, `has_conflicts` if the row that
  starts later must win, the `origin` of the rows, the `meanings` of the properties, `has_runs`
  if a row of events may stand for one event at each of its ticks, `batches`, and the
  segments of the `index`, each with the paths that it `covers` and its `files` by column.
- `grains` has a `list` of grains, the position in it of the graph's `grain`, the `cuts` that may
  lie inside one (none, slices, periods or regrouping), the times that the graph was `sliced_at`,
  whether an expression `sees_ends`, and the `regriddings` on each way from a source, as pairs of
  a grain and whether it looks back. For `vertices` and `edges` it has the `grain` of their
  `existence` and of each of their `properties`, and whether that is `mixed`.
- `statistics` is optional, and has what pattern queries plan with.
- `views` is optional. Each view has its `name`, its `connector`, `summarizer` or `matches`, its
  counts, and the `schema` and `files` of its `tables`, whose times are ticks. `matches` has the
  `query`, `parameters` and `helpers` that make it again.
- `log` is only in a store. It has the store's `origin`, which is the name of its first save;
  this `commit`, with its `version`, `operation`, `time`, changed `periods`, `batch` and `note`;
  `stretches` of [start, end, version] in which no later version has changed anything; the
  digests of the named `batches` and of the `unnamed` ones; the name, query id, last number and
  last digest of each of its `streams`; and the version that was last `restored`. A derived graph
  has a `derivation`, with the `origin`, `save` and `version` of its source and the `fingerprint`
  of its plan.
- `checksum` comes last, and is the CRC-32 of the text before this key and its comma.

Those keys hold these values:

- A batch is the `schema` and the `files` of one save.
- A file has its `path`, `bytes`, `rows` and CRC-32 `checksum`, and its `first_start`,
  `last_start` and `last_end`, which is null if open. Times are integers, or days or microseconds
  since 1970.
- A grain has its `name`, and either its `bounds` or an `origin` and an `amount`. The amount is
  of ticks, or on a `clock` of microseconds or, if `in_months`, of months.
- An origin is states, events, grains (the events of a pair and grain), lasting (events with a
  duration) or mixed. In mixed rows, the column `__tga_event` tells events apart and is null for
  the other rows.
- A meaning is an origin, and the function that has made the values.

Version 2 lacks ballots, marks, checksums, digests, origins, meanings and the index, and marks a
sum or a count as `total` among its grains. Version 1 also lacks `grains` and
`vertices_follow_edges`. A graph of each version is in `tests/tga/store/stored_graphs`.
"""
