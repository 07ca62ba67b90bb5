"""The page in Chromium, with the network off."""

import shutil
from types import SimpleNamespace

import pytest

import gsep
from tests.report import plans

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE = {"width": 375, "height": 700}
PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    sources = {plans.UNIT: plans.everything(), "small": plans.smallest()}
    url = gsep.write_report(sources, tmp_path_factory.mktemp("report") / "report.html", title=plans.NAME).as_uri()
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET, timeout=PATIENCE_MS)
        page = browser.new_context(viewport=PHONE, offline=True).new_page()
        page.set_default_timeout(PATIENCE_MS)
        seen = SimpleNamespace(page=page, complaints=[], requests=[])
        page.on(
            "console", lambda message: message.type in ("error", "warning") and seen.complaints.append(message.text)
        )
        page.on("pageerror", lambda error: seen.complaints.append(str(error)))
        page.on("request", lambda request: request.url == url or seen.requests.append(request.url))
        page.goto(url)
        wait_until_drawn(page)
        yield seen
        browser.close()


@pytest.fixture
def page(visit):
    yield visit.page
    assert visit.complaints == []
    assert [url for url in visit.requests if not url.startswith(("data:", "blob:"))] == []


def wait_until_drawn(page):
    page.wait_for_selector("body[aria-busy=false]")


def shown_charts(page):
    return page.locator("figure:has(.chart):visible").evaluate_all(
        """figures => figures.map(figure => ({
            caption: figure.querySelector("figcaption").textContent,
            marks: figure.querySelectorAll(".cartesianlayer :is(.point, .js-line, image)").length,
            plot: figure.querySelector(".nsewdrag").getBoundingClientRect().toJSON(),
            texts: [...figure.querySelectorAll("svg text")].map(text => text.textContent),
        }))"""
    )


def chart(page, caption):
    return page.locator("figure:has(.chart):visible", has_text=caption).first


def test_every_chart_is_drawn_and_has_room_on_a_phone(page):
    charts = shown_charts(page)
    assert len(charts) == 2 + 17  # the comparison's, unranked as the demands differ, and all of `Plots` but `levels`
    assert [each["caption"] for each in charts if not each["marks"]] == []
    assert [each for each in charts if each["plot"]["width"] < 160 or each["plot"]["height"] < 30] == []
    assert next(each for each in charts if each["caption"].startswith("Dispatch"))["plot"]["height"] > 150
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_names_stay_text(page):
    assert page.title() == page.locator("h1").inner_text() == plans.NAME
    assert page.locator("main :is(img, i, u, s, script:not([type]), svg a, svg tspan[style*=bold])").count() == 0
    assert plans.UNIT in page.locator("th").all_inner_texts()
    texts = [text for each in shown_charts(page) for text in each["texts"]]
    for name in (plans.UNIT, plans.TECHNOLOGY, plans.BUS, plans.BLOCK, "<s>fee</s>", f"{plans.DAY}× 200"):
        assert name in texts
    assert plans.SCENARIO in chart(page, "Dispatch").inner_text()


@pytest.mark.parametrize(
    ("caption", "mark", "names"),
    [
        ("Dispatch", ".point", [plans.TECHNOLOGY, f"{plans.DAY}, 00:00–06:00"]),
        ("Shed, by what trips", ".trace:last-child .point", [plans.UNIT, plans.TECHNOLOGY]),
        ("Frequency after each outage", "image", [plans.UNIT]),
        ("The network", ".scatterlayer .trace:nth-last-child(2) .point", [plans.LINE]),
    ],
)
def test_names_stay_text_on_hover(page, caption, mark, names):
    figure = chart(page, caption)
    figure.scroll_into_view_if_needed()
    box = figure.locator(f".cartesianlayer {mark}").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 4)
    figure.locator(".hoverlayer text").first.wait_for(state="attached")
    hint = figure.locator(".hoverlayer").text_content()
    assert [name for name in names if name not in hint] == []


def test_menus_draw_what_they_show(page):
    page.locator("#plan-1-part-3 select").select_option(index=1)
    wait_until_drawn(page)
    assert "scenario “high”" in chart(page, "Dispatch").inner_text()
    assert all(each["marks"] for each in shown_charts(page))

    page.locator("select").first.select_option("small")
    wait_until_drawn(page)
    assert [each["marks"] > 0 for each in shown_charts(page)] == [True] * (2 + 6)
    page.locator("select").first.select_option(index=0)
    page.locator("#plan-1-part-3 select").select_option(index=0)
    wait_until_drawn(page)
