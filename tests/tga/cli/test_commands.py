import re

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
    for name in ("out.csv", "out.parquet", "out.jsonl"):
        assert run("influence", log, "--resolution", "1 year", "-o", tmp_path / name)[0] == 0
    assert pd.read_parquet(tmp_path / "out.parquet").id.tolist() == ["b", "c", "=a"]
    assert pd.read_json(tmp_path / "out.jsonl", lines=True).id.tolist() == ["b", "c", "=a"]
    assert pd.read_csv(tmp_path / "out.csv").id.tolist() == ["b", "c", "'=a"]


def facts(out):
    return dict(re.split(r"\s{2,}", line) for line in out.splitlines())


def test_info_counts_each_event(run, tmp_path):
    (tmp_path / "twice.csv").write_text("src,dst,time\na,b,1\na,b,5\n")
    found = facts(run("info", tmp_path / "twice.csv")[1])
    assert (found["edges"], found["vertices"]) == ("2 events", "2, in 4 periods")


def test_import_then_commands_on_the_stored_graph(run, log, tmp_path):
    stored, by_month = tmp_path / "log.tga", ["--resolution", "1 month"]
    assert run("import", log, stored) == (0, "", f"Saved the graph to {stored}.\n")
    assert "Pass --mode overwrite or --mode append" in run("import", log, stored)[2]
    assert "--duration does not apply" in run("info", stored, "--duration", "1 day")[2]
    assert run("centrality", stored, *by_month) == run("centrality", log, *by_month)
    assert facts(run("info", stored, *by_month)[1]).items() >= {
        ("holds", "a stored graph"),
        ("lifetime", "2020-01-01 00:00:00+00:00 to 2020-03-01 00:00:00+00:00"),
        ("vertices", "3, in 3 periods"),
    }


def test_match(run, log):
    query = "MATCH (a)-->(b {id: $to}) RETURN count(*) + $more AS n"
    status, out, _ = run(
        "match", log, query, "--resolution", "1 year", "-p", "to=b", "-p", "more=10"
    )
    assert (status, out.split()[-1]) == (0, "12")
    assert run("match", log, "MATCH a")[2].splitlines()[1:] == ["  MATCH a", "         ^"]


def test_info_says_what_was_detected(run, tmp_path):
    (tmp_path / "a.csv").write_text(
        "Deals\nFrom;To;Begin;Until;Sum\n1;2;13.01.2020;;2,5\n", "utf-16"
    )
    assert facts(run("info", tmp_path / "a.csv")[1]) == {
        "holds": "edges with periods",
        "format": "text separated by semicolons",
        "encoding": "utf-16-le",
        "header": "yes",
        "skipped above the table": "'Deals'",
        "src": "column 'From'",
        "dst": "column 'To'",
        "start": "column 'Begin'",
        "end": "column 'Until'",
        "times": "dates, day first",
        "direction": "directed",
        "id type": "bigint",
        "time type": "date",
        "lifetime": "2020-01-13 to open",
        "vertices": "2, in 2 periods",
        "edges": "1, in 1 periods",
        "properties of edges": "Sum (double)",
    }


def test_the_ids_of_vertices_by_another_name(run, log, tmp_path):
    (people := tmp_path / "people.csv").write_text("age,alias\n1,=a\n2,b\n3,c\n4,d\n")
    assert "Name it with --id" in run("info", log, "--vertices", people)[2]
    out = run("info", log, "--vertices", people, "--id", "alias")[1]
    assert facts(out)["vertices"] == "4, in 4 periods"


def test_a_doubtful_kind_is_refused(run, tmp_path):
    (path := tmp_path / "a.csv").write_text("src,dst,time,event\n1,2,3,open\n")
    assert facts(run("info", path)[1])["holds"] == "timestamped edges"
    path.write_text("src,dst,time,event\n1,2,3,open\n1,2,4,close\n")
    assert "--kind changes or --kind events" in " ".join(run("info", path)[2].split())


def test_a_log_of_changes_as_a_file_of_edges(run, tmp_path):
    (tmp_path / "a.jsonl").write_text(
        '{"src": 1, "dst": 2, "t": 3, "op": "add", "=tags": ["x"]}\n'
        '{"src": 1, "dst": 2, "t": 5, "op": "remove"}\n'
    )
    assert run("import", tmp_path / "a.jsonl", tmp_path / "edges.csv")[0] == 0
    assert pd.read_csv(tmp_path / "edges.csv").to_dict("records") == [
        {"src": 1, "dst": 2, "start": 3, "end": 5, "'=tags": '["x"]'}
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nowhere.csv"], "There is no file nowhere.csv"),
        (["LOG", "--resolution", "monthly"], "resolution cannot be 'monthly'"),
        (["LOG", "--src", "sender"], "no column 'sender' for --src"),
        (["LOG", "--time-format", "%d/%m/%Y"], "Cannot read the times"),
        (["LOG", "--kind", "events", "--end", "2020"], "--end does not apply"),
        (["LOG", "--id", "name"], "--id names a column in a table of --vertices"),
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


def test_journeys(run, log, tmp_path):
    options = "--best", "fastest", "--delay", "1 hour", "--paths"
    assert run("journeys", log, "--from", "=a", *options, "-o", tmp_path / "out.csv")[0] == 0
    found = pd.read_csv(tmp_path / "out.csv")
    assert found.duration.tolist() == [3600, 27 * 86400 + 3600]
    assert found.path[1] == '["=a", "b", "c"]'
    _, out, _ = run("journeys", log, "--best", "latest-departure", "--to", "c", "--from", "=a")
    assert out.splitlines()[2].split() == ["c", "=a", "2020-01-05", "10:00:00"]
    assert run("journeys", log, "--from", "z") == (1, "", "tga: The graph has no vertex 'z'.\n")
    assert "use --since" in run("journeys", log, "--from", "c", "--start", "2020-02")[2]
    assert "needs --to ID" in run("journeys", log, "--best", "latest-departure", "--from", "c")[2]


def test_paths_take_whole_trips(run, tmp_path):
    file = tmp_path / "trips.csv"
    file.write_text(
        "src,dst,start,end\n1,2,2020-01-01,2020-01-02\n2,3,2020-01-03,2020-01-09\n"
        "1,3,2020-01-01,2020-01-20\n"
    )
    options = "--path-kind", "consecutive", "--weight", "edge.end - edge.start"
    _, out, _ = run("paths", file, "--from", 1, "--to", 3, *options, "--until", "2020-01-10")
    assert [line.split(None, 5) for line in map(str.strip, out.splitlines()[2:])] == [
        [f"{7 * 86400}.000000", "1", "3", "2020-01-01", "2020-01-09", "[1, 2, 3]"]
    ]


def test_hours_follow_the_wall_clock_for_periods_as_for_events(run, tmp_path):
    path = tmp_path / "periods.csv"
    path.write_text("src,dst,start,end\na,b,2020-07-01 08:00,2020-07-01 09:00\n")
    out = run("centrality", path, "--resolution", "6 hours", "--timezone", "Europe/Oslo")[1]
    assert out.splitlines()[2].split()[:4] == ["2020-07-01", "06:00:00", "2020-07-01", "12:00:00"]


@pytest.fixture
def rent(tmp_path):
    path, days = tmp_path / "rent.csv", ["01-03", "02-03", "03-03", "03-20"]
    rows = (f"{ref},a,b,2024-{day},{900 if ref < 3 else 5}\n" for ref, day in enumerate(days))
    path.write_text("ref,src,dst,time,amount\n" + "".join(rows))
    return path


def test_amounts_by_period(run, rent, tmp_path):
    table, stored, by_month = tmp_path / "t.csv", tmp_path / "g", ["--resolution", "1 month"]

    def amounts(*arguments):
        status, _, err = run("import", *arguments, "--mode", "overwrite")
        assert status == 0, err
        return sorted(pd.read_csv(table).amount), err

    assert amounts(rent, table)[0] == [5, 900, 900, 900]
    total = "--edge-agg", "amount=sum", "--default", "drop"
    assert run("import", rent, stored, *by_month, *total)[0] == 0
    assert amounts(stored, table)[0] == [900, 900, 905]
    assert amounts(stored, table, "--by-period")[0] == [900, 900, 905]
    assert amounts(stored, table, "--resolution", "1 year")[0] == [2705]
    for key in ("ref", "true"):
        found, err = amounts(rent, table, *by_month, "--key", key)
        assert (found, err.count("\n")) == ([5, 900, 900, 900], 1)
    query = "MATCH ()-[e]->() RETURN sum(e.amount) AS amount OVER TIME"
    assert run("match", stored, query, "--by-period", "-o", table)[0] == 0
    assert pd.read_csv(table).amount.tolist() == [900, 900, 905]
    assert run("centrality", stored, "--by-period", "-o", table)[0] == 0
    assert pd.read_csv(table).n.tolist() == [2, 2, 2]


def test_options_for_amounts_that_do_not_apply(run, rent, tmp_path):
    mistakes = {
        "--by-period needs a grain": ["centrality", rent, "--duration", "1 day", "--by-period"],
        "--by-period is for a table": ["import", rent, tmp_path / "g", "--by-period"],
        "ends in OVER TIME": ["match", rent, "MATCH (a) RETURN a.id", "--by-period"],
        "--grain does not apply": ["info", rent, "--grain", "1 month"],
        "--edge-agg takes amount=sum": ["info", rent, "--edge-agg", "sum"],
    }
    for message, arguments in mistakes.items():
        status, _, err = run(*arguments)
        assert (status, message in err) == (1, True), err


def test_cycles_and_motifs(run, log):
    status, out, _ = run("cycles", log, "--within", "12 days")
    assert (status, len(out.splitlines())) == (0, 3)
    assert re.search(r"c.*b.*c.*2020-01-20", out)
    status, out, _ = run("motifs", log, "--within", "30 days", "--limit", "1")
    assert (status, out.splitlines()[2].split()) == (0, ["ab", "cb", "bc", "1"])


def test_merging_and_history(run, tmp_path):
    def merge(name, row, *options):
        (file := tmp_path / f"{name}.csv").write_text(f"src,dst,time,amount\n{row}\n")
        merging = "--mode", "merge", "--batch", name, "--resolution", "1 month"
        return run("import", file, tmp_path / "g", *merging, "--edge-agg", "n=count(*)", *options)

    assert "as version 1" in merge("first", "a,b,2024-02-03,900", "--edge-agg", "amount=sum")[2]
    status, _, error = merge("late", "a,b,2024-02-20,50")
    assert (status, "lists their values" in error) == (1, True)
    for expected in ("as version 2", "nothing was done"):
        assert expected in merge("late", "a,b,2024-02-20,50", "--edge-agg", "amount=sum")[2]
    (written,) = tmp_path.glob("g/edges/2-*/*.parquet")
    assert pd.read_parquet(written)[["n", "amount"]].sum().tolist() == [2, 950]
    lines = run("history", tmp_path / "g")[1].splitlines()[2:]
    assert [(line.split()[0], "late" in line) for line in lines] == [("2", True), ("1", False)]
    assert "needs --mode merge" in run("import", "x.csv", tmp_path / "g", "--batch", "b")[2]


def test_control_characters_never_reach_the_terminal(run, tmp_path):
    evil = "x\x1b]0;owned\x07\x9b2J\u202e"
    (file := tmp_path / "log.csv").write_text(f"src,dst,time,[red]{evil}\n{evil},b,1,1\n", "utf-8")
    (bad := tmp_path / "bad.csv").write_text(f"src,dst,time\na,b,1\n{evil},,2\n", "utf-8")
    for arguments in (("influence", file), ("info", file), ("info", bad)):
        _, output, errors = run(*arguments)
        assert "x\\x1b]0;owned" in output + errors
        assert not set(output + errors) & set("\x1b\x07\x9b\u202e")
