import pandas as pd
import pytest

from tga.cli import main


@pytest.fixture
def run(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return (exit_.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "src,dst,time\n=a,b,2020-01-05 10:00\nc,b,2020-01-20 10:00\nb,c,2020-02-01 10:00\n"
    )
    return path


def test_a_table_on_the_terminal(run, log):
    status, out, _ = run("centrality", log, "--resolution", "1 month", "--timezone", "Asia/Tokyo")
    assert status == 0
    assert [line.split() for line in out.splitlines()[2:]] == [
        ["2020-01-01", "2020-02-01", "2", "2", "3", "2.000000"],
        ["2020-02-01", "2020-03-01", "1", "1", "2"],
    ]


def test_output_is_one_file_in_which_text_stays_text(run, log, tmp_path):
    for name in ("out.csv", "out.parquet"):
        assert run("influence", log, "--resolution", "1 year", "-o", tmp_path / name)[0] == 0
    assert pd.read_parquet(tmp_path / "out.parquet").id.tolist() == ["b", "c", "=a"]
    assert pd.read_csv(tmp_path / "out.csv").id.tolist() == ["b", "c", "'=a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.csv"], "There is no file nowhere.csv"),
        (["LOG", "--resolution", "monthly"], "resolution cannot be 'monthly'"),
        (["LOG", "--src", "sender"], "no column 'sender' for --src"),
        (["LOG", "--time-format", "%d/%m/%Y"], "Cannot read the times"),
        (["LOG", "-o", "LOG"], "would replace the input"),
        (["LOG", "-o", "no/such/out.csv"], "there is no folder no/such"),
    ],
)
def test_a_mistake_gets_one_line(run, log, arguments, message):
    status, out, err = run("communities", *(log if each == "LOG" else each for each in arguments))
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_a_damaged_file_gets_one_line(run, tmp_path):
    (tmp_path / "cut.parquet").write_bytes(b"PAR1 and then nothing")
    status, _, err = run("communities", tmp_path / "cut.parquet")
    assert (status, err.count("\n")) == (1, 1)
    assert "is not a Parquet file" in err
