"""The pages in headless Chromium."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from brokers import PATIENCE, program
from sample_site import write_recording, write_weather
from shore_site import DRAGGED, PRIOR, Command, field_report, fill, rejected_report, status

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
        "request", lambda sent: re.match(r"http://127\.0\.0\.1:|file:|data:", sent.url) or faults.append(sent.url)
    )
    yield opened
    context.close()
    assert faults == []


def serve(folder, location):
    (folder / "token").write_text(TOKEN)
    words = ["--db", location, "--port", 0, "--token-file", folder / "token", "--silent-after", "inf"]
    server = Command(folder, "serve", *words).wait_for("http://")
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
    assert page.locator(".joint .inner").count() == 4

    page.get_by_role("link", name="2 days").click()
    expect(page.locator("#damage")).to_contain_text("7 Jan 2026, 04:00 to 9 Jan 2026, 04:00")
    plot = page.locator("#damage .plot").first
    plot.scroll_into_view_if_needed()
    floor = plot.locator(".rule").first.bounding_box()
    page.mouse.click(floor["x"] + floor["width"] * 24.5 / 96, floor["y"] - 20)
    expect(page.locator("[data-window]")).to_contain_text("7 Jan 2026, 16:00")
    page.get_by_label("Time, UTC").fill("2026-01-05T15:10")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("[data-window]")).to_contain_text("This window has no joint posterior")
    page.get_by_label("Later window").click()
    expect(page.locator("[data-window]")).to_contain_text("5 Jan 2026, 15:30")


def test_hostile_text_stays_text(page, address):
    page.goto(address)
    expect(page.locator("tbody")).to_contain_text(TEXT)
    assert page.locator("img, script").count() == 1
    page.get_by_role("link", name=NAME).click()
    expect(page).to_have_title(f"{NAME} · moorwatch")
    for part in (".verdict", "#now", "#damage", "#window", "#quality", "#alarms", "#platform"):
        expect(page.locator(part)).to_contain_text(TEXT)
    page.get_by_role("link", name="Year").click()
    expect(page.locator("[aria-current]")).to_have_text("Year")
    assert page.locator("img, script").count() == 1
    page.go_back()
    page.go_back()
    page.get_by_role("link", name="..", exact=True).click()
    expect(page).to_have_title(".. · moorwatch")


def test_nothing_spills_over_the_side_of_a_phone_or_a_tablet(page, address):
    for path in ("", *(f"asset?{urlencode({'id': name})}" for name in ("T07", NAME, "W" * 64))):
        page.goto(address + path)
        for width in (340, 700, 950):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width, path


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
    assert page.locator(".hushed, a").count() == 0
    first = page.locator("[data-window]").first
    expect(first).to_be_hidden()
    page.get_by_label("Window", exact=True).select_option(index=0)
    expect(first.locator(".inner")).to_be_visible()
    assert requests == [page.url]

    before = recording.read_bytes()
    assert moorwatch(*words, "--html", recording).code == 2
    assert recording.read_bytes() == before
