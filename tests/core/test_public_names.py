"""What is public is promised for every later release, so the list is pinned. Add to it; never take from it."""

import importlib
import inspect
from functools import cached_property
from pathlib import Path

PINNED = Path(__file__).with_name("public_names.txt")
MODULES = ["", ".classical", ".cli", ".datasets", ".design", ".distributions", ".families", ".math", ".plans"]
MODULES += [".plots", ".priors", ".studies"]


def public():
    """Yield each public name with its object, and the members that a class of ours defines."""
    seen = set()
    for module in (importlib.import_module(f"bayescens{suffix}") for suffix in MODULES):
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path, thing
            if inspect.isclass(thing) and thing not in seen and module.__name__ != "bayescens.distributions":
                seen.add(thing)
                ours = [base for base in thing.__mro__ if base.__module__.startswith("bayescens")]
                members = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
                for key in sorted(key for key in members if not key.startswith("_")):
                    yield f"{path}.{key}", inspect.getattr_static(thing, key, None)


def written(path, thing):
    """Return a name with its arguments, marking those that have defaults or must be named."""
    thing = getattr(thing, "__func__", thing)
    if not (inspect.isfunction(thing) or (inspect.isclass(thing) and inspect.isfunction(thing.__init__))):
        return path
    given = [p for p in inspect.signature(thing).parameters.values() if p.name not in ("self", "cls")]
    if inspect.isclass(thing) and any(p.name.startswith("_") or p.name == "marginal" for p in given):
        return path  # a result, which users do not construct
    marks = {
        inspect.Parameter.KEYWORD_ONLY: ":",
        inspect.Parameter.VAR_POSITIONAL: "*",
        inspect.Parameter.VAR_KEYWORD: "**",
    }
    return f"{path}({', '.join(marks.get(p.kind, '') + p.name + '=' * (p.default is not p.empty) for p in given)})"


def test_the_public_names_are_the_pinned_ones():
    assert [written(*item) for item in public()] == PINNED.read_text().splitlines()


def test_every_public_name_has_a_docstring():
    def needs_one(thing):
        return callable(thing) or isinstance(thing, property | cached_property | classmethod)

    def docstring(path):
        owner, _, name = path.rpartition(".")
        return inspect.getdoc(getattr(found.get(owner) or importlib.import_module(owner), name))

    found = dict(public())
    assert [path for path, thing in found.items() if needs_one(thing) and not docstring(path)] == []
