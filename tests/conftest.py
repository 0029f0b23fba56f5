import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import tga
from physical.kernels.temporal import block_cuts

pytest.register_assert_rewrite("tests.support")

from tests.support.platforms import PLATFORM, marks_for  # noqa: E402
from tests.support.processes import connect_server  # noqa: E402

# pyspark-client takes a main module without a file, as xdist's is, for its own doctests, and exits.
vars(sys.modules["__main__"]).setdefault("__file__", __file__)
if PLATFORM == "spark3":  # Or it would warn of distutils in tests that count their warnings.
    from distutils.version import LooseVersion

    LooseVersion.__init__ = LooseVersion.parse
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=20)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker("spark")
        for mark in marks_for(item):
            item.add_marker(mark)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    partitions = {"spark.sql.shuffle.partitions": "4"}
    if PLATFORM == "sail":
        yield tga.session(partitions)
    elif PLATFORM == "client":
        folder = tmp_path_factory.mktemp("server")
        with connect_server(folder, _settings_for_tiny_graphs() | partitions) as address:
            os.environ["SPARK_REMOTE"] = address
            yield (session := tga.session())
            session.stop()
    else:
        yield tga.session(_settings_for_tiny_graphs() | partitions)


def _settings_for_tiny_graphs():
    jars = ",".join(map(str, Path(sys.prefix, "jars").glob("*.jar")))  # From `make test`.
    conf = {"spark.master": "local[2]", "spark.driver.memory": "3g", "spark.jars": jars}
    conf["spark.sql.ansi.enabled"] = str(PLATFORM != "spark3").lower()  # As on their clusters.
    # On tiny graphs, compiling takes more time than it saves, in the JVM as in Spark. The tests
    # that start a process of their own run with the default settings.
    options = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=512m"
    conf |= {"spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN"}
    # Without a UI, nobody reads the plan that Spark prints for every stage.
    conf |= {"spark.sql.ui.explainMode": "simple", "spark.sql.ui.retainedExecutions": "10"}
    # Small pages and a small young generation stay in memory that has been touched before.
    return conf | {
        "spark.driver.extraJavaOptions": f"{options} -Xmn300m",
        "spark.buffer.pageSize": "512k",
    }


@pytest.fixture
def setting(spark):
    """Sets Spark options until the test ends."""
    before = {}

    def change(key, value):
        before.setdefault(key, spark.conf.get(key, None))
        spark.conf.set(key, value)

    yield change
    for key, value in before.items():
        spark.conf.unset(key) if value is None else spark.conf.set(key, value)


@pytest.fixture
def nothing_is_cached(spark):
    """Tells whether Spark's cache is empty, whatever earlier tests have left in it."""
    spark.catalog.clearCache()
    return spark._jsparkSession.sharedState().cacheManager().isEmpty


@pytest.fixture(scope="session")
def collegemsg():
    return tga.examples.collegemsg()


@pytest.fixture
def small_blocks(monkeypatch):
    """Cuts even a tiny graph into several HG blocks."""
    monkeypatch.setattr(block_cuts, "_LEAST_WORK", 1)
    monkeypatch.setattr(block_cuts, "_BLOCK_ROWS", 20)
