"""The public names and signatures of the installed package, as plain data."""

import dataclasses
import enum
import inspect

import midas_fast as mf

MODULES = ["", "weights", "kernels", "reference", "simulate", "datasets"]


def public_objects():
    """Each public name with its object, such as ``"weights.Beta"``."""
    for prefix in MODULES:
        module = getattr(mf, prefix) if prefix else mf
        for name in module.__all__:
            yield f"{prefix}.{name}".lstrip("."), getattr(module, name)


def public_members(cls):
    """The methods, properties and fields that the package gives a class."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("midas_fast")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def is_built_by_users(cls):
    """Results have private fields, and only the package makes them."""
    if issubclass(cls, (Exception, enum.Enum)) or inspect.isabstract(cls):
        return False
    return not any(name.startswith("_") for name in inspect.signature(cls).parameters)


def parameters(function):
    """Each as text: ``name``, ``name=default``, with ``*`` before a keyword-only one."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "POSITIONAL_ONLY": "/"}
    return [
        marks.get(each.kind.name, "")
        + each.name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def describe():
    """By dotted name: the parameters of a callable, the number of a flag, or None."""
    found = {}
    for name, value in public_objects():
        found[name] = parameters(value) if inspect.isfunction(value) else None
        if not inspect.isclass(value):
            continue
        if issubclass(value, enum.Enum):
            found |= {f"{name}.{key}": int(flag) for key, flag in value.__members__.items()}
            continue
        if is_built_by_users(value):
            found[name] = parameters(value)
        for member in public_members(value):
            own = getattr(value, member, None)
            is_method = inspect.isfunction(own) or inspect.ismethod(own)
            found[f"{name}.{member}"] = parameters(own) if is_method else None
    return found
