"""Thirty visitors in Chromium on one loopback server, all moving sliders."""

from __future__ import annotations

import re
import signal
import sys
import time
from collections.abc import Iterator
from typing import Any

import psutil

import relcore as rc
from dashboards.cli import main
from tests.browser.driving import Server, chromium

VISITORS, MOVES = 30, 5
VIEWS = ["Convergence", "WeightMap", "Omission"]
_MOVE = "(slider, value) => { slider.value = value; slider.dispatchEvent(new Event('input', {bubbles: true})) }"


def _serve_and_count() -> None:
    """relcore-app, which also prints how many blocks Python has in use when it gets SIGUSR1."""
    signal.signal(signal.SIGUSR1, lambda *_: print("blocks", sys.getallocatedblocks(), flush=True))
    main(sys.argv[1:])


def _memory(server: Server) -> str:
    server.process.send_signal(signal.SIGUSR1)
    time.sleep(2)
    blocks = int(re.findall(r"blocks (\d+)", server.log)[-1])
    return f"{psutil.Process(server.process.pid).memory_info().rss / 2**20:.0f} MB, {blocks / 1000:,.0f}k blocks"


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


def _visit(browser: Any, server: Server) -> dict[str, Any]:
    context, faults, right = browser.new_context(), [], 0
    pages = [context.new_page() for _ in range(VISITORS)]
    for number, page in enumerate(pages):
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(f"{server.url}?view={VIEWS[number % len(VIEWS)]}")
        page.locator("#pf").wait_for()
    for move in range(MOVES):
        means = [17_000 + 100 * ((number + 7 * move) % VISITORS) for number in range(VISITORS)]
        for page, mean in zip(pages, means, strict=True):
            page.get_by_role("slider", name="Mean of q").evaluate(_MOVE, mean)
        right += sum(map(_has_own_figure, pages, means))
    errors, memory = len(faults) + sum(page.locator(".error").count() for page in pages), _memory(server)
    context.close()
    return {
        "Own figure shown": f"{right} of {VISITORS * MOVES}",
        "Errors on pages": errors,
        "With all there": memory,
    }


def measure() -> Iterator[dict[str, Any]]:
    with Server("benchmarks.classroom", "--no-browser", "--port", "{port}") as server, chromium() as browser:
        for turn in (1, 2):
            before, visit = _memory(server), _visit(browser, server)
            time.sleep(15)
            yield {
                "Class": turn,
                "Memory before": before,
                **visit,
                "After they left": _memory(server),
                "Server errors": len(server.faults),
            }


if __name__ == "__main__":
    _serve_and_count()
