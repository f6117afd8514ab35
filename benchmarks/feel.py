"""From a slider's move to the redrawn page, in Chromium, beside a bare Bokeh page with as many points."""

from __future__ import annotations

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

from tests.browser.driving import Server, app, chromium, settle

VIEWS = ["Convergence", "Compare", "LimitStates", "WeightMap", "Ranking", "Omission", "WhatIf"]
CASES = [*((problem, view) for problem in ("roof-truss", "four-branch") for view in VIEWS), ("cantilever", "Design")]
MOVES = 11

# Resolves when a data source has changed and two more frames have passed, so that the change is painted.
_REDRAW = """
const sources = [...Bokeh.documents[0].all_models].filter(m => m.type == "ColumnDataSource")
const painted = () => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))
const redrawn = new Promise(done => sources.forEach(s => s.properties.data.change.connect(done))).then(painted)
const start = performance.now(), since = () => performance.now() - start
"""
_MOVE_OURS = (
    "async ([slider, headline, steps]) => {"
    + _REDRAW
    + """
    const figure = new Promise(done =>
        new MutationObserver(() => requestAnimationFrame(done)).observe(headline, {attributes: true}))
    slider.stepUp(steps); slider.dispatchEvent(new Event("input", {bubbles: true}))
    const within = (promise, ms) => Promise.race([promise, new Promise(done => setTimeout(done, ms))])
    return await Promise.all([within(redrawn, 5000).then(since), within(figure.then(since), 1500)])
}"""
)
_MOVE_BARE = (
    "async () => {"
    + _REDRAW
    + 'Bokeh.documents[0].get_model_by_name("slider").value += 1; await redrawn; return since() }'
)
POINTS = """() => [...Bokeh.documents[0].all_models].filter(m => m.type == "Figure").map(plot => plot.renderers
    .map(r => r.data_source.data)
    .reduce((sum, d) => sum + (d.xs ? d.xs.reduce((n, xs) => n + xs.length, 0) : (d.x ?? d.right).length), 0))"""


def _fresh(browser: Any) -> Any:
    return browser.new_context(viewport={"width": 1366, "height": 768}).new_page()


def _first_paint(browser: Any, url: str) -> float:
    page, started = _fresh(browser), time.perf_counter()
    page.goto(url, wait_until="commit")
    page.locator("#pf").wait_for()
    page.locator("canvas").first.wait_for()
    seconds = time.perf_counter() - started
    page.context.close()
    return seconds


def _ours(page: Any, view: str) -> tuple[float, float | None]:
    slider = (
        page.get_by_role("slider", name="Target β")
        if view == "Design"
        else page.locator(".variable [type=range]").first
    )
    times = []
    for move in range(MOVES):
        settle(page, 0.5, 20)
        handles = [slider.element_handle(), page.locator(".headline").element_handle()]
        times.append(page.evaluate(_MOVE_OURS, [*handles, 3 if move % 2 else -2]))
    plot, headline = zip(*times, strict=True)
    return median(plot), None if None in headline else median(headline)


def _bare(page: Any, url: str, points: list[int]) -> float:
    page.goto(f"{url}bare_bokeh?points={','.join(map(str, points))}")
    page.locator("canvas").first.wait_for()
    times = []
    for _ in range(MOVES):
        page.wait_for_timeout(300)
        times.append(page.evaluate(_MOVE_BARE))
    return median(times)


def measure(cases: list[tuple[str, str]] = CASES) -> Iterator[dict[str, Any]]:
    with (
        app() as ours,
        Server("bokeh", "serve", "benchmarks/bare_bokeh.py", "--address", "127.0.0.1", "--port", "{port}") as bare,
        chromium() as browser,
    ):
        for problem, view in cases:
            url = f"{ours.url}?problem={problem}&view={view}"
            paint = median(_first_paint(browser, url) for _ in range(3))
            page = _fresh(browser)
            page.goto(url)
            plot, headline = _ours(page, view)
            settle(page)
            points = page.evaluate(POINTS)
            least = _bare(page, bare.url, points)
            page.context.close()
            yield {
                "Problem": problem,
                "View": view,
                "Points": f"{sum(points):,}",
                "Plot, ms": f"{plot:.0f}",
                "Bare Bokeh, ms": f"{least:.0f}",
                "Ratio": f"{plot / least:.1f}",
                "Headline, ms": "–" if headline is None else f"{headline:.0f}",
                "First paint, s": f"{paint:.1f}",
            }
