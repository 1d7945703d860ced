"""Headless Chromium, for the tests of the page."""

import shutil
import sys
from pathlib import Path

import pytest

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
NAMES = ("chromium-headless-shell", "chromium", "chromium-browser")  # the first is the lightest
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")
AXE = Path(sys.prefix) / "node_modules" / "axe-core" / "axe.min.js"
needs_axe = pytest.mark.skipif(not AXE.exists(), reason="axe-core is not installed: see .ci/run")

PATIENCE_MS = 60_000
PHONE = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
MARKUP = "<img src=x onerror=alert(1)>"
CHARGED, LOW, UNKNOWN, PAPER = [11, 107, 177], [224, 98, 13], [111, 122, 131], [255, 255, 255]
VIEW = "import('./main.js').then(({ map }) => map.view)"


def on_screen(page, x, y):
    """Within the map, once that has been drawn."""
    page.evaluate("new Promise(requestAnimationFrame)")
    return page.evaluate(f"{VIEW}.then((view) => view.toScreen({x}, {y}))")


def pixel(page, layer, x, y, down_px=0):
    px, py = on_screen(page, x, y)
    pen = f"document.getElementById('{layer}').getContext('2d')"
    return page.evaluate(f"[...{pen}.getImageData({px}, {py + down_px}, 1, 1).data]")


def tap_site(page, x, y):
    """With a finger on a phone, or else with the mouse."""
    canvas = page.locator("#motion")
    tap = canvas.tap if page.evaluate("navigator.maxTouchPoints") else canvas.click
    tap(position=dict(zip("xy", on_screen(page, x, y), strict=True)))


def type_into(page, selector, text):
    """With real keys, over what is there."""
    page.click(selector)
    page.keyboard.press("Control+A")
    page.keyboard.type(text)


def tab_to(page, selector):
    for _ in range(40):
        if page.evaluate("(it) => document.activeElement.matches(it)", selector):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {selector}")


def later(page):
    """So much later that the next tap is not the second half of a double one."""
    page.evaluate("{ const now = performance.now.bind(performance);"
                  " performance.now = () => now() + 1100; }")  # fmt: skip


def command(name):
    return f"[data-command={name}]"


def violations(page):
    """What axe-core finds, by WCAG 2.2 AA and its own best practices."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text(encoding="utf-8"))
    rules = "{ rules: { 'target-size': { enabled: true } }, resultTypes: ['violations'] }"
    found = page.evaluate(f"axe.run({rules}).then((it) => it.violations)")
    return [(it["id"], node["target"]) for it in found for node in it["nodes"]]
