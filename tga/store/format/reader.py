"""Turning a manifest into the leaf operators of a plan, which read its files."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any
from urllib.parse import quote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from physical.columns import Types, column, select
from physical.index.lookups import Index
from physical.kernels.arrays.tables import OPEN, START
from physical.primitives.events import EVENT
from physical.scan.file_systems import ReachedFiles, arrow_paths
from physical.scan.parquet import ParquetFiles
from tga.errors import StorageError
from tga.errors.spark import condition_of
from tga.operators.leaves.tables import EdgeTable, VertexTable
from tga.plan.cache import Cache
from tga.plan.operator import Operator
from tga.plan.schema import EDGES, VERTICES, Relation, Schema, Side
from tga.store.folders import Folder, LocalFolder
from tga.store.folders.hadoop import HadoopFolder
from tga.store.format.index import open_index
from tga.store.format.manifest import VERSION, Contents, Manifest
from tga.store.format.parquet import read_parquet
from tga.tables.dataframes import relation_of
from tga.time.domain import ALWAYS, Ticks, TimeDomain

_NEVER = Ticks(OPEN, OPEN)


@dataclass(frozen=True, eq=False)
class StoredSide:
    """The vertices or the edges of a stored graph. Implements the planner's `Stored` protocol."""

    folder: Folder
    contents: Contents
    is_implied: bool = False
    follows_edges: bool = False
    all_follow_edges: bool = False
    statistics: Mapping[str, Any] | None = None
    is_as_saved: bool = False
    """Whether `save` wrote the files in the current format, with a row per grain of a total."""
    log: int = 0
    """An id of the stored graph, which tells its events from equal events of another source."""
    _cache: Cache = field(default_factory=Cache)

    @property
    def has_states(self) -> bool:
        """Whether the stored rows are exactly the rows that `TGraph.vertices` or `.edges` shows."""
        return self.is_as_saved and self.is_coalesced

    @property
    def has_runs(self) -> bool:
        """Whether one row may stand for an event at each of its ticks."""
        return self.contents.has_runs

    @property
    def is_coalesced(self) -> bool:
        """Whether one save wrote all rows, in their final types.

        Otherwise rows may be adjacent or overlap.
        """
        return len(self.contents.batches) <= 1 and self.contents.has_final_types

    @property
    def lifetime(self) -> Ticks | None:
        """The period from the first start to the last end, according to the manifest."""
        return self.contents.lifetime

    def frame(self, period: Ticks) -> DataFrame:
        """The rows of the files that overlap the period."""
        return self._cache.get(period, lambda: self._read(period))

    def files(self, period: Ticks) -> ParquetFiles | None:
        """The files behind `frame`, if PyArrow can read them directly."""
        return self._cache.get(("files", period), lambda: self._files(period))

    def index(self, side: Side) -> Index | None:
        """The index of these rows, which are the graph's `side`, if they have one."""
        return self._cache.get("index", lambda: open_index(self.folder, self.contents, side))

    def check_present(self) -> None:
        """Raise if the files have been replaced."""
        if any(self.folder.is_gone(part.path) for part in self.contents.parts):
            raise self._replaced()

    def _replaced(self) -> StorageError:
        return StorageError(
            f"The graph in {self.folder} has been overwritten or deleted since it was loaded, "
            "or its version has been vacuumed. Load it again."
        )

    def _files(self, period: Ticks) -> ParquetFiles | None:
        folder, types = self.folder, self.contents.types
        files: ReachedFiles | None = None
        if any(batch.types != types for batch in self.contents.batches):
            return None
        names = [part.path for part in self.contents.parts if part.overlaps(period)]
        if isinstance(folder, LocalFolder):
            files = ReachedFiles([os.path.join(folder.path, name) for name in names])
        elif isinstance(folder, HadoopFolder):
            files = arrow_paths(folder.spark, [quote(folder.uri(name), ":/") for name in names])
        if files is None:
            return None
        columns = {name: name for name in types}
        return ParquetFiles.at(folder.spark, files.paths, columns, types, None, files.file_system)

    def _read(self, period: Ticks) -> DataFrame:
        spark, types = self.folder.spark, self.contents.types
        paths: dict[tuple, list[str]] = {}
        for batch in self.contents.batches:
            for part in batch.parts:
                if part.overlaps(period):
                    paths.setdefault(tuple(batch.types.items()), []).append(part.path)
        try:
            frames = [read_parquet(self.folder, paths[own], dict(own)) for own in paths]
            frames = [conformed(each, types) for each in frames or [spark.range(0).select()]]
        except AnalysisException as error:
            if condition_of(error) != "PATH_NOT_FOUND":
                raise
            raise self._replaced() from None
        return reduce(DataFrame.union, frames)


def conformed(frame: DataFrame, types: Types) -> DataFrame:
    """Cast the frame to exactly these columns; those that it lacks are null."""
    has = frame.columns
    values = {name: column(name) if name in has else F.lit(None) for name in types}
    return select(frame, {name: values[name].cast(kind) for name, kind in types.items()})


def node_of(folder: Folder, manifest: Manifest) -> Operator:
    """The plan that reads a manifest's files."""
    is_as_saved = manifest.version == VERSION and manifest.log is None
    # The id comes from the store's first save, so that it is the same for every load and version.
    origin = manifest.effective_log.origin if manifest.saves else ""
    log = int.from_bytes(hashlib.sha256(origin.encode()).digest()[:7])
    vertices, edges = (
        StoredSide(
            folder,
            manifest.sides[side],
            is_implied=manifest.edges_imply_vertices,
            follows_edges=manifest.vertices_follow_edges,
            all_follow_edges=manifest.all_vertices_follow_edges,
            statistics=manifest.statistics,
            is_as_saved=is_as_saved,
            log=log,
        )
        for side in Side
    )
    # Start from empty DataFrames. Spark runs a job to list files, so it is given the files only
    # where PyArrow cannot read them.
    no_vertices, no_edges = (side.frame(_NEVER) for side in (vertices, edges))
    schema = Schema(
        _relation(no_vertices, VERTICES, vertices.contents),
        _relation(no_edges, EDGES, edges.contents),
        TimeDomain(edges.contents.types[START], manifest.zone),
        manifest.directed,
    )
    bare = schema.with_properties(VERTICES, {})
    grains, has_conflicts = manifest.grains, vertices.contents.has_conflicts
    child = EdgeTable(bare, no_edges, ALWAYS, edges.contents.has_conflicts, edges, grains)
    return VertexTable(
        child,
        schema.vertices.properties,
        no_vertices,
        has_conflicts=has_conflicts,
        stored=vertices,
        own_grains=grains,
        meanings=schema.vertices.meanings,
    )


def _relation(frame: DataFrame, side: Side, contents: Contents) -> Relation:
    relation = replace(relation_of(frame.drop(EVENT), side), origin=contents.origin)
    return relation.with_properties(relation.properties, contents.meanings)
