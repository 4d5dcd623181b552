"""Write docs/api.md from the docstrings."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import mam_mdao
from mam_mdao import components, testing

INTRODUCTION = """# API reference

`python docs/make_api.py` writes this page from the docstrings. [Python and OpenMDAO](python.md) shows how the parts
are used together."""
HOOKS = {
    "model_post_init",
    "initialize",
    "setup",
    "configure",
    "declare_partials",
    "linearized",
    "declare_options",
    "minimize",
}


def markdown(docstring):
    """A NumPy-style docstring, with each section as a list."""
    text, *sections = re.split(r"(?m)^(\w+)\n-{3,}\n", docstring)
    blocks = [text.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        items = [
            f"- `{name}`: {' '.join(about.split())}".rstrip(": ")
            for name, about in re.findall(r"(?m)^(\S.*)((?:\n +.*)*)", body)
        ]
        blocks += [f"**{title}**", "\n".join(items)]
    return "\n\n".join(blocks)


def signature(function):
    full = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in full.parameters.values() if each.name != "self"]
    return re.sub(r"\w+Path\(", "Path(", str(full.replace(parameters=bare, return_annotation=full.empty)))


def members(kind):
    own = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("mam_mdao") and "Driver" not in base.__name__:
            own |= vars(base)
    for name, member in own.items():
        member = getattr(kind, name) if isinstance(member, classmethod) else member
        if name.startswith("_") or name in HOOKS or not member.__doc__:
            continue
        if isinstance(member, property | cached_property):
            yield f"`{name}`", member
        elif inspect.isroutine(member):
            yield f"`{name}{signature(member)}`", member


def entry(name, thing, with_members=True):
    blocks = [f"### {name}"]
    if inspect.isfunction(thing):
        blocks.append(f"`{name}{signature(thing)}`")
    blocks.append(markdown(inspect.getdoc(thing)))
    if inspect.isclass(thing) and with_members:
        for title, member in members(thing):
            blocks += [f"#### {title}", markdown(inspect.getdoc(member))]
    return "\n\n".join(blocks)


def page():
    public = {name: getattr(mam_mdao, name) for name in sorted(mam_mdao.__all__)}
    blocks = [INTRODUCTION, "## Functions"]
    blocks += [entry(name, each) for name, each in public.items() if inspect.isfunction(each)]
    blocks += [entry("testing.check_discipline", testing.check_discipline), "## Classes"]
    blocks += [entry(name, each) for name, each in public.items() if inspect.isclass(each)]
    blocks += ["## Components", f"They are in `mam_mdao.components`. {components.__doc__.partition('. ')[2]}"]
    stages = [name for name in components.__all__ if name not in public and name != "VARIABLES"]
    blocks += [entry(name, getattr(components, name), with_members=False) for name in stages]
    rows = [
        f"| `{name}` | {shape} | {units} | {about} |" for name, (shape, units, about) in components.VARIABLES.items()
    ]
    table = ["| name | shape | units | meaning |", "| --- | --- | --- | --- |", *rows]
    blocks += ["## Variables", "This is `mam_mdao.components.VARIABLES`.", "\n".join(table)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), "utf-8")
