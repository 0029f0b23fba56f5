"""A synthetic bank, with the kinds of vertex and edge that LDBC's FinBench has."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tga.io.output_files import whole_file

FIRST, LAST = 1_577_836_800_000, 1_672_531_200_000
"""The years 2020 to 2022, in milliseconds."""
VERTICES = {"Account": 0.05, "Person": 0.02, "Company": 0.005, "Medium": 0.02, "Loan": 0.03}
"""The vertices of each kind for each edge of the graph."""
EDGES = {
    "transfer": ("Account", "Account", 0.5),
    "withdraw": ("Account", "Account", 0.15),
    "signIn": ("Medium", "Account", 0.08),
    "deposit": ("Loan", "Account", 0.08),
    "repay": ("Account", "Loan", 0.07),
    "own": ("Person", "Account", 0.04),
    "companyOwn": ("Company", "Account", 0.01),
    "apply": ("Person", "Loan", 0.03),
    "invest": ("Person", "Company", 0.025),
    "guarantee": ("Person", "Person", 0.015),
}
"""The ends of each kind of edge, and its share of all edges."""
_ONE_FOR_EACH_TARGET = "own", "companyOwn", "apply"


def bank_files(folder: Path, edges: int, seed: int = 1) -> dict[str, Path]:
    """A Parquet file for each kind of vertex and edge. No two edges have the same time."""
    paths = {name: folder / f"bank-{edges}-{seed}-{name}.parquet" for name in (*VERTICES, *EDGES)}
    if all(path.exists() for path in paths.values()):
        return paths
    rng = np.random.default_rng(seed)
    counts = {name: round(share * edges) for name, share in VERTICES.items()}
    tables = {
        name: pa.table({"id": np.arange(count), "isBlocked": rng.random(count) < 0.1})
        for name, count in counts.items()
    }
    amounts = rng.integers(1_000, 1_000_000, counts["Loan"]).astype(float)
    tables["Loan"] = tables["Loan"].append_column("loanAmount", pa.array(amounts))
    times = FIRST + rng.permutation(edges + len(EDGES)) * ((LAST - FIRST) // (edges + len(EDGES)))
    for name, (source, target, share) in EDGES.items():
        size = round(share * edges)
        src, dst = (_skewed(rng, counts[kind], size) for kind in (source, target))
        if name in _ONE_FOR_EACH_TARGET:
            dst = np.arange(size) + (name == "companyOwn") * (counts[target] - size)
        dst = np.where((src == dst) & (source == target), (dst + 1) % counts[target], dst)
        amount = np.round(rng.lognormal(5, 1.5, size))
        tables[name] = pa.table({"src": src, "dst": dst, "time": times[:size], "amount": amount})
        times = times[size:]
    for name, table in tables.items():
        with whole_file(paths[name]) as draft:
            pq.write_table(table, draft)
    return paths


def _skewed(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Ids below `count`, of which a few are hubs."""
    return rng.permutation(count)[(count * rng.random(size) ** 2).astype(np.int64)]
