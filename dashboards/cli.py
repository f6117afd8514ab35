"""The `relcore-app` command."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence

from relcore.cli import Parser, guarded
from relcore.errors import ProblemError, require

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def _parser() -> Parser:
    parser = Parser(prog="relcore-app", description="Open the relcore dashboard, or write a report.")
    parser.add_argument("problem", nargs="?", metavar="PROBLEM", help="a catalogue name or a problem file")
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="0 picks a free one (5006)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--report", metavar="FILE.html", help="write a report and end")
    parser.add_argument("--host", default="127.0.0.1", metavar="ADDRESS", help="the address to listen on (loopback)")
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST[:PORT]",
        help="a name by which visitors reach the server",
    )
    return parser


def _write_report(problem: str | None, path: str) -> None:
    import dashboards
    from dashboards.report import report, sections_for
    from dashboards.state.jobs import Job
    from dashboards.state.session import Session
    from relcore.files.storage import write_bytes

    require(path.lower().endswith((".html", ".htm")), f"--report {path}: the file's name must end in .html.")
    session = Session(problem)
    works = {name: getattr(dashboards, name)(session)._prepare(session.frozen()) for name in sections_for(session)}
    frozen, job = session.frozen(), Job()
    write_bytes(path, report(frozen, session.current_result(frozen, job), works, job).encode())
    print(f"Wrote {path}")


def _serve(source: str | None, host: str, port: int, origins: list[str], browser: bool) -> None:
    from relcore import catalog, load

    require(0 <= port <= 65535, "--port must lie between 0 and 65535.")
    require(
        origins or host not in ("0.0.0.0", "::", ""),
        "--host: also give --allow-origin, the name that visitors will type.",
    )
    problem = load(source) if source and source not in catalog.names() else None

    import panel as pn
    from threadpoolctl import threadpool_limits

    from dashboards import Workbench
    from dashboards.state import memory

    def page() -> object:
        return Workbench(problem.copy() if problem else source).__panel__()

    memory.use_one_heap()
    Workbench(source if problem is None else None)  # load and compile everything before the first visitor does
    threadpool_limits(1, "blas")  # its idle threads spin, and take the processor from the visitors
    gc.freeze()  # or every full collection walks all of Panel again, for a tenth of a second
    port = port or _free_port(host)
    names = ["localhost", "127.0.0.1"] if host in _LOOPBACK else [host]
    try:
        server = pn.serve(
            page, address=host, port=port, title="relcore", start=False, show=False, verbose=False,
            websocket_origin=[*(f"{name}:{port}" for name in names), *origins],
            websocket_max_message_size=12_000_000, check_unused_sessions_milliseconds=1000,
            unused_session_lifetime_milliseconds=5000,
        )  # fmt: skip
    except OSError as error:
        raise ProblemError(f"cannot listen on {host}:{port} ({error.strerror}). Try another --port.") from None
    print(f"relcore is at http://{names[0]}:{port}/ (Ctrl+C stops it)", flush=True)
    if browser:
        server.io_loop.add_callback(server.show, "/")
    server.run_until_shutdown()


def _free_port(host: str) -> int:
    import socket

    with socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        return int(probe.getsockname()[1])


def main(argv: Sequence[str] | None = None) -> int:
    def dispatch() -> None:
        given = _parser().parse_args(argv)
        if given.report:
            _write_report(given.problem, given.report)
        else:
            _serve(given.problem, given.host, given.port, given.allow_origin, not given.no_browser)

    return guarded("relcore-app", dispatch)


if __name__ == "__main__":
    sys.exit(main())
