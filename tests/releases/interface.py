"""Print the public interface of whichever relcore is on the path, as JSON."""

import contextlib
import inspect
import io
import json
import re

import dashboards
import dashboards.cli
import relcore
import relcore.cli


def public():
    """Every public name, and what its classes add to those of other libraries."""
    for package in (relcore, dashboards):
        for name in package.__all__:
            value = getattr(package, name)
            yield f"{package.__name__}.{name}", value
            for base in value.__mro__[::-1] if inspect.isclass(value) else []:
                if base.__module__.startswith(("relcore", "dashboards")):
                    for member in [*vars(base), *vars(base).get("__annotations__", [])]:
                        if not member.startswith("_"):
                            yield f"{package.__name__}.{name}.{member}", inspect.getattr_static(value, member, None)


def arguments(value):
    """Those that can be given by position, in order, and those that can be given by keyword."""
    found = inspect.signature(value).parameters.values() if inspect.isfunction(value) else []
    return {
        "positional": [each.name for each in found if each.kind <= each.POSITIONAL_OR_KEYWORD],
        "keyword": ["**" if each.kind == each.VAR_KEYWORD else each.name for each in found],
    }


def usage(main, *words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*words, "--help"])
    return text.getvalue()


def describe():
    helps = {"relcore": usage(relcore.cli.main), "relcore-app": usage(dashboards.cli.main)}
    for command in re.findall(r"^    (\w+)\b", helps["relcore"], re.M):
        helps[f"relcore {command}"] = usage(relcore.cli.main, command)
    names = dict(public())
    docs = {inspect.cleandoc(value.__doc__ or ""): name for name, value in reversed(names.items())}
    return {
        "names": {name: arguments(value) for name, value in names.items()},
        "examples": {name: doc for doc, name in docs.items() if ">>>" in doc},
        "flags": {command: sorted(set(re.findall(r"(?<!\w)--\w[\w-]*", text))) for command, text in helps.items()},
    }


if __name__ == "__main__":
    print(json.dumps(describe()))
