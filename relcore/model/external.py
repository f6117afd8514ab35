"""An external program as a model."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from relcore.errors import ProblemError, number, require, unknown
from relcore.model.python_model import PythonModel

_PLACEHOLDER = re.compile(r"\{\{\s*(\w+)(?:\[(\d+)\])?\s*(?::([^}]*))?\}\}")


class ExternalModel(PythonModel):
    """Runs a program once for each point, without a shell, in a scratch folder of its own.

    Parameters
    ----------
    command
        The program and its arguments, as a list. It starts in the scratch folder, so name other
        files by their full paths.
    template
        The text of the input file, or a Path to it. ``{{E}}``, ``{{x[0]}}`` and ``{{E:12.5e}}``
        stand for variables and constants.
    outputs
        Names of the values that one run gives.
    input_name
        The name of the input file in the scratch folder.
    read
        Takes the scratch folder, where the program's output is in ``stdout.txt``, and returns the
        outputs. By default they are the numbers on the last line printed.
    timeout
        Seconds after which the run and its child processes are ended.
    scratch
        Where scratch folders are made. Those of failed runs are kept.
    version
        Change it when the solver changes, so that a run store notices.
    """

    gradient_step = 1e-2  # solvers print few digits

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
        require(_PLACEHOLDER.search(self.template), "template: it holds no {{name}}. For a file, pass a Path.")
        self.command = [os.path.abspath(program), *map(str, command[1:])]
        self.input_name, self.read, self.timeout, self.scratch = input_name, read, timeout, scratch

    def _inputs(self, known: Collection[str]) -> tuple[str, ...]:
        names = tuple(dict.fromkeys(match[1] for match in _PLACEHOLDER.finditer(self.template)))
        for name in names:
            if name not in known:
                raise unknown("name in the template", name, known)
        return names

    def _identity(self) -> Any:
        program = [Path(self.command[0]).name, *self.command[1:]]
        return self.outputs, self.template, self.version or (program, self.read)

    def _execute(self, /, **values: Any) -> Any:
        def written(match: re.Match[str]) -> str:
            value = values[match[1]] if match[2] is None else values[match[1]][int(match[2])]
            return " ".join(format(float(element), match[3] or "") for element in np.atleast_1d(value))

        if self.scratch:
            Path(self.scratch).mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="relcore-run-", dir=self.scratch)).absolute()
        (folder / self.input_name).write_text(_PLACEHOLDER.sub(written, self.template), encoding="utf-8")
        try:
            self._wait_for_program(folder)
            returned = (self.read or self._last_line)(folder)
        except Exception as error:
            raise RuntimeError(f"{error} (its files are in {folder})") from error
        shutil.rmtree(folder, ignore_errors=True)
        return returned

    def _wait_for_program(self, folder: Path) -> None:
        with open(folder / "stdout.txt", "wb") as out, open(folder / "stderr.txt", "wb") as err:
            process = subprocess.Popen(
                self.command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
            )
        try:
            code = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"the program timed out after {self.timeout:g} s") from None
        finally:
            if process.poll() is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
                process.wait()
        if code:
            said = (folder / "stderr.txt").read_text(errors="replace").strip()[-300:]
            raise RuntimeError(f"the program ended with code {code}: {said}")

    def _last_line(self, folder: Path) -> Any:
        line = (folder / "stdout.txt").read_text(errors="replace").strip().rpartition("\n")[2]
        try:
            return dict(zip(self.outputs, map(float, line.replace(",", " ").split()), strict=True))
        except ValueError:
            raise ValueError(f"expected {len(self.outputs)} number(s) on the last line, not {line[:80]!r}") from None
