"""An external program as a model."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from relcore.errors import ProblemError, checking_keywords, number, require
from relcore.solvers import solver_text
from relcore.solvers.python_model import PythonModel

_QUOTED = 300  # characters of each of a failed program's outputs
# Reads a process group, waits until its input closes, and ends that group.
_GUARD = ["/bin/sh", "-c", 'read group && { read nothing; kill -s KILL -- "-$group"; }']


class ExternalModel(PythonModel):
    """Runs a program once for each point, without a shell, in a scratch folder of its own.

    Parameters
    ----------
    command
        The program and its arguments, as a list. It starts in the scratch folder, so name other
        files by their full paths.
    template
        The text of the input file, or a Path to it. ``{{E}}``, ``{{x[0]}}`` and ``{{E:12.5e}}``
        stand for variables and constants. A plain placeholder gets 12 digits. One with a width
        refuses a number that does not fit.
    outputs
        Names of the values that one run gives.
    input_name
        The name of the input file in the scratch folder.
    read
        Takes the scratch folder, where the program's output is in ``stdout.txt``, and returns the
        outputs, as numbers or as text that holds them. By default they are the numbers on the
        last line printed. Fortran's ``1.2D+02`` and ``0.1000-100`` are understood.
    timeout
        Seconds after which the run and its child processes are ended.
    scratch
        Where scratch folders are made. Those of failed runs are kept.
    version
        Change it when the solver changes, so that a run store notices.

    Examples
    --------
    >>> import sys
    >>> import relcore as rc
    >>> script = "P, L = map(float, open('input.txt').read().split()); print(P * L / 4)"
    >>> beam = rc.ExternalModel([sys.executable, "-c", script], "{{P}} {{L}}", outputs=["moment"])
    """

    gradient_step = 1e-2  # solvers print few digits

    @checking_keywords
    def __init__(
        self,
        command: Sequence[str | Path],
        template: str | Path,
        outputs: Sequence[str] = ("g",),
        *,
        input_name: str = "input.txt",
        read: Callable[[Path], Any] | None = None,
        timeout: float = 3600,
        scratch: str | Path | None = None,
        version: str | None = None,
    ) -> None:
        super().__init__(self._execute, outputs, vectorized=False, version=version)
        require(
            isinstance(command, list | tuple) and command,
            'command must be a list, such as ["solver", "input.txt"]: no shell is used.',
        )
        program = shutil.which(command[0])
        if program is None:
            raise ProblemError(f"command: the program {str(command[0])!r} was not found.")
        require(Path(input_name).name == input_name, "input_name must be a plain file name.")
        require(number(timeout, "timeout") > 0, "timeout must be positive.")
        try:
            self.template = template.read_text(encoding="utf-8") if isinstance(template, Path) else template
        except (OSError, UnicodeError) as error:
            raise ProblemError(f"template: {error}") from None
        require(
            solver_text.placeholders(self.template),
            "template: it holds no placeholder, which is one name, as in {{E}}. For a file, pass a Path.",
        )
        self.command = [os.path.abspath(program), *map(str, command[1:])]
        self.input_name = input_name
        self.read = read
        self.timeout = timeout
        self.scratch = scratch

    def _inputs(self, known: Any) -> tuple[str, ...]:
        return solver_text.names_in(self.template, known)

    def _identity(self) -> Any:
        program = [Path(self.command[0]).name, *self.command[1:]]
        return self.outputs, self.template, self.version or (program, self.read)

    def _execute(self, /, **values: Any) -> Any:
        text = solver_text.filled(self.template, values)
        if self.scratch:
            Path(self.scratch).mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="relcore-run-", dir=self.scratch)).absolute()
        (folder / self.input_name).write_text(text, encoding="utf-8")
        try:
            _run_program(self.command, folder, self.timeout)
            returned = self._outputs_in(folder)
        except Exception as error:
            raise RuntimeError(f"{error}{_printed(folder)} (its files are in {folder})") from error
        shutil.rmtree(folder, ignore_errors=True)
        return returned

    def _outputs_in(self, folder: Path) -> Any:
        returned = self.read(folder) if self.read else _text(folder / "stdout.txt").rpartition("\n")[2]
        if not isinstance(returned, str):
            return returned
        try:
            numbers = solver_text.numbers_in(returned)
            if len(numbers) != len(self.outputs):
                raise ValueError(f"there are {len(numbers)}")
        except ValueError as error:
            place = "from read" if self.read else "on the last line"
            raise ValueError(f"expected {len(self.outputs)} number(s) {place}, but {error}") from None
        return dict(zip(self.outputs, numbers, strict=True))


def _run_program(command: Sequence[str], folder: Path, timeout: float) -> None:
    with _guard() as guard, open(folder / "stdout.txt", "wb") as out, open(folder / "stderr.txt", "wb") as err:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
        )
        try:
            guard(process.pid)
            code = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"the program timed out after {timeout:g} s") from None
        finally:
            _end(process)
    if code:
        raise RuntimeError(f"the program ended with code {code}")


def _end(process: subprocess.Popen[bytes]) -> None:
    """End a program that is still running, with its children."""
    if process.poll() is not None:
        return
    with contextlib.suppress(ProcessLookupError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL)
        else:
            process.kill()
    process.wait()


@contextlib.contextmanager
def _guard() -> Iterator[Callable[[int], Any]]:
    """A function that takes a process group, which is then ended if Python dies inside the block.

    A second process does it, since a signal handler could not be set from a thread and would not see SIGKILL.
    """
    if os.name != "posix":
        yield lambda group: None
        return
    with subprocess.Popen(
        _GUARD, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
    ) as guard:
        assert guard.stdin
        pipe = guard.stdin.fileno()
        try:
            yield lambda group: os.write(pipe, b"%d\n" % group)
        finally:
            guard.kill()


def _text(path: Path) -> str:
    return path.read_text(errors="replace").strip() if path.exists() else ""


def _printed(folder: Path) -> str:
    """What a failed program printed, for the message. Many solvers report their errors on stdout."""
    errors = _excerpt(_text(folder / "stderr.txt"))
    output = _excerpt(_text(folder / "stdout.txt"))
    return (f": {errors}" if errors else "") + (f"; it printed: {output}" if output else "")


def _excerpt(text: str) -> str:
    """The end of the text, and its first error if that comes earlier."""
    text = " ".join(text.split())
    end = max(len(text) - _QUOTED, 0)
    error = text.lower().find("error")
    if not 0 <= error < end:
        return text[end:]
    start = text.rfind(" ", 0, error) + 1
    return text[start:] if start + _QUOTED >= end else f"{text[start : start + _QUOTED]} ... {text[end:]}"
