"""A synthetic data lineage: jobs write and read files, and spawn tasks that run on machines."""

import numpy as np
import pyarrow as pa

BLAST_RADIUS = """
    MATCH (a:Job)-[:WRITES_TO]->(f:File)-[*0..8]->(g:File)-[:IS_READ_BY]->(b:Job)
    RETURN a.pipeline AS pipeline, count(DISTINCT b) AS affected, max(b.cpu) AS dearest
"""

_STAGES, _WIDTH = 12, 4
_FILES, _READS, _TASKS = 2, 3, 12
_ACROSS_PIPELINES = 0.01
_HOUR = 3600


def lineage(jobs: int) -> tuple[pa.Table, pa.Table]:
    """Vertices and edges. A job of a pipeline's stage reads files that the stage before wrote.

    Jobs stay on record from their start, as do files; a task lasts as long as it runs.
    """
    rng, job = np.random.default_rng(0), np.arange(jobs)
    pipeline, stage = job // (_STAGES * _WIDTH), job // _WIDTH % _STAGES
    began = (pipeline % 24 + stage) * _HOUR + rng.integers(0, _HOUR // 2, jobs) + stage * 24 * _HOUR
    writer, owner = np.repeat(job, _FILES), np.repeat(job, _TASKS)
    file = jobs + np.arange(len(writer))
    task = file[-1] + 1 + np.arange(len(owner))
    machine = task[-1] + 1 + np.arange(max(2, jobs // 50))
    written, ran = began[writer] + _HOUR // 2, began[owner] + rng.integers(0, 600, len(owner))
    done = ran + rng.integers(1, 900, len(owner))

    reader = np.repeat(job[stage > 0], _READS)
    is_far = rng.random(len(reader)) < _ACROSS_PIPELINES
    home = np.where(is_far, rng.integers(0, pipeline[reader] + 1), pipeline[reader])
    first = (home * _STAGES + stage[reader] - 1) * _WIDTH * _FILES
    read, reader = np.unique(
        [first + rng.integers(0, _WIDTH * _FILES, len(reader)), reader], axis=1
    )
    sender = np.flatnonzero(owner[1:] == owner[:-1])

    properties = {"pipeline": pipeline, "cpu": rng.integers(1, 1000, jobs)}
    vertices = [
        _rows({"id": job} | properties, "Job", began),
        _rows({"id": file}, "File", written),
        _rows({"id": task}, "Task", began[owner], began[owner] + _HOUR),
        _rows({"id": machine}, "Machine", np.zeros(len(machine), np.int64)),
    ]
    edges = [
        _rows({"src": writer, "dst": file}, "WRITES_TO", written),
        _rows({"src": file[read], "dst": reader}, "IS_READ_BY", began[reader]),
        _rows({"src": owner, "dst": task}, "SPAWNS", ran, done),
        _rows({"src": task, "dst": rng.choice(machine, len(task))}, "RUNS_ON", ran, done),
        _rows(
            {"src": task[sender], "dst": task[sender + 1]}, "SENDS_TO", ran[sender], done[sender]
        ),
    ]
    return pa.concat_tables(vertices, promote_options="default"), pa.concat_tables(edges)


def _rows(columns: dict, label: str, start: np.ndarray, end: np.ndarray | None = None) -> pa.Table:
    period = {"start": start, "end": pa.nulls(len(start), pa.int64()) if end is None else end}
    return pa.table(columns | period | {"label": pa.repeat(label, len(start))})
