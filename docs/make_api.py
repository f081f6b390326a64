"""Writes api.md from the docstrings: python docs/make_api.py"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
MODULES = ["nashopt"] + [
    f"nashopt.{name}" for name in ("dc", "reformulations", "generators", "plot", "backends")
]
_SECTION = re.compile(r"(Args|Attributes|Raises|Returns):\n(.*)", re.DOTALL)


def page() -> str:
    links = ", ".join(f"[{name}](#{name.replace('.', '')})" for name in MODULES)
    parts = ["# API reference", f"`python docs/make_api.py` writes this page. It covers {links}."]
    for module in map(import_module, MODULES):
        parts += [f"## {module.__name__}", *_paragraphs(module.__doc__)]
        entries = {name: getattr(module, name) for name in module.__all__}
        for name, entry in sorted(entries.items(), key=lambda e: (inspect.isclass(e[1]), e[0])):
            if not inspect.ismodule(entry):
                parts.append(
                    f"### {module.__name__.removeprefix('nashopt')}.{name}".replace(" .", " ")
                )
                parts += _class(entry) if inspect.isclass(entry) else _function(name, entry)
    return "\n\n".join(parts) + "\n"


def _function(name: str, function: Any) -> Iterator[str]:
    yield f"`{_call(name, function)}`"
    yield from _paragraphs(function.__doc__)


def _call(name: str, function: Any) -> str:
    """Without annotations, whose spelling changes with the versions of Python and NumPy."""
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name not in ("self", "cls")]
    return f"{name}{inspect.Signature(bare)}"


def _class(cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("nashopt")]
    # Users construct games and solvers. The other classes are handed to them.
    if {"BaseGame", "Backend"} & {base.__name__ for base in ours[1:]}:
        yield f"`{_call(cls.__name__, cls)}`"
    yield from _paragraphs(cls.__doc__)
    public = [base for base in ours[1:] if _is_public(base)]
    if public:
        yield f"A kind of `{public[0].__name__}`."
    if issubclass(cls, Enum):
        yield "Values: " + ", ".join(f"`{member.value}`" for member in cls) + "."
        return
    own = [base for base in ours if not (public and base in public[0].__mro__)]
    names = sorted({name for base in own for name in vars(base) if not name.startswith("_")})
    if members := [line for name in names if (line := _member(cls, name))]:
        yield "\n".join(["Members:\n", *members])


def _is_public(cls: type) -> bool:
    return any(getattr(import_module(name), cls.__name__, None) is cls for name in MODULES)


def _member(cls: type, name: str) -> str | None:
    member = inspect.getattr_static(cls, name)
    if isinstance(member, property | cached_property):
        label = name
    elif inspect.isroutine(member):
        member = getattr(cls, name)
        label = _call(name, member)
    else:
        return None
    text = textwrap.indent("\n\n".join(_paragraphs(inspect.getdoc(member))), "  ").lstrip()
    return f"- `{label}`" + (f": {text}" if text else "")


def _paragraphs(docstring: str | None) -> Iterator[str]:
    for block in filter(None, inspect.cleandoc(docstring or "").split("\n\n")):
        if block.startswith(">>>"):
            yield f"```pycon\n{block}\n```"
        elif block.startswith(" "):
            yield f"```text\n{textwrap.dedent(block)}\n```"
        elif section := _SECTION.fullmatch(block):
            entries = re.split(r"\n(?! )", textwrap.dedent(section[2]))
            yield "\n".join([f"{section[1]}:\n", *map(_entry, entries)])
        else:
            yield _prose(block)


def _entry(text: str) -> str:
    names, colon, meaning = " ".join(text.split()).partition(": ")
    return f"- `{names}`: {_prose(meaning)}" if colon else f"- {_prose(names)}"


def _prose(text: str) -> str:
    """Outside code, a star or an angle bracket is mathematics, and not markup."""
    return re.sub(r"`[^`]*`|([*<])", lambda match: "\\" * bool(match[1]) + match[0], text)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
