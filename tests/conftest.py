import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

import tga
from physical.kernels import balance

pytest.register_assert_rewrite("tests.support")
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


@pytest.fixture(scope="session")
def spark():
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    jars = ",".join(map(str, Path(sys.prefix, "jars").glob("*.jar")))  # From `make test`.
    conf = {"spark.master": "local[2]", "spark.driver.memory": "3g", "spark.jars": jars}
    # On tiny graphs, compiling takes more time than it saves, in the JVM as in Spark. The tests
    # that start a process of their own run with the default settings.
    options = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=512m"
    conf |= {"spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN"}
    # Without a UI, nobody reads the plan that Spark prints for every stage.
    conf |= {"spark.sql.ui.explainMode": "simple", "spark.sql.ui.retainedExecutions": "10"}
    # Small pages and a small young generation stay in memory that has been touched before.
    conf |= {
        "spark.driver.extraJavaOptions": f"{options} -Xmn300m",
        "spark.buffer.pageSize": "512k",
    }
    return tga.session(conf | {"spark.sql.shuffle.partitions": "4"})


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
    monkeypatch.setattr(balance, "_LEAST_WORK", 1)
    monkeypatch.setattr(balance, "_BLOCK_ROWS", 20)
