"""The page in Chromium, and the server's guards."""

import http.client
import json
import re
import shutil
import socket
import sys
import threading
import time
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

import neurotropy as nt
from neurotropy.errors import Problems
from neurotropy.live.choices import from_settings
from neurotropy.live.inputs.feeds import replay_file
from neurotropy.live.page.server import listen, serving
from neurotropy.live.review import review_file
from neurotropy.live.session import Options, Session
from tests.live.conftest import MARKUP, running
from tests.report.browser import FLAGS, LAPTOP

PATIENCE = 30_000  # ms


class Stepped:
    """A replay that moves only as far as the test lets it."""

    def __init__(self, replay, limit):
        self._replay, self.limit, self.reached = replay, limit, threading.Event()

    def __getattr__(self, name):
        return getattr(self._replay, name)

    def pull(self):
        if self._replay.now >= self.limit:
            self.reached.set()
            threading.Event().wait(0.05)
        self._replay.now = min(self._replay.now + 5, self.limit)
        return True


def replay_of(path):
    return replay_file(path, 0, Problems(), fs=None, unit=None, of_heart=False)


def entropy():
    return from_settings(["permutation_entropy"], 5, {"bandpass": [1, 30]}, Problems())


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE)
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium, args=FLAGS)) as opened,
    ):
        yield opened


@pytest.fixture
def page(browser):
    faults, opened = [], browser.new_page(viewport=LAPTOP)
    opened.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    opened.on("console", lambda said: said.type != "error" or "net::ERR" in said.text or faults.append(said.text))
    opened.on("pageerror", faults.append)
    opened.on("dialog", faults.append)
    yield opened
    opened.close()
    assert not faults


@pytest.fixture(scope="module")
def reviewed(slowing):
    with listen(None) as listener, serving(review_file(replay_of(slowing), entropy(), Problems()), listener) as address:
        yield address


def get(address, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): text for name, text in headers.items()})
        response = connection.getresponse()
        return response.status, response.read()


def filled(address):
    state = {"version": -1, "remark": "not asked yet"}
    while state["remark"]:
        state = json.loads(get(address, f"/api/state?after={state['version']}")[1])
    return state


def test_the_live_page_goes_through_its_states_and_says_when_it_is_cut_off(slowing, page):
    feed = Stepped(replay_of(slowing), 20)
    with running(Session(feed, entropy(), Options(baseline=60), Problems())) as address:
        page.goto(address)
        headline = page.locator("#headline")
        for feed.limit, words in [
            (20, "Baseline"),
            (70, "No usable signal"),
            (100, "No change"),
            (140, "Changed from"),
        ]:
            expect(headline).to_contain_text(words)
        expect(page.locator("#detail")).to_contain_text("Permutation entropy is")
        expect(page.locator(".alarmed")).to_contain_text("ALARM · ↓")
        expect(page.locator(".title")).to_have_text(["", "Permutation entropy", "Band intensity", "aEEG", "SpO2"])
        expect(page.locator("#events .annotation")).to_contain_text(MARKUP)
        expect(page.locator("#research")).to_contain_text("For research only")
        page.keyboard.press("Home")
        expect(page.locator("#follow")).to_contain_text("Showing 0:00")
        expect(headline).to_contain_text("Changed from")  # looking back never hides the present
        assert page.locator("img").count() == 0
    expect(headline).to_have_text("Not connected")


def test_a_link_opens_a_moment_and_the_keys_do_the_rest(reviewed, slowing, page):
    filled(reviewed)
    rows = nt.measure(nt.read(slowing), "permutation_entropy", epochs=5, clean={"bandpass": [1, 30]})
    values = rows.set_index(["start", "channel"])["value"]
    page.goto(f"{reviewed}#at=121&channel=O1")
    value = page.locator(".value").nth(1)
    expect(value).to_have_text(f"{values[117, 'O1']:.3f}")
    expect(page.locator("#scalp")).to_have_accessible_name(re.compile(f"lowest at {values[117].idxmin()}"))
    page.keyboard.press("]")
    page.keyboard.press("ArrowRight")
    expect(value).to_have_text(f"{values[127, 'O2']:.3f}")
    expect(page).to_have_url(f"{reviewed}#at=131.00&channel=O2")
    page.keyboard.press("p")
    page.keyboard.press("p")
    expect(page.locator("#headline")).to_have_text("No usable signal")
    with page.expect_response(lambda response: "cleaned=1" in response.url) as traces:
        page.keyboard.press("r")
    assert traces.value.json()["cleaned"]

    def shows_a_second(request):
        query = dict(pair.split("=") for pair in urlsplit(request.url).query.split("&"))
        return "trends" in request.url and float(query["to"]) - float(query["from"]) == pytest.approx(1)

    with page.expect_request(shows_a_second):
        for _ in range(8):
            page.keyboard.press("+")
    page.keyboard.press("0")
    frame = page.locator(".u-over").nth(1).bounding_box()
    page.mouse.click(frame["x"] + 0.2525 * frame["width"], frame["y"] + 5)
    expect(page.locator("#time")).to_have_text("0:50")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_traces_are_the_files_own_samples(reviewed, slowing):
    filled(reviewed)
    (group,) = json.loads(get(reviewed, "/api/traces?from=30&seconds=2")[1])["groups"]
    samples = nt.read(slowing).data[3, 3_000:3_200]
    assert (group["names"][3], group["start"], group["step"]) == ("O2", 30, 0.01)
    assert group["rows"][3] == pytest.approx(samples - samples.mean(), abs=0.01)


def test_few_points_still_show_the_highest_and_the_lowest_value(reviewed):
    filled(reviewed)
    fine, coarse = (
        json.loads(get(reviewed, f"/api/trends?points={points}")[1])["lanes"]["permutation_entropy"]
        for points in (999, 4)
    )
    assert len(coarse["start"]) <= 5 < len(fine["start"])
    assert (min(coarse["low"][0]), max(coarse["high"][0])) == (min(fine["mean"][0]), max(fine["mean"][0]))


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/api/state", {}, 200),
        ("/", {"Sec_Fetch_Site": "cross-site"}, 200),
        ("/", {"Host": "elsewhere.example"}, 403),
        ("/api/state", {"Host": "127.0.0.1:1"}, 403),
        ("/api/state", {"Origin": "http://elsewhere.example"}, 403),
        ("/api/state", {"Origin": "null"}, 403),
        ("/api/state", {"Sec_Fetch_Site": "same-site"}, 403),
        ("/../server.py", {}, 404),
        ("/..%2Fserver.py", {}, 404),
        ("/api/state?recording=../other.edf", {}, 404),
        ("/api/traces?seconds=1e9", {}, 400),
        ("/api/trends?from=nan", {}, 400),
        ("/api/trends?from=5&to=1", {}, 400),
        ("/api/traces?from=-50&cleaned=1", {}, 200),
        ("/api/moment?at=1e9&channel=none", {}, 200),
    ],
)
def test_the_server_answers_only_its_own_page_about_its_own_recording(reviewed, path, headers, status):
    assert get(reviewed, path, **headers)[0] == status


def test_nothing_can_be_written_and_only_loopback_is_bound(reviewed):
    assert get(reviewed, "/api/state", "POST")[0] == 405
    with listen(None) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_busy_port_and_a_missing_extra_get_their_remedies(reviewed, monkeypatch):
    with pytest.raises(nt.InputError, match=r"is in use\. Give another --port"):
        listen(urlsplit(reviewed).port)
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    with pytest.raises(nt.InputError, match=r'pip install ".\[live\]"'):
        listen(None)


def test_a_monitor_that_is_stuck_does_not_go_on_saying_that_all_is_well(slowing, monkeypatch):
    shown = Session(replay_of(slowing), entropy(), Options(baseline=60), Problems()).board("")
    shown.touch()
    assert shown.status().kind == "baseline"
    monkeypatch.setattr("neurotropy.live.page.board.monotonic", lambda: time.monotonic() + 10)
    assert shown.status().headline == "Falling behind"


def test_a_browser_that_stops_reading_holds_nothing_up(slowing):
    feed = Stepped(replay_of(slowing), 20)
    with running(Session(feed, entropy(), Options(), Problems())) as address:
        where = urlsplit(address)
        with socket.create_connection((where.hostname, where.port)) as stalled:
            stalled.sendall(f"GET /uPlot.iife.min.js HTTP/1.1\r\nHost: {where.netloc}\r\n\r\n".encode() * 200)
            assert feed.reached.wait(30)
            feed.limit = 60
            feed.reached.clear()
            while json.loads(get(address, "/api/state")[1])["now"] < 60:
                assert feed.reached.wait(30)
