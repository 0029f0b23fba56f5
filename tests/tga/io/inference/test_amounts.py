"""Money and long numbers keep their value, and a dirty cell is found."""

import gzip
import random
from decimal import Decimal

import pandas as pd
import pytest

import tga
from tests.support.compare import tuples
from tests.support.logs import no_warning


def read(file, columns, delimiter=",", **options):
    """The types and the values of these columns of cells."""
    rows = enumerate(zip(*columns.values(), strict=True))
    lines = [["a", f"b{i:03}", str(i), *(f'"{cell}"' for cell in row)] for i, row in rows]
    lines.insert(0, ["src", "dst", "time", *columns])
    edges = tga.read_events(file(*map(delimiter.join, lines)), default="last", **options).edges
    rows = sorted(edges.collect())
    return dict(edges.dtypes[4:]), {name: [row[name] for row in rows] for name in columns}


def decimals(*texts):
    return [None if text is None else Decimal(text) for text in texts]


def test_what_a_double_would_round_and_what_it_would_not(file):
    columns = {
        "wei": ["9000000000000000000", "25000000000000000001", "700"],
        "ether": ["1.234567890123456789", "0.5", "NA"],
        "cents": ["99999999999999.99", "0.01", "9007199254740993"],
        "dollars": ["$1,250.50", "$99.00", "($20.25)"],
        "books": ["(1,000)", "$ -   ", "7.5-"],
        "rupees": ["₹1,25,000.00", "-₹.50", "₹\u22123"],
        "written_doubles": ["0.30000000000000004", "123456789.12345678", "1e-05"],
        "padded": ["1250.500000000000000000", "3.000000000000000000", "1"],
        "codes": ["007", "12", "25000000000000000001"],
    }
    with no_warning():
        types, values = read(file, columns)
    assert values == {
        "wei": decimals(*columns["wei"]),
        "ether": decimals("1.234567890123456789", "0.5", None),
        "cents": decimals(*columns["cents"]),
        "dollars": decimals("1250.50", "99", "-20.25"),
        "books": decimals("-1000", "0", "-7.5"),
        "rupees": decimals("125000", "-0.5", "-3"),
        "written_doubles": [0.1 + 0.2, 123456789.12345678, 1e-5],
        "padded": [1250.5, 3, 1],
        "codes": columns["codes"],
    }
    expected = ["decimal(38,0)", "decimal(38,18)", "decimal(18,2)", "decimal(18,2)"]
    assert list(types.values())[:4] == expected
    assert types["written_doubles"] == types["padded"] == "double"


@pytest.mark.parametrize(("mark", "delimiter"), [(".", ","), (",", ";")])
@pytest.mark.stress
def test_random_money_in_the_ways_that_it_is_shown(file, mark, delimiter):
    rng = random.Random(0)
    shapes = [("${}", "-${}"), ("${}", "(${})"), ("{} €", "-{} €"), ("CHF {}", "CHF -{}")]
    shapes += [("{}", "({})"), ("£ {} ", "£ ({})"), ("{} kr", "{}- kr"), ("R$ {}", "-R$ {}")]
    columns, expected = {}, {}
    for number, shape in enumerate(shapes):
        cents = [rng.randrange(-(10**digits), 10**digits) for digits in range(2, 26)]
        expected[f"c{number}"] = amounts = [Decimal(each) / 100 for each in cents]
        marks = {ord(","): rng.choice(["", " ", "'", ",."[mark == ","]]), ord("."): mark}
        columns[f"c{number}"] = [
            shape[a < 0].format(f"{abs(a):,.2f}".translate(marks)) for a in amounts
        ]
    with no_warning():
        assert read(file, columns, delimiter)[1] == expected


def test_the_greatest_and_the_sum_of_long_integers(file):
    header = "from_address,to_address,Value,block_timestamp"
    path = file(
        header, "0xe,0xf,8000000000000000000,1700000000", "0xe,0xf,31000000000000000007,1700000009"
    )
    totals = {"most": ("value", "max"), "value": "sum"}
    g = tga.read_events(path, time_format="epoch_s", resolution="1 day", edge_agg=totals)
    assert [(row.most, row.value) for row in g.edges.collect()] == [
        (31 * 10**18 + 7, 39 * 10**18 + 7)
    ]


def test_what_no_number_holds_stays_text_and_says_why(file):
    columns = {"mixed": ["$5.00", "€7.00"], "huge": ["1" * 39, "2"], "r": ["1" * 20, "1e+21"]}
    with pytest.warns(tga.DataWarning) as warned:
        assert read(file, columns)[1] == columns
    said = [str(each.message) for each in warned if each.category is tga.DataWarning]
    for cause, message in zip(
        ["currencies: '$', '€'", "38 digits", "exponents"], said, strict=True
    ):
        assert cause in message


def test_the_line_of_a_dirty_cell(file, tmp_path, setting):
    setting("spark.sql.files.maxPartitionBytes", "9000")
    lines = ["Payments", "", "src,dst,time,amount,note", '1,2,0,5,"two', 'lines: tbd"']
    lines += [f"1,2,{time},${time}.50,tbd" for time in range(1, 1500)]
    lines[1300] = "1,2,77777,tbd,"
    with pytest.warns(
        tga.DataWarning, match="'amount'.*as text, because of 'tbd', in line 1301 of events.csv,"
    ):
        tga.read_events(file(*lines))
    (tmp_path / "more.gz").write_bytes(gzip.compress("\r\n".join(lines).encode()))
    file(*lines[:9])
    with pytest.warns(tga.DataWarning, match="in line 1301 of more.gz"):
        tga.read_events(tmp_path)


def test_long_numbers_in_json(file):
    path = file('[{"src": 1, "dst": 2, "time": 3, "wei": 25000000000000000001, "rate": 1.5e3}]')
    assert tuples(tga.read_events(path, default="last").edges) == [
        (1, 2, 3, 4, 25 * 10**18 + 1, 1500)
    ]


def test_decimals_on_request(file, tmp_path):
    columns = {"plain": ["0.10", "0.20"], "wei": [str(5 * 10**18)] * 2, "due": ["$5.00", "pending"]}
    with pytest.raises(tga.ReadError, match="'pending', in line 3 of .*on_invalid='repair'"):
        read(file, columns, exact=list(columns))
    with pytest.warns(tga.DataWarning, match="1 cell.s. of 'due'"):
        types, values = read(file, columns, exact=list(columns), on_invalid="repair")
    assert list(types.values()) == ["decimal(18,2)", "decimal(38,0)", "decimal(18,2)"]
    assert (values["plain"], values["due"]) == (decimals("0.1", "0.2"), decimals("5", None))
    log = pd.DataFrame(
        {"src": 1, "dst": 2, "time": 3, "Fee": [1e7 + 0.1, 0.2], "wei": "5" + "0" * 18}
    )
    log.to_parquet(tmp_path / "log.parquet")
    g = tga.read_events(tmp_path / "log.parquet", exact=["fee", "wei"], default="sum")
    assert tuples(g.edges) == [(1, 2, 3, 4, Decimal("10000000.3"), 10**19)]


def test_exact_amounts_with_exponents_and_nan(file):
    columns = {"fee": ["0E-8", "1e-05", "-1.25E-7", "12.5", "NaN"]}
    with pytest.raises(tga.ReadError, match="NaN or infinity, which on_invalid='repair'"):
        read(file, columns, exact="fee")
    with pytest.warns(tga.DataWarning, match="1 cell.s. of 'fee'"):
        _, values = read(file, columns, exact="fee", on_invalid="repair")
    assert values["fee"] == decimals("0", "0.00001", "-0.000000125", "12.5", None)
    with pytest.raises(tga.ReadError, match="exported with all its digits"):
        read(file, {"fee": ["1.23457E+11", "5"]}, exact="fee", on_invalid="repair")


def test_a_formatted_nan_is_a_missing_amount(file):
    path = file("src,dst,time,due", '1,2,1,"$1,234.50"', "2,3,1,$nan", "3,4,1,$9.00")
    edges = tga.read_events(path, exact=["due"], default="last").edges
    assert [row[-1] for row in tuples(edges)] == [Decimal("1234.50"), None, 9]
