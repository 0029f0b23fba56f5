"""The parts of the benchmark that run on Spark."""

from pyspark.sql import SparkSession

import tga
from jobs.benchmark import (
    applications,
    bank,
    billion,
    calls,
    cold,
    distributed,
    distributed_peer,
    fine,
    inputs,
    journeys,
    lookups,
    partitions,
    patterns,
    payments,
    peer_table,
    planner,
    platforms,
    reading,
    scale,
    social,
    sql,
    storage,
    store,
    top_paths,
    views,
)
from jobs.benchmark.command import Parts, main
from jobs.benchmark.peers import graphframes_jars

_PARTS: Parts = {
    "cold": cold.table,
    "platforms": platforms.table,
    "peers": peer_table.table,
    "inputs": inputs.table,
    "payments": payments.table,
    "reading": reading.table,
    "sql": sql.table,
    "fine": fine.table,
    "planner": planner.table,
    "storage": storage.table,
    "store": store.table,
    "scale": scale.table,
    "distributed": distributed.table,
    "distributed-peer": distributed_peer.table,
    "partitions": partitions.table,
    "billion": billion.table,
    "journeys": journeys.peer_table,
    "time-index": journeys.index_table,
    "patterns": patterns.table,
    "applications": applications.table,
    "calls": calls.table,
    "lookups": lookups.table,
    "bank": bank.table,
    "social": social.peer_table,
    "match-planner": social.planner_table,
    "top-paths": top_paths.table,
    "views": views.table,
}


def _session() -> SparkSession:
    return tga.session({"spark.driver.memory": "8g"} | graphframes_jars(), graphframes=True)


if __name__ == "__main__":
    main(_PARTS, _session, with_joins=["social", "match-planner", "top-paths", "views"])
