"""Writes a page of reference for each public module, which autodoc fills from the docstrings.

A docstring describes its parameters under "Args:". Several names may share a line, as in
"F, H, J: ...". A subclass describes only what it adds or changes, and inherits the rest.
"""

import importlib
import inspect
import pkgutil
import re
import shutil
from pathlib import Path
from typing import Any

import fdsolid

PARTS = [f"fdsolid.{x.name}" for x in pkgutil.iter_modules(fdsolid.__path__) if x.name[0] != "_"]


def public_objects(module: str) -> dict[str, Any]:
    """Those in its `__all__`, or else those that it defines with no leading underscore."""
    members = vars(importlib.import_module(module))
    defined = [name for name, x in members.items() if getattr(x, "__module__", None) == module]
    names = members.get("__all__", [name for name in defined if name[0] != "_"])
    return {name: members[name] for name in names}


def is_function_or_class(thing: Any) -> bool:
    return inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)


def parameters(thing: Any) -> list[inspect.Parameter]:
    """The public parameters of a function, or of the constructor of a class."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    found = inspect.signature(thing).parameters
    return [p for name, p in found.items() if name != "self" and name[0] != "_"]


def own_descriptions(thing: Any) -> dict[str, str]:
    """The entries under "Args:" in the docstring, by the name or names before the colon."""
    entries = inspect.cleandoc(thing.__doc__ or "").partition("\nArgs:\n")[2]
    found = re.findall(r"(?m)^    (\w+(?:, \w+)*): (.+(?:\n {8}.+)*)", entries)
    return {names: " ".join(text.split()) for names, text in found}


def descriptions(thing: Any) -> dict[str, str]:
    """Those entries, and for a class those of its bases, with its own first."""
    left, found = {p.name for p in parameters(thing)}, {}
    for source in inspect.getmro(thing) if inspect.isclass(thing) else [thing]:
        for names, text in own_descriptions(source).items():
            if left >= set(names.split(", ")):
                found[names] = text
                left -= set(names.split(", "))
    return found


def overrides(cls: type, name: str) -> bool:
    """Whether the reference has this member already, under a public base of the class."""
    public = [x for module in PARTS for x in public_objects(module).values()]
    return any(name in dir(base) for base in cls.__mro__[1:] if base in public)


def members(cls: type) -> list[str]:
    """The public methods and properties that the reference lists under a class."""
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("fdsolid")]
    found = {name: x for base in own for name, x in vars(base).items() if name[0] != "_"}
    listed = [name for name, x in found.items() if inspect.isroutine(x) or isinstance(x, property)]
    return [name for name in listed if not overrides(cls, name)]


def page(module: str) -> str:
    """Each object is under its shortest name, such as fdsolid.Ogden."""
    own = public_objects(module)
    blocks = [f"{module}\n{'=' * len(module)}", f".. automodule:: {module}"]
    if module == "fdsolid":
        blocks.append("It has these names, which are described on the pages of their modules:")
        for part in PARTS:
            shared = [name for name in public_objects(part) if name in own]
            links = ", ".join(f":py:obj:`{name}`" for name in shared)
            blocks += [f"* :py:mod:`{part}`: {links}"] if shared else []
            own = {name: thing for name, thing in own.items() if name not in shared}
    for name, thing in own.items():
        path = f"{'fdsolid' if name in fdsolid.__all__ else module}.{name}"
        if inspect.isclass(thing):
            listed = f"\n   :members: {', '.join(members(thing))}" if members(thing) else ""
            kind = "exception" if issubclass(thing, Exception) else "class"
            blocks.append(f".. auto{kind}:: {path}{listed}")
        elif inspect.isroutine(thing):
            blocks.append(f".. autofunction:: {path}")
        else:
            blocks.append(f".. py:data:: {name}\n\n   ``{thing!r}``")
    return "\n\n".join(blocks) + "\n"


def write_pages(app: Any) -> None:
    folder = Path(app.srcdir, "reference")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for module in ["fdsolid", *PARTS]:
        (folder / f"{module}.rst").write_text(page(module), "utf-8")


def public_signature(app: Any, what: str, name: str, thing: Any, *_: Any) -> Any:
    if what == "exception" or not is_function_or_class(thing):
        return None
    shown = [p.replace(annotation=p.empty) for p in parameters(thing)]
    return str(inspect.Signature(shown)).replace("<factory>", "..."), None


def list_parameters(
    app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    if is_function_or_class(thing):
        text = lines[: lines.index("Args:")] if "Args:" in lines else lines
        entries = [f"   * **{names}** – {words}" for names, words in descriptions(thing).items()]
        lines[:] = [*text, "", ":Parameters:", *entries, ""] if entries else text


def setup(app: Any) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-signature", public_signature)
    app.connect("autodoc-process-docstring", list_parameters)
