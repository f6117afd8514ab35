"""Thirty visitors in Chromium on one loopback server, all moving sliders."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import psutil

import relcore as rc
from tests.browser.driving import app, chromium

VISITORS, MOVES = 30, 5
VIEWS = ["Convergence", "WeightMap", "Omission"]
_MOVE = "(slider, value) => { slider.value = value; slider.dispatchEvent(new Event('input', {bubbles: true})) }"


def _megabytes(process: psutil.Process) -> str:
    return f"{process.memory_info().rss / 2**20:.0f}"


def _expected(mean: float) -> str:
    problem = rc.load("roof-truss")
    problem.variables["q"].mean = mean
    return repr(rc.analyze(problem)["g"].pf)


def _has_own_figure(page: Any, mean: float) -> bool:
    from playwright.sync_api import TimeoutError

    try:
        page.locator(f'.headline[data-pf="{_expected(mean)}"]').wait_for(timeout=60_000)
    except TimeoutError:
        return False
    return True


def _visit(browser: Any, url: str, process: psutil.Process) -> dict[str, Any]:
    context, faults, right = browser.new_context(), [], 0
    pages = [context.new_page() for _ in range(VISITORS)]
    for number, page in enumerate(pages):
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(f"{url}?view={VIEWS[number % len(VIEWS)]}")
        page.locator("#pf").wait_for()
    for move in range(MOVES):
        means = [17_000 + 100 * ((number + 7 * move) % VISITORS) for number in range(VISITORS)]
        for page, mean in zip(pages, means, strict=True):
            page.get_by_role("slider", name="Mean of q").evaluate(_MOVE, mean)
        right += sum(map(_has_own_figure, pages, means))
    errors, memory = len(faults) + sum(page.locator(".error").count() for page in pages), _megabytes(process)
    context.close()
    return {
        "Own figure shown": f"{right} of {VISITORS * MOVES}",
        "Errors on pages": errors,
        "MB with all there": memory,
    }


def measure() -> Iterator[dict[str, Any]]:
    with app() as server, chromium() as browser:
        process = psutil.Process(server.process.pid)
        for turn in (1, 2):
            before, visit = _megabytes(process), _visit(browser, server.url, process)
            time.sleep(15)
            yield {
                "Class": turn,
                "MB before": before,
                **visit,
                "MB after they left": _megabytes(process),
                "Server errors": len(server.faults),
            }
