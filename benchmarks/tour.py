"""Every view with every catalogue problem, in Chromium. Pictures go to screenshots/ for a look by eye."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import relcore as rc
from benchmarks.feel import POINTS
from tests.browser.driving import ROOT, app, chromium, dimmed, new_page, open_view, settle

STOPS = [
    ("Define", "Editor"),
    ("How likely?", "Convergence"),
    (None, "Compare"),
    (None, "Limit states"),
    (None, "Weight map"),
    ("What matters?", "Ranking"),
    (None, "Omission"),
    (None, "What-if"),
    ("Design", None),
]


def measure() -> Iterator[dict[str, Any]]:
    (ROOT / "screenshots").mkdir(exist_ok=True)
    faults, visited = [], 0
    with app() as server, chromium() as browser:
        page = new_page(browser)
        for name in rc.catalogue():
            page.goto(f"{server.url}?problem={name}&view=Editor")
            for group, view in STOPS:
                open_view(page, group, view)
                settle(page, 0.6)
                page.screenshot(path=ROOT / f"screenshots/{name} {view or group}.png")
                drawn = page.evaluate(POINTS)
                expects_plots = view != "Editor" and (view or rc.load(name).design)
                empty = ["an empty plot"] if expects_plots and not (drawn and all(drawn)) else []
                grey = ["left greyed out"] if dimmed(page) else []
                faults += [
                    (name, view or group, fault)
                    for fault in (*page.locator(".error").all_inner_texts(), *empty, *grey, *page.faults)
                ]
                page.faults.clear()
                visited += 1
        yield {"Pages visited": visited, "Faults on pages": len(faults), "Server errors": len(server.faults)}
    yield from ({"Problem": name, "View": view, "Fault": fault} for name, view, fault in faults)
