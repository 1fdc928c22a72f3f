"""The public names, signatures and flags of the installed package, as plain data."""

import argparse
import contextlib
import dataclasses
import enum
import inspect
import json
import runpy
from unittest import mock

import numpy as np
import pandas as pd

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


def command_flags():
    """By command and flag: how many values it takes, their type, its choices and its default."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse_args,
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("midas_fast", run_name="__main__")
    return dict(_flags_of(parse_args.call_args.args[0]))


def _flags_of(parser):
    positions = 0
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                yield from _flags_of(command)
            continue
        positions += not action.option_strings
        for flag in action.option_strings or [f"argument {positions}"]:
            yield (
                f"{parser.prog} {flag}",
                {
                    "action": type(action).__name__,
                    "nargs": action.nargs,
                    "type": getattr(action.type, "__name__", None),
                    "choices": action.choices,
                    "default": action.default,
                },
            )


def answers(results):
    """What each public member that needs no argument gives, in brief."""
    found = {}
    for name in public_members(type(results)):
        if name.startswith("plot") or name in ("save", "summary"):
            continue
        try:
            value = getattr(results, name)
            if callable(value):
                required = [p for p in parameters(value) if "=" not in p]
                if required:
                    continue
                value = value()
        except (mf.DataError, mf.IdentificationError) as error:
            value = type(error).__name__
        found[name] = _in_brief(value)
    return found


def _in_brief(value):
    """Text, which must stay the same, and numbers, which must stay close."""
    if isinstance(value, mf.TestResult):
        value = np.array([value.statistic, value.pvalue])
    if isinstance(value, dict):
        parts = [_in_brief(each) for each in value.values()]
        return [str(list(value)), [number for _, numbers in parts for number in numbers]]
    if isinstance(value, (pd.Series, pd.DataFrame)):
        table = pd.DataFrame(value)
        ends = [str(label) for axis in value.axes for label in (*axis[:1], *axis[-1:])]
        return [f"{value.shape} {ends}", _in_brief(table.select_dtypes("number").to_numpy())[1]]
    if isinstance(value, (np.ndarray, float)):
        numbers = np.nan_to_num(np.ravel(value).astype(float), posinf=0, neginf=0)
        return [str(np.shape(value)), [float(np.abs(numbers) @ np.arange(1, numbers.size + 1))]]
    is_plain = isinstance(value, (str, int, tuple, list, type(None)))
    return [json.dumps(value) if is_plain else type(value).__name__, []]
