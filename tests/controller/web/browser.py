"""Headless Chromium, for the tests of the page."""

import shutil

import pytest

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on the PATH")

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
    page.locator("#motion").click(position=dict(zip("xy", on_screen(page, x, y), strict=True)))
