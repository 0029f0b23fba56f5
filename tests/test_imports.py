"""`make lint` forbids cycles among siblings. This also finds those through an `__init__.py`."""

import grimp
import networkx as nx


def test_no_files_import_each_other():
    imports = grimp.build_graph("tga", "physical", "jobs", cache_dir=None)
    edges = [(a, b) for a in imports.modules for b in imports.find_modules_directly_imported_by(a)]
    assert ("tga", "tga.api.graph") in edges
    assert [c for c in nx.strongly_connected_components(nx.DiGraph(edges)) if len(c) > 1] == []
