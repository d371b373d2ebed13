"""The pages in headless Chromium."""

import csv
import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from brokers import PATIENCE, program
from sample_site import write_recording, write_weather
from shore_site import (
    DRAGGED,
    LOADS,
    PASSWORD,
    PRIOR,
    Command,
    alarmed_report,
    field_report,
    fill,
    rejected_report,
    status,
)

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-sync"]
NAME = "\"'><img src=x onerror=alert(1)> &amp; {{7*7}}"
TEXT = "</script></svg></title><script>alert(1)</script><img src=x onerror=alert(1)>"
TOKEN = "a long enough token"


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program("chromium"), args=FLAGS)


@pytest.fixture
def page(browser):
    """Fails the test on any script error, dialog, breach of the policy, or request to another host."""
    context = browser.new_context(http_credentials={"username": "me", "password": TOKEN})
    context.set_default_timeout(1000 * PATIENCE)
    opened, faults = context.new_page(), []
    opened.on("pageerror", lambda error: faults.append(error))
    opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    opened.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    opened.on(
        "request",
        lambda sent: re.match(r"(blob:)?http://127\.0\.0\.1:|file:|data:", sent.url) or faults.append(sent.url),
    )
    yield opened
    context.close()
    assert faults == []


def serve(folder, location, *more):
    (folder / "token").write_text(TOKEN)
    words = ["--db", location, "--port", 0, "--token-file", folder / "token", "--silent-after", "inf"]
    server = Command(folder, "serve", *words, *more).wait_for("http://")
    return server, server.out.split()[-1]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    values = {"line2_anchor": DRAGGED, "line1_biofouling": PRIOR}
    story = [
        field_report(n, values=values, raised=["line2_anchor"]) if n != 30 else rejected_report(n) for n in range(200)
    ]
    hostile = {"model": {"name": TEXT, "version": TEXT}, "reasons": [f"gap: {TEXT}"], "status": "degraded"}
    sensors = {TEXT: {"connected": False, "age": None, "samples": 0, "dropped": 0, "error": TEXT}}
    others = [field_report(0, NAME, {TEXT: DRAGGED}, [TEXT], **hostile), status(NAME, problems=[TEXT], sensors=sensors)]
    others += [field_report(0, name) for name in ("..", "W" * 64, "well", "gone")] + [status("gone", online=False)]
    server, found = serve(folder, fill(folder / "fleet.db", *story, *others))
    yield found
    assert server.stop() == 0


def style(locator, name):
    return locator.evaluate(f"element => getComputedStyle(element).{name}")


def test_from_the_fleet_to_a_line_and_a_window(page, address):
    page.goto(address)
    well, gone = (page.get_by_role("row").filter(has_text=name) for name in ("well", "gone"))
    expect(gone).to_contain_text("Silent")
    assert style(gone, "backgroundImage") != style(well, "backgroundImage")
    assert (gone.locator(".clear").count(), well.locator(".clear").count()) == (0, 4)

    page.get_by_role("link", name="T07").click()
    expect(page.locator(".verdict")).to_contain_text("Line 2 anchor shift: 8.0 m (7.0 to 9.0)")
    expect(page.locator(".values tr", has_text="Line 1 biofouling")).to_contain_text("The sensors cannot see it")
    expect(page.locator("#quality")).to_contain_text("roll did not change")
    legs = [page.locator(f".leg.{level}") for level in ("unknown", "alarm", "clear")]
    assert len({style(leg.locator("line"), "stroke") for leg in legs}) == 3
    assert len({leg.locator("use").get_attribute("href") for leg in legs}) == 3
    west, north_east, south_east = (leg.locator("circle").bounding_box() for leg in legs)
    assert west["x"] < north_east["x"] and north_east["y"] < west["y"] < south_east["y"]
    expect(page.locator(".joint .js-fill")).to_have_count(2 * 4)

    page.get_by_role("link", name="2 days").click()
    expect(page.locator("#damage")).to_contain_text("7 Jan 2026, 04:00 to 9 Jan 2026, 04:00")
    plot = page.locator("#damage .plot").first
    plot.scroll_into_view_if_needed()
    area = plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(area["x"] + area["width"] * 24.5 / 96, area["y"] + 40)
    expect(plot.locator(".hoverlayer")).to_contain_text("not seen")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("[data-window]")).to_contain_text("7 Jan 2026, 16:00")
    page.get_by_label("Time, UTC").fill("2026-01-05T15:10")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("[data-window]")).to_contain_text("This window has no joint posterior")
    page.get_by_label("Later window").click()
    expect(page.locator("[data-window]")).to_contain_text("5 Jan 2026, 15:30")


def test_hostile_text_stays_text(page, address):
    page.goto(address)
    expect(page.locator("tbody")).to_contain_text(TEXT)
    expect(page.locator("img, script")).to_have_count(1)
    page.get_by_role("link", name=NAME).click()
    expect(page).to_have_title(f"{NAME} · moorwatch")
    for part in (".verdict", "#now", "#damage", "#window", "#quality", "#alarms", "#platform"):
        expect(page.locator(part)).to_contain_text(TEXT)
    page.get_by_role("link", name="Year").click()
    expect(page.locator("[aria-current]")).to_have_text("Year")
    expect(page.locator("img, script")).to_have_count(2)
    page.locator(".verdict a").click()
    expect(page.locator("#why")).to_contain_text("<img src=x")
    expect(page.locator("img, script")).to_have_count(2)
    page.go_back()
    page.go_back()
    page.go_back()
    page.get_by_role("link", name="..", exact=True).click()
    expect(page).to_have_title(".. · moorwatch")


def test_nothing_spills_over_the_side_of_a_phone_or_a_tablet(page, address):
    paths = ["", "farm", "reports", "report", "alarm?id=T07&name=line2_anchor"]
    for path in (*paths, *(f"asset?{urlencode({'id': name})}" for name in ("T07", NAME, "W" * 64))):
        for width in (340, 700, 950):
            page.set_viewport_size({"width": width, "height": 700})
            page.goto(address + path)
            assert page.evaluate("document.documentElement.scrollWidth") <= width, path


def test_charts_zoom_together_by_mouse_and_keyboard_and_are_exported(page, address):
    def ranges():
        plots = "[...document.querySelectorAll('.js-plotly-plot')].filter(each => each.layout.meta === 'history')"
        return set(page.evaluate(f"{plots}.map(each => each.layout.xaxis.range.map(seconds).join())"))

    def span():
        ((since, until),) = (map(float, each.split(",")) for each in ranges())
        return until - since

    page.goto(f"{address}asset?id=T07&span=2d")
    plot = page.locator("#damage .plot").nth(3)
    plot.scroll_into_view_if_needed()
    assert span() == 2 * 86400
    area = plot.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(area["x"] + area["width"] / 4, area["y"] + 40)
    page.mouse.down()
    page.mouse.move(area["x"] + 3 * area["width"] / 4, area["y"] + 40, steps=3)
    page.mouse.up()
    page.wait_for_function("() => zooms.size")
    assert span() == pytest.approx(86400, rel=0.02)
    page.get_by_label("Zoom in").first.press("Enter")
    assert span() == pytest.approx(43200, rel=0.02)

    with page.expect_download() as table:
        page.get_by_role("button", name="CSV").first.click()
    rows = list(csv.DictReader(table.value.path().read_text().splitlines()))
    assert [rows[-1][name] for name in ("time", "Line 2 anchor shift: estimate")] == ["2026-01-09T03:45:00Z", "8"]
    plot.hover()
    with page.expect_download() as picture:
        plot.locator(".modebar-btn").first.click()
    assert picture.value.path().read_bytes().startswith(b"\x89PNG")
    page.get_by_role("button", name="Load in detail").first.click()
    page.wait_for_url("**since=*")
    assert span() == pytest.approx(43200, abs=3600)


def test_from_the_fleet_through_an_alarm_and_an_inspection_to_the_report(page, tmp_path, moorwatch, request):
    seen = {"features": {"surge": {"mean": 14.0}, "sway": {"mean": 0.0}}, "site": {"heading": 90}}
    seen["expected"] = {"surge": {"mean": 10.0, "sd": 0.3}, "sway": {"mean": 0.0, "sd": 0.3}}
    location = fill(tmp_path / "fleet.db", *(alarmed_report(number, **seen, **LOADS) for number in range(48)))
    (tmp_path / "password").write_text(PASSWORD)
    moorwatch("user", "ops", "--users", tmp_path / "users", "--password-file", tmp_path / "password")
    server, address = serve(tmp_path, location, "--users", tmp_path / "users")
    request.addfinalizer(server.kill)
    page.clock.install()
    page.goto(address)
    page.get_by_label("Name").fill("ops")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")

    page.get_by_role("link", name="Line 2 anchor shift").press("Enter")
    expect(page.locator("#why")).to_contain_text("lies 4.0 m east of where this weather would put it")
    expect(page.locator("#why")).to_contain_text("touchdown point of line 2, which bears 30°")
    expect(page.locator("#evidence .js-plotly-plot")).to_have_count(4)
    page.get_by_label("Note").fill(TEXT)
    fill(location, alarmed_report(48, **seen, **LOADS))
    page.clock.fast_forward(15_000)
    expect(page.locator("#life")).not_to_contain_text("ops")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#life")).to_contain_text(f"ops: {TEXT}")
    expect(page.locator(".tally")).to_contain_text("Acknowledged")

    page.get_by_label("Date, UTC").fill("2026-01-05T20:00")
    page.get_by_label("Finding").select_option("damaged")
    page.get_by_label("Measured anchor shift, m").fill("7.5")
    page.get_by_role("button", name="Record").click()
    expect(page.locator("#inspections")).to_contain_text("measured 7.5 m; moorwatch said alarm: 8.0 m (7.0 to 9.0)")

    page.get_by_role("link", name="Integrity report").click()
    page.get_by_label("From, UTC").fill("2026-01-01")
    page.get_by_role("button", name="Show").click()
    for words in (f"acknowledge, ops: {TEXT}", "anchor shift: 7.5 m", "trained and tested on simulations"):
        expect(page.locator("body")).to_contain_text(words)
    assert page.locator("img, script, link[href^=http]").count() == 0
    assert page.pdf().startswith(b"%PDF")


def test_it_updates_by_itself_and_says_when_it_cannot(page, tmp_path, request):
    server, address = serve(tmp_path, fill(tmp_path / "fleet.db", field_report(0)))
    request.addfinalizer(server.kill)
    page.clock.install()
    page.goto(address)
    expect(page.locator("tbody .state")).to_have_text("Clear")
    fill(tmp_path / "fleet.db", field_report(1, raised=["watch_circle"]))
    page.clock.fast_forward(15_000)
    expect(page.locator("tbody")).to_contain_text("Outside the watch circle")
    expect(page).to_have_title("(1) Fleet · moorwatch")
    expect(page.get_by_role("alert")).to_be_hidden()
    server.kill()
    page.clock.fast_forward(15_000)
    expect(page.get_by_role("alert")).to_contain_text("lost its server")


def test_a_replay_writes_a_page_that_needs_nothing_else(page, moorwatch, tmp_path):
    recording = write_recording(tmp_path / "a.csv", windows=3)
    words = ["replay", recording, "--metocean", write_weather(tmp_path / "weather.csv", 3), "--model", "paper"]
    assert moorwatch(*words, "--asset", NAME, "--html", tmp_path / "page.html").code == 0
    requests = []
    page.on("request", lambda sent: requests.append(sent.url))
    page.goto((tmp_path / "page.html").as_uri())
    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.locator(".values tr", has_text="anchor")).to_contain_text("Unknown")
    assert page.locator(".hushed, a[href]").count() == 0
    first = page.locator("[data-window]").first
    expect(first).to_be_hidden()
    page.get_by_label("Window", exact=True).select_option(index=0)
    expect(first.locator(".js-fill").first).to_be_visible()
    assert requests == [page.url]

    before = recording.read_bytes()
    assert moorwatch(*words, "--html", recording).code == 2
    assert recording.read_bytes() == before
