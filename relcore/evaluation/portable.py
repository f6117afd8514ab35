"""A task on its way to another thread or process."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import pickle
import sys
import threading
from collections.abc import Callable
from importlib.machinery import ExtensionFileLoader
from types import FunctionType, ModuleType
from typing import Any

from relcore.errors import ProblemError
from relcore.evaluation import interrupts
from relcore.solvers import processes

_packing = threading.Lock()  # cloudpickle has one list of the modules that go by value


class Portable:
    """A function that reaches other processes even if it is a lambda, or is of a notebook or a served script."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.given_up = threading.Event()

    def __call__(self, job: Any) -> Any:
        token = processes.given_up.set(self.given_up)
        try:
            return self.function(job)
        finally:
            processes.given_up.reset(token)

    @functools.cached_property
    def packed(self) -> Callable[[Any], Any]:
        """The same function, as one that plain pickle can send."""
        import cloudpickle

        try:
            data = _by_value(self.function) or cloudpickle.dumps(self.function)
        except Exception as error:
            raise ProblemError(f"the model cannot be sent to other processes ({error}). Use threads.") from error
        return functools.partial(_run_packed, data, os.getpid(), tuple(sys.path), interrupts.is_held())

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (self.packed,)


def _by_value(function: Callable[[Any], Any]) -> bytes | None:
    """Pickled with the code of the modules that a worker could not import; None if that cannot be done."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            module = sys.modules.get(part.__module__) if isinstance(part, FunctionType | type) else part
            if isinstance(module, ModuleType) and module.__name__ not in seen:
                seen.add(module.__name__)
                if not _importable(module):
                    cloudpickle.register_pickle_by_value(module)
                    registered.callback(cloudpickle.unregister_pickle_by_value, module)
            return super().reducer_override(part)

    with _packing, contextlib.suppress(Exception), contextlib.ExitStack() as registered, io.BytesIO() as file:
        seen = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        Pickler(file).dump(function)
        return file.getvalue()
    return None


def _importable(module: ModuleType) -> bool:
    """Not so a script of `panel serve`, or a module beside it, whose folder is on the path only while it starts."""
    package = module.__name__.partition(".")[0]
    if package == "relcore" or isinstance(module.__loader__, ExtensionFileLoader):
        return True
    return any(finder.find_spec(package, None) for finder in sys.meta_path)


def _run_packed(data: bytes, sender: int, path: tuple[str, ...], patient: bool, job: Any) -> Any:
    _follow(sender, path)
    with interrupts.held(patient):  # the terminal sends Ctrl-C to a pool's processes too
        try:
            function = pickle.loads(data)
        except Exception as error:
            raise ProblemError(
                f"a worker cannot load the model ({type(error).__name__}: {error}). Install there what the model "
                "imports, or use threads."
            ) from None
        return function(job)


@functools.cache
def _follow(sender: int, path: tuple[str, ...]) -> None:
    """If `sender` started this process, take the folders that it has added since, and end when it does."""
    import psutil

    if any(parent.pid == sender for parent in psutil.Process().parents()):
        sys.path += [folder for folder in path if folder not in sys.path]
        processes.end_with(sender)
