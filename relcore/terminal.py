"""What the commands share: one message for bad input, a progress bar, and advice worded as flags."""

from __future__ import annotations

import argparse
import errno
import os
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn

from relcore import signs
from relcore.errors import ProblemError
from relcore.formatting import printable
from relcore.phrases import Term, Words


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message}. See {self.prog} --help.")


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def in_flags(options: Collection[str], commands: Mapping[str, str]) -> Words:
    """The terms of the library's advice as they are typed in a terminal, for the `options` that the command has.

    `commands` has the command of each study that has one.

    Examples
    --------
    >>> from relcore.phrases import marked
    >>> advice = marked('Raise `max_calls`, or use `method "auto"`. `Pass skip=[7, 8]`.')
    >>> advice.worded(in_flags(["max_calls", "method", "skip"], {}))
    'Raise --max-calls, or use --method auto. Pass --skip 7 8.'
    """

    def words(term: Term) -> str:
        if term.kind == "method":
            start = "--" if "method" in options else "relcore run --"
            return f"{start if term.lead else ''}{term.lead}{term.name}"
        if term.kind == "study":
            return f"relcore {commands[term.name]}" if term.name in commands else f"Python's {term.name}"
        name = "role" if term.name == "roles" else term.name
        if term.kind not in ("option", "setting") or name not in options:
            return term.text
        if isinstance(term.value, dict):  # the flag is repeated for each
            return term.lead + " ".join(f"{flag(name)} {quoted(f'{key}={value}')}" for key, value in term.value.items())
        values = [term.value] if isinstance(term.value, str) else term.value if isinstance(term.value, list) else []
        return term.lead + " ".join([flag(name), *(quoted(str(value)) for value in values)])

    return words


def quoted(word: str) -> str:
    """As one word of a command, for this platform's shell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w=:./\\+-]+", word):
        return word
    # Both cmd and PowerShell take double quotes. A quote inside is doubled, and so are backslashes before a quote.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def guarded(program: str, action: Callable[[], None]) -> int:
    """Run a command: bad input gives one message and exit code 2, and a warning gives one line."""

    def say(message: object) -> None:
        print(f"{program}: {signs.plain(printable(str(message)), sys.stderr.encoding)}", file=sys.stderr)

    signs.fit(sys.stdout)
    signs.fit(sys.stderr)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            action()
        sys.stdout.flush()
    except ProblemError as error:
        say(error)
        return 2
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it ends
        if error.errno != errno.EPIPE:  # a reader that has seen enough, such as head, is no fault
            say(f"the output cannot be written ({error.strerror}).")
            return 2
    return 0


@contextmanager
def progress_bar() -> Iterator[Callable[[Any], None] | None]:
    """A function for `progress=`, or None where nobody is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(unit=" calls", unit_scale=True, leave=False, delay=0.5) as bar:

        def report(progress: Any) -> None:
            bar.total = progress.expected
            bar.update(progress.calls - bar.n)

        yield report
