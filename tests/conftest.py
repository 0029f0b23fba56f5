import os

import pytest
from hypothesis import settings

import tga

pytest.register_assert_rewrite("tests.support")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=150, database=None
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark():
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    return tga.session({"spark.master": "local[2]", "spark.driver.memory": "3g"})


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


@pytest.fixture(scope="session")
def collegemsg():
    return tga.examples.collegemsg()
