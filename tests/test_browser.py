"""The book as a reader meets it: built from the stored outputs, served from a subfolder."""

import os
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urldefrag
from urllib.request import urlopen

import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parent.parent
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [TOC["root"]] + [page["file"] for part in TOC["parts"] for page in part["chapters"]]
NAMES = "chromium", "chromium-browser", "google-chrome"
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no Chromium on the path or in $CHROMIUM")


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    config = yaml.safe_load((ROOT / "_config.yml").read_text())
    config["execute"]["execute_notebooks"] = "off"
    (folder / "config.yml").write_text(yaml.safe_dump(config))
    build = [Path(sys.executable).with_name("jupyter-book"), "build", ROOT, "--warningiserror"]
    subprocess.run([*build, "--config", folder / "config.yml", "--path-output", folder], check=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/_build/html/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, site):
    """A tab that fails its test on a script error, a missing file or a request off the site."""
    page, faults = browser.new_page(), []

    def guard(route):
        if route.request.url.startswith(site):
            return route.continue_()
        faults.append(f"left the site: {route.request.url}")
        return route.abort()

    page.route("**/*", guard)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("response", lambda reply: reply.status < 400 or faults.append(f"missing: {reply.url}"))
    yield page
    page.close()
    assert faults == []


def each(page, selector, expression):
    return page.eval_on_selector_all(selector, f"all => all.map(e => {expression})")


@pytest.mark.parametrize("name", PAGES)
def test_page(page, site, name):
    page.goto(f"{site}{name}.html")

    if page.locator("article .math").count():
        page.wait_for_function("window.MathJax?.startup?.promise")
        page.evaluate("MathJax.startup.promise")
        assert all(each(page, "article .math", "!!e.querySelector('mjx-container')"))
    # MathJax shows an unknown command in red, and does not call it an error.
    assert each(page, "mjx-merror, mjx-assistive-mml [mathcolor=red]", "e.outerHTML") == []
    assert all(each(page, "article img", "e.alt && e.naturalWidth > 0"))

    for link in {link for link in each(page, "a[href]", "e.href") if "//127.0.0.1" in link}:
        assert link.startswith(site)
        address, fragment = urldefrag(link)
        with urlopen(address) as reply:
            target = reply.read()
        assert not fragment or f'id="{unquote(fragment)}"'.encode() in target, link

    for slider in page.locator(".slider").all():
        for control in slider.locator("input").all():
            frame, label = slider.locator("img:visible"), control.locator("+ output")
            before = (
                frame.evaluate("e => [...e.parentNode.children].indexOf(e)"),
                label.inner_text(),
            )
            control.press("End" if control.input_value() == "0" else "Home")
            assert frame.evaluate("e => [...e.parentNode.children].indexOf(e)") != before[0]
            assert label.inner_text() != before[1]

    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375", timeout=5000)


def test_the_slider_shows_a_city_forming(page, site):
    page.goto(f"{site}book/a-city-forms.html")
    first = page.locator(".slider img:visible").get_attribute("src")
    page.locator(".slider input").press("ArrowRight")
    expect(page.locator(".slider output")).to_have_text("1")
    assert page.locator(".slider img:visible").get_attribute("src") != first


def test_the_menu_works_on_a_phone(page, site):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(site)
    page.wait_for_url("**/book/index.html")
    link = page.locator("nav.bd-links a[href='table-1.html']")
    expect(link).not_to_be_in_viewport()
    page.locator("button.primary-toggle:visible").click()
    link.click()
    page.wait_for_url("**/table-1.html")
