"""One HTML file with the problem, results, warnings and plots, that opens with no network."""

from __future__ import annotations

import contextlib
import json
from html import escape
from pathlib import Path
from typing import Any

import bokeh
from bokeh.embed import json_item

import dashboards
import relcore
from dashboards.charts import Frame
from dashboards.parts import markup
from dashboards.parts.canvas import Canvas, caption
from dashboards.parts.typeset import typeset
from dashboards.state.jobs import Job
from dashboards.state.session import Frozen, Session
from dashboards.views.convergence import history_charts
from relcore.errors import ProblemError
from relcore.files.problem_file import dumps
from relcore.methods.results import Result

_PAGE_STYLE = """
body { max-width: 1100px; margin: 24px auto; padding: 0 16px; color: #222; background: #fff; }
h2 { margin: 28px 0 4px; border-bottom: 1px solid #ccc; }
pre { max-height: none; white-space: pre-wrap; }
.charts { display: flex; flex-wrap: wrap; gap: 12px; }
.charts > div { flex: 1 1 440px; min-width: 0; break-inside: avoid; }
"""


def sections_for(session: Session) -> list[str]:
    """The views that say something about this problem."""
    problem = session.problem
    return [
        "Compare",
        *["LimitStates"] * (len(problem.limit_states) > 1),
        "Ranking",
        *["Design"] * bool(problem.design),
    ]


def report(frozen: Frozen, result: Result, works: dict[str, Any], job: Job) -> str:
    """`works` holds each section's work by the name of its view."""
    name, problem = frozen.event.name, frozen.problem
    frames = {"Result": ("", Frame(history_charts({result.method: result[name]}), [markup.block(result)]))}
    for view, work in works.items():
        kind = getattr(dashboards, view)
        try:
            *_, frame = work(job)
        except ProblemError as error:
            frame = Frame(blocks=[markup.paragraph(str(error), "error")])
        frames[kind._title] = kind._hint, frame
    formulas = [*problem.definitions.items(), *((n, s.formula) for n, s in problem.limit_states.items())]
    body = [
        f"<h1>{escape(problem.title or 'Reliability report')}</h1>",
        markup.paragraph(f"relcore {relcore.__version__}, method {result.method}, seed {result.seed}", "quiet"),
        markup.headline(result, name),
        "<h2>Problem</h2>",
        markup.block(problem._repr_html_()),
        *(typeset(label, text) for label, text in formulas if isinstance(text, str)),
    ]
    plots: list[Any] = []
    for title, (hint, frame) in frames.items():
        body += [f"<h2>{escape(title)}</h2>", markup.paragraph(hint, "quiet"), '<div class="charts">']
        for chart in frame.charts:
            body.append(f'<div>{caption(chart)}<div id="plot{len(plots)}"></div></div>')
            plots.append(json_item(Canvas(chart).figure, f"plot{len(plots)}"))
        body += ["</div>", *frame.blocks]
    with contextlib.suppress(ProblemError):  # a Python model has no file
        body.append(f"<h2>Problem file</h2><pre>{escape(dumps(problem))}</pre>")
    return _document(problem.title or "relcore report", "\n".join(body), plots)


def _document(title: str, body: str, plots: list[Any]) -> str:
    library = (Path(bokeh.__file__).parent / "server/static/js/bokeh.min.js").read_text(encoding="utf-8")
    data = json.dumps(plots).replace("<", "\\u003c")
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="relcore-report" content="1">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>{markup.STYLE}{_PAGE_STYLE}</style></head>\n"
        f"<body>\n{body}\n<script>{library}</script>\n"
        f"<script>for (const plot of {data}) Bokeh.embed.embed_item(plot)</script></body></html>\n"
    )
