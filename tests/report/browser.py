"""Open a page in headless Chromium and list what a reader would find wrong with it.

Any test of a page can call ``check_page(path)``, which returns what the page shows.
"""

import base64
import shutil
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP = {"width": 1280, "height": 800}

_SURVEY = """() => {
    document.querySelectorAll("details").forEach(folded => folded.open = true);
    const all = selector => [...document.querySelectorAll(selector)];
    return {
        text: document.body.innerText,
        ids: all("[id]").map(element => element.id),
        links: all("a").map(link => link.getAttribute("href") ?? ""),
        scripts: all("script").length,
        overflows: document.documentElement.scrollWidth > document.documentElement.clientWidth,
        figures: all("figure").map(figure => {
            const image = figure.querySelector("img");
            return {
                drawn: Boolean(image?.naturalWidth && image.getBoundingClientRect().height > 20),
                alt: image?.alt ?? "",
                source: image?.src ?? "",
                caption: figure.querySelector("figcaption")?.innerText ?? "",
                file: figure.querySelector(".file")?.innerText ?? "",
            };
        }),
    };
}"""


class Shown(NamedTuple):
    text: str
    captions: list[str]
    figure_texts: list[str]
    faults: list[str]


def check_page(path):
    shown = open_page(path)
    assert not shown.faults, "\n".join(shown.faults)
    return shown


def open_page(path):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    faults, address = [], path.resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport=LAPTOP, offline=True)
        page.on("request", lambda request: request.url == address or faults.append(f"request: {request.url[:200]}"))
        page.on("console", lambda message: message.type != "error" or faults.append(f"console: {message.text[:200]}"))
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.goto(address)
        found = page.evaluate(_SURVEY)
        browser.close()
    texts = [svg_text(_decode(figure["source"])) if figure["drawn"] else "" for figure in found["figures"]]
    faults += _page_faults(found, path.parent)
    for number, (figure, text) in enumerate(zip(found["figures"], texts, strict=True), 1):
        faults += [f"figure {number} {fault}" for fault in _figure_faults(figure, text, path.parent)]
    return Shown(found["text"], [figure["caption"] for figure in found["figures"]], texts, faults)


def svg_text(svg):
    """All the text in an SVG, one piece a line."""
    return "\n".join(element.text or "" for element in ElementTree.fromstring(svg).findall(".//{*}text"))


def _decode(source):
    return base64.b64decode(source.partition("base64,")[2])


def _page_faults(found, folder):
    for link in found["links"]:
        if not (link[1:] in found["ids"] if link.startswith("#") else (folder / unquote(link)).is_file()):
            yield f"link leads nowhere: {link}"
    if len(set(found["ids"])) < len(found["ids"]):
        yield "two elements share an id"
    if found["scripts"]:
        yield "the page holds a script"
    if found["overflows"]:
        yield "the page is wider than a laptop's screen"


def _figure_faults(figure, text, folder):
    if not figure["drawn"]:
        yield "is not drawn"
    elif not any(character.isalpha() for character in text):
        yield "has no labels"
    if not (figure["alt"].strip() and figure["caption"].strip()):
        yield "has no caption or no alternative text"
    if figure["file"] and not (folder / figure["file"]).is_file():
        yield "was not saved"
