"""Writes the manual's API reference from the code's signatures and docstrings. `make docs` runs it."""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
PACKAGES = ("nosepoint", "nosepoint.grid", "nosepoint.models")
SUPERSEDED = {"nosepoint.grid.analyze", "nosepoint.grid.Analysis"}  # they keep working, but leave the manual
INTRODUCTION = """# API reference

This page is drawn from the code by `make docs`. [The Python API](python.md) introduces it with examples.
A call's `**options` are the keys of its command, which that command's page lists.
"""


def call_of(name, function):
    """Without annotations, which Python's versions spell differently."""
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    text = str(inspect.Signature([one.replace(annotation=one.empty) for one in parameters]))
    return name + re.sub(r"<function (\w+) at \w+>", r"\1", text)


def prose(thing):
    text = inspect.cleandoc(thing.__doc__ or "").partition("\n\nThe options are the command's keys")[0]
    return text.replace("<", "&lt;")


def members(kind):
    """A dataclass also lists what it has from the dataclass that holds its fields."""
    own = [kind, *(base for base in kind.__bases__ if getattr(base, "__dataclass_fields__", None))]
    fields = [name for one in own for name in inspect.get_annotations(one) if not name.startswith("_")]
    if fields:
        yield f"Attributes: {', '.join(f'`{name}`' for name in fields)}.\n"
    for name, member in (item for one in own for item in vars(one).items()):
        is_property = isinstance(member, property | cached_property)
        if not name.startswith("_") and (is_property or inspect.isroutine(member)) and member.__doc__:
            shown = name if is_property else call_of(name, getattr(kind, name))
            yield f"- `{shown}`: {' '.join(prose(member).split())}"


def current_page():
    parts, seen = [INTRODUCTION], set()
    for package in map(import_module, PACKAGES):
        parts.append(f"## {package.__name__}\n")
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(package, name)
            if callable(thing) and thing not in seen and f"{package.__name__}.{name}" not in SUPERSEDED:
                seen.add(thing)
                is_made_by_users = inspect.isfunction(thing) or name in ("Solver", "SurrogateRegressor")
                call = f"```text\n{call_of(name, thing)}\n```\n\n" if is_made_by_users else ""
                parts.append(f"### {name}\n\n{call}{prose(thing)}\n")
                if inspect.isclass(thing) and (lines := list(members(thing))):
                    parts.append("\n".join(lines).rstrip() + "\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(current_page())
