import os
import re
import subprocess
import sys

import tga


def test_an_active_session_is_returned_unchanged(spark):
    assert tga.session({"spark.sql.session.timeZone": "Asia/Tokyo"}) is spark
    assert spark.conf.get("spark.sql.session.timeZone") == "UTC"


def test_spark_is_on_loopback_with_workers_on_this_python(spark):
    assert spark.conf.get("spark.driver.bindAddress") == "127.0.0.1"
    assert spark.sparkContext.range(1).map(lambda _: sys.prefix).collect() == [sys.prefix]


def test_missing_java_gets_one_line(tmp_path):
    result = subprocess.run(
        [sys.executable, "-m", "tga", "communities", "log.csv"],
        env=os.environ | {"JAVA_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert re.search("Spark needs Java (17 or later|8 to 17), .* Or do without Java", result.stderr)
