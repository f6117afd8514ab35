"""An external program as a model."""

from __future__ import annotations

import codecs
import errno
import os
import re
import shutil
import signal
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from relcore.errors import ModelError, ProblemError, checking_keywords, number, require
from relcore.solvers import solver_text
from relcore.solvers.processes import run_program
from relcore.solvers.python_model import PythonModel

_QUOTED = 300  # characters of each of a failed program's outputs
_TOO_LARGE = getattr(signal, "SIGXFSZ", None)  # ends a program whose file passes the limit on size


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
        refuses a number that does not fit, and one with too few digits brings a warning. A file's
        other bytes reach the program as they are, but for a byte-order mark.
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
    _encoding = "utf-8"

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
        if isinstance(template, Path):
            self.template, self._encoding = _template_in(template)
        else:
            self.template = re.sub(r"(?<!\r)\n", os.linesep, template).removeprefix("\ufeff")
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
        try:
            if self.scratch:
                Path(self.scratch).mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="relcore-run-", dir=self.scratch)).absolute()
            (folder / self.input_name).write_bytes(text.encode(self._encoding, "surrogateescape"))
        except OSError as error:
            raise ModelError(
                f"the solver's input cannot be written ({error}). Make room, or give another folder as scratch."
            ) from None
        try:
            code = run_program(self.command, folder, self.timeout)
            _check_room(folder, code)
            if code:
                raise RuntimeError(f"the program ended with code {code}")
            returned = self._outputs_in(folder)
        except Exception as error:
            refuse_no_room(error)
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


def _template_in(path: Path) -> tuple[str, str]:
    """A file's text, and the encoding that gives its bytes back. Solvers cannot read UTF-16, so that becomes UTF-8."""
    try:
        data = path.read_bytes().removeprefix(codecs.BOM_UTF8)
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return data.decode("utf-16"), "utf-8"
    except (OSError, UnicodeError) as error:
        raise ProblemError(f"template: {error}") from None
    try:
        return data.decode(), "utf-8"
    except UnicodeError:  # the bytes of any other code page come back too
        return data.decode("cp1252", "surrogateescape"), "cp1252"


def refuse_no_room(error: Exception) -> None:
    """A full disk is no crash of the model, which might be stored, and count as a failure of the structure."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        raise ModelError(f"the model has no room for its files ({error}). Make room on that disk.") from None


def _check_room(folder: Path, code: int) -> None:
    """A program that could not write all of its output may leave a number that is cut short."""
    if _TOO_LARGE and code in (-_TOO_LARGE, 128 + _TOO_LARGE):  # the second is how a shell reports it
        raise OSError(errno.EFBIG, os.strerror(errno.EFBIG), str(folder))
    (folder / ".room").write_bytes(b"room")
    (folder / ".room").unlink()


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
