"""The viewer and a report in headless Chromium, which may reach nothing but the page under test."""

import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import lamprey
from tests.worlds import EVERY_RULE

MARKUP = "<script>alert(1)</script>"
PATIENCE_MS = 60_000

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH (on Debian: apt-get install chromium)")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def opened(browser, address):
    """Open a page, and fail on any request beyond it, any failed one, any script error and any alert."""
    page, trouble = browser.new_page(viewport={"width": 1366, "height": 800}), []
    page.set_default_timeout(PATIENCE_MS)
    page.route(lambda url: not url.startswith(address), lambda route: (trouble.append(route.request), route.abort()))
    page.on("response", lambda response: response.status >= 400 and trouble.append(response))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
    page.goto(address)
    yield page
    page.close()
    assert trouble == []


@contextmanager
def viewer(*words):
    command = [sys.executable, "-m", "lamprey", "view", *words, "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=30)[1]
            assert server.returncode == 130
        finally:
            server.kill()


@pytest.mark.slow
def test_the_viewer_steps_plays_takes_changes_and_resets(browser, tmp_path):
    odd_value = {"prey.breed": 0.1234567, "steps": 600}  # between a slider's notches
    scenario = lamprey.load(EVERY_RULE, odd_value | {"name": MARKUP})
    (tmp_path / "lake.toml").write_text(scenario.to_toml())
    with viewer(str(tmp_path / "lake.toml")) as address, opened(browser, address) as page:
        clock, water = page.locator(".clock"), page.get_by_alt_text("water")

        def press(name):
            page.get_by_role("button", name=name).last.click()

        def box(key):
            return page.locator(f'[data-key="{key}"] .setting input')

        def type_in(key, text):
            box(key).fill(text)
            box(key).press("Enter")

        expect(page.locator("h1")).to_have_text(MARKUP)
        expect(clock).to_have_text("Step 0 of 600")
        start = water.get_attribute("src")
        press("Step")
        expect(clock).to_have_text("Step 1 of 600")
        expect(water).not_to_have_attribute("src", start)
        press("Forward 500")
        expect(page.get_by_text(f"prey {lamprey.run(scenario).counts['prey'][501]:,}")).to_be_visible()
        expect(page.locator(".mean-field")).to_have_count(6)

        page.locator('[data-key="lamprey.attack"] .v-slider').click()
        expect(box("lamprey.attack")).to_have_value(re.compile(r"0\.(5|49)"))
        page.get_by_text("Adaptive sex ratio").click()
        expect(page.locator('[data-key="sex.curve"]')).to_contain_text("fixed")
        expect(clock).to_have_text("Step 501 of 600")
        with page.expect_download() as download:
            press("scenario.toml")
        download.value.save_as(tmp_path / "changed.toml")
        changed = lamprey.load(tmp_path / "changed.toml")
        assert changed.lamprey.attack == pytest.approx(0.5, abs=0.01)
        assert changed == lamprey.load(scenario, {"lamprey.attack": changed.lamprey.attack, "sex.curve": "fixed"})

        page.set_viewport_size({"width": 380, "height": 700})
        type_in("seed", "-1")
        expect(page.locator(".problem")).to_contain_text("seed")
        expect(page.locator(".problem")).to_be_in_viewport()
        page.set_viewport_size({"width": 1366, "height": 800})
        expect(box("seed")).to_have_value(str(scenario.seed))
        type_in("prey.breed", "0.87654")  # past the slider's end
        expect(page.locator(".problem")).to_have_count(0)
        page.reload()
        expect(clock).to_have_text("Step 501 of 600")
        expect(box("prey.breed")).to_have_value("0.87654")
        expect(page.locator(".notes")).to_contain_text("chance alone")
        press("Put prey.breed back")
        expect(box("prey.breed")).to_have_value("0.1234567")
        with page.expect_download() as download:
            press("run.gif")
        assert download.value.path().read_bytes().startswith(b"GIF89a")

        page.get_by_text("plankton", exact=True).last.click()
        expect(page.get_by_alt_text("plankton")).to_be_visible()
        press("Play")
        expect(clock).to_have_text("Step 600 of 600")
        press("Reset")
        expect(clock).to_have_text("Step 0 of 600")
        expect(water).to_have_attribute("src", start)

        page.get_by_text("Run as Mesa agents").click()
        press("Play")
        expect(clock).not_to_have_text("Step 0 of 600")
        press("Pause")
        expect(page.get_by_role("button", name="Play")).to_be_visible()

        page.get_by_text("start", exact=True).click()
        page.locator('[data-key="start.females"] .v-slider').click()
        expect(page.locator(".problem")).to_contain_text("can add up to 1 at most")
        expect(page.locator('[data-key="start.females"] [role="slider"]')).to_have_attribute("aria-valuenow", "0.02")


@pytest.mark.slow
def test_a_report_shows_its_pictures_with_no_network(browser, tmp_path):
    result = lamprey.run(lamprey.load("classic", {"steps": 10, "name": MARKUP}))
    result.save(tmp_path / "run")
    alone = (tmp_path / "run" / "report.html").rename(tmp_path / "report.html")
    with opened(browser, alone.as_uri()) as page:
        expect(page.locator("h1")).to_contain_text(MARKUP)
        expect(page.locator(".finding")).to_contain_text(result.finding()[0])
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 500)") == [True]
        expect(page.locator("figcaption").first).to_contain_text("Each cell of the water")
        page.set_viewport_size({"width": 380, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        widths = page.evaluate("[...document.querySelectorAll('img, .film div')].map(each => each.clientWidth)")
        assert widths == [380] * 3  # the figure, and each half of the GIF, from edge to edge


def test_a_port_in_use_is_explained(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("view", "classic", "--port", taken.getsockname()[1])
    assert outcome.code == 2
    assert "Choose another with --port" in outcome.err
