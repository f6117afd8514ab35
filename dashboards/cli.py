"""The `relcore-app` command."""

from __future__ import annotations

import argparse
import contextlib
import gc
import os
import re
import socket
import sys
from collections.abc import Sequence
from pathlib import Path

import relcore as rc
from dashboards.state.limits import catalogue, require
from relcore.terminal import Parser, guarded

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_LARGEST_MESSAGE = 12_000_000  # bytes: the largest table, in base 64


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
        metavar="URL",
        help="an address at which visitors' browsers open the page, as https://lab.example.org or lab.example.org:5006;"
        " may be repeated. It is no log-in: whoever can reach --host can read the problem and use the server",
    )
    parser.add_argument("--processes", type=int, default=1, metavar="N", help="for a class: one for each core (1)")
    return parser


def _write_report(problem: str | None, path: str) -> None:
    from dashboards.report import report_of
    from dashboards.state.session import Session

    require(path.lower().endswith((".html", ".htm")), f"--report {path}: the file's name must end in .html.")
    text = report_of(Session(problem))
    partial = Path(f"{path}.partial")  # an existing report is replaced only once the new one is whole
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        raise rc.ProblemError(f"cannot write {path} ({error.strerror}).") from None
    print(f"Wrote {path}")


def _origin(address: str) -> str:
    """As Bokeh compares it with what a browser sends: in lower case, with no scheme, path or usual port."""
    parts = re.fullmatch(r"(?:(https?)://)?([\w.*-]+)(?::(\d{1,5}))?(?:[/?#].*)?", address.strip().lower(), re.ASCII)
    if not parts or int(parts[3] or 0) > 65535:
        raise rc.ProblemError(
            f"--allow-origin {address}: give a name or an IPv4 address, as in https://lab.example.org or 10.0.0.5:5006."
        )
    scheme, name, port = parts.groups()
    return name if not port or (port == "443" and scheme != "http") else f"{name}:{int(port)}"


def _serve(given: argparse.Namespace) -> None:
    host = given.host
    require(0 <= given.port <= 65535, "--port must lie between 0 and 65535.")
    require(
        given.allow_origin or host in _LOOPBACK or not (host in ("0.0.0.0", "") or ":" in host),
        "--host: also give --allow-origin, the name that visitors will type.",
    )
    require(given.processes >= 1, "--processes must be at least 1.")
    require(given.processes == 1 or hasattr(os, "fork"), "--processes: this system can only serve from one.")
    origins = list(map(_origin, given.allow_origin))
    problem = rc.load(given.problem) if given.problem and given.problem not in catalogue() else None

    import panel as pn
    from threadpoolctl import threadpool_limits
    from tornado.ioloop import PeriodicCallback
    from tornado.process import task_id

    from dashboards import Workbench
    from dashboards.state import memory

    def page() -> object:
        return Workbench(problem.copy() if problem else given.problem).__panel__()

    memory.use_one_heap()
    threadpool_limits(1, "blas")  # its idle threads spin, and take the processor from the visitors
    warm = Workbench().__panel__()  # load and compile everything before the first visitor does
    warm._cleanup(warm.get_root())
    gc.freeze()  # or every full collection walks all of Panel again, for a tenth of a second
    port = given.port or _free_port(host)
    # Bokeh takes no IPv6 address as an origin.
    names = ["localhost", "127.0.0.1"] if host in _LOOPBACK or ":" in host or not host else [host]
    parent = os.getpid()
    try:
        server = pn.serve(
            page,
            address=host,
            port=port,
            title="relcore",
            start=False,
            show=False,
            verbose=False,
            num_procs=given.processes,
            websocket_origin=[*(f"{name}:{port}" for name in names), *origins],
            websocket_max_message_size=_LARGEST_MESSAGE,
            check_unused_sessions_milliseconds=1000,
            unused_session_lifetime_milliseconds=5000,
        )
    except OSError as error:
        raise rc.ProblemError(f"cannot listen on {host}:{port} ({error.strerror}). Try another --port.") from None
    if not task_id():  # the only process, or the first of several
        print(f"relcore is at http://{names[0]}:{port}/ (Ctrl+C stops it)", flush=True)
        if not given.no_browser:
            server.io_loop.add_callback(server.show, "/")

    def stop_if_orphaned() -> None:
        """A signal to the parent alone would leave the others serving."""
        if os.getppid() != parent:
            server.io_loop.stop()

    if given.processes > 1:
        PeriodicCallback(stop_if_orphaned, 1000).start()
    server.run_until_shutdown()


def _free_port(host: str) -> int:
    with socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        return int(probe.getsockname()[1])


def main(argv: Sequence[str] | None = None) -> int:
    def dispatch() -> None:
        given = _parser().parse_args(argv)
        if given.report:
            _write_report(given.problem, given.report)
        else:
            _serve(given)

    return guarded("relcore-app", dispatch)


if __name__ == "__main__":
    sys.exit(main())
