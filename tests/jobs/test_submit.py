import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def run(*command):
    env = os.environ | {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    result = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def test_spark_submit_gives_the_answer_of_the_command(collegemsg, tmp_path):
    options = [collegemsg, "--resolution", "1 month", "--output"]
    command = run(BIN / "tga", "communities", *options, tmp_path / "command.csv")
    submit = [BIN / "spark-submit", "--properties-file", "conf/laptop.conf"]
    run(*submit, "jobs/communities.py", *options, tmp_path / "job.csv")
    assert (tmp_path / "job.csv").read_text() == (tmp_path / "command.csv").read_text()
    assert pd.read_csv(tmp_path / "job.csv")["size"].max() == 1429
    assert command.stderr == f"Wrote 17 rows to {tmp_path / 'command.csv'}.\n"
