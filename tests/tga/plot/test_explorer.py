"""The page, in a browser that is offline."""

import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from tga import TGraph, plot
from tga.cli import main

MARKUP = "</script><img src=x onerror=document.title=1> $data"


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def opened(browser):
    context, events = browser.new_context(offline=True), []

    def open_page(path):
        page = context.new_page()
        page.on("pageerror", events.append)
        page.on("request", lambda request: request.url == path.as_uri() or events.append(request))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert events == []


def names(page):
    return sorted(page.locator("#network .textpoint").all_text_contents())


def test_the_slider_moves_through_the_periods(opened, tmp_path):
    edges = [("a", MARKUP, 0, 5), ("a", "é", 3, 5), ("b", "é", 7, None)]
    g = TGraph(None, pd.DataFrame(edges, columns=["src", "dst", "start", "end"]))
    plot.explore(g, tmp_path / "page.html", title="<b>Talk</b>")
    page, seen = opened(tmp_path / "page.html"), []
    for _ in range(4):
        seen.append((page.inner_text("#label"), names(page)))
        page.press("#slider", "ArrowRight")
    assert seen == [
        ("0 to 3", [MARKUP, "a"]),
        ("3 to 5", [MARKUP, "a", "é"]),
        ("5 to 7", []),
        ("from 7 on", ["b", "é"]),
    ]
    assert page.title() == page.inner_text("h1") == "<b>Talk</b>"
    assert page.locator("#timeline .scatterlayer .trace").count() == 2
    page.click("#play")
    page.locator("#label", has_text="0 to 3").wait_for()


@pytest.mark.stress
def test_a_large_graph_is_reduced_and_the_page_says_how(opened, collegemsg, tmp_path):
    path, options = tmp_path / "page.html", ["--max-vertices", "30", "--max-times", "10"]
    with pytest.raises(SystemExit, match="0"):
        main(["explore", str(collegemsg), "-o", str(path), "--color", "degree", *options])
    page = opened(path)
    assert "The 30 of 1,899 vertices" in page.inner_text("#notes")
    assert "a window of 1 month" in page.inner_text("#notes")
    page.fill("#slider", "2")
    assert page.inner_text("#label") == "2004-06-01 to 2004-07-01"

    log = pd.read_csv(collegemsg).set_axis(["src", "dst", "time"], axis=1)
    log["month"] = pd.to_datetime(log.time, format="%m/%d/%y %I:%M %p").dt.month
    pairs = log[["src", "dst", "month"]].drop_duplicates()
    pairs["share"] = 1 / pairs.groupby("month").src.transform("size")
    ends = pairs.melt(["month", "share"], value_name="id")
    busiest = set(ends.groupby("id").share.sum().nlargest(30).index)
    assert names(page) == sorted(map(str, busiest & set(ends.id[ends.month == 6])))
    among = pairs[(pairs.month == 6) & pairs.src.isin(busiest) & pairs.dst.isin(busiest)]
    assert f" {len(among)} connections" in page.inner_text("#shown")
