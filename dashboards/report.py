"""One HTML file with the problem, results, warnings and plots, that opens with no network."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import bokeh
import holoviews as hv
from bokeh.document import Document
from bokeh.embed import json_item

import dashboards
import relcore as rc
from dashboards.state.jobs import Job, Work
from dashboards.state.session import Session
from dashboards.views import TABS
from dashboards.widgets.headline import headline
from dashboards.widgets.style import sheet
from dashboards.widgets.text import paragraph, table

_PAGE_STYLE = """
body { max-width: 1100px; margin: 24px auto; padding: 0 16px; font: 14px/1.45 Helvetica, Arial, sans-serif; }
h2 { margin: 28px 0 4px; border-bottom: 1px solid #ccc; }
pre, .warnings { max-height: none; white-space: pre-wrap; }
.plots { display: flex; flex-wrap: wrap; gap: 12px; }
.plots > div { flex: 1 1 440px; min-width: 0; break-inside: avoid; }
"""


def sections_for(session: Session) -> list[str]:
    """The views that say something about this problem."""
    return [name for name, tab in TABS.items() if tab.reported(session.problem) and tab.suits(session.problem)]


def report_of(session: Session) -> str:
    """The report, computed here and now."""
    problem = session.problem
    if session.is_slow(problem):
        raise rc.ProblemError("This model is slow and has not been run yet. Open the dashboard and press Run.")
    works = {name: getattr(dashboards, name)(session)._prepare(rough=False) for name in sections_for(session)}
    result = session.analysis().run({"problem": problem}, session.run_options)
    return report(problem, result, session.limit_state_name, works, Job())


def report(problem: rc.Problem, result: rc.Result, limit_state: str, works: Mapping[str, Work], job: Job) -> str:
    """`works` holds each section's work by the name of its view."""
    figures: list[Any] = []

    def placed(plots: list[Any]) -> str:
        places = []
        for plot in plots:
            target = f"plot{len(figures)}"
            figures.append(json_item(hv.renderer("bokeh").get_plot(plot, doc=Document()).state, target))
            places.append(f'<div><div id="{target}"></div></div>')
        return f'<div class="plots">{"".join(places)}</div>'

    formulas = [*problem.definitions.items(), *((name, state.formula) for name, state in problem.limit_states.items())]
    body = [
        f"<h1>{escape(problem.title or 'Reliability report')}</h1>",
        paragraph(f"relcore {rc.__version__}, method {result.method}, seed {result.seed}", "quiet"),
        headline(result, limit_state),
        "<h2>Problem</h2>",
        table(problem),
        *(rc.typeset(name, formula) for name, formula in formulas if isinstance(formula, str)),
        "<h2>Result</h2>",
        placed([problem.plot(limit_state=limit_state), result.plot(limit_state=limit_state)]),
        table(result),
    ]
    for name, work in works.items():
        view = getattr(dashboards, name)
        body += [f"<h2>{escape(TABS[name].title)}</h2>"]
        try:
            *_, news = work(job)
            if isinstance(news, str):
                body.append(paragraph(news, "quiet"))
                continue
            results, drawings = news
            body.append(placed([drawing.draw(results) for drawing in drawings if drawing.ready(results)]))
            body += [table(results[shown]) for shown in view._tables if shown in results]
        except rc.ProblemError as error:
            body.append(paragraph(str(error), "error"))
    with contextlib.suppress(rc.ProblemError):  # a Python model has no file
        body.append(f"<h2>Problem file</h2><pre>{escape(rc.dumps(problem))}</pre>")
    return _document(problem.title or "relcore report", "\n".join(body), figures)


def _document(title: str, body: str, plots: list[Any]) -> str:
    library = (Path(bokeh.__file__).parent / "server/static/js/bokeh.min.js").read_text(encoding="utf-8")
    data = json.dumps(plots).replace("<", "\\u003c")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="relcore-report" content="1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>{sheet('text')}{sheet('headline')}{_PAGE_STYLE}</style></head>\n"
        f"<body>\n{body}\n<script>{library}</script>\n"
        f"<script>for (const plot of {data}) Bokeh.embed.embed_item(plot)</script></body></html>\n"
    )
