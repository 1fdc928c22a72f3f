"""Restrictions h(params) = 0, from any of the ways in which users write them."""

import ast
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from midas_fast._base import DataError, Floats
from midas_fast._base.checks import as_array, finite_array, real

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_LONGEST_EQUATION = 100_000


class Restrictions(NamedTuple):
    text: str
    values: Callable[[Floats], Floats]  # (k,) to (q,)
    jacobian: Callable[[Floats], Floats]  # (k,) to (q, k)


def read_restrictions(
    given: Any, value: Any, names: Sequence[str], params: Floats, errors: Floats
) -> Restrictions:
    """`errors` are the standard errors, which set the scale of numerical derivatives."""
    scales = np.where(errors > 0, errors, np.abs(params) + (params == 0))
    is_pair = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) == 2
    if is_pair and value is None:
        given, value = given
    if isinstance(given, Mapping):
        found = _from_mapping(given, names)
    elif callable(given):
        found = _from_function(given, names, scales)
    elif isinstance(given, str):
        found = _from_equations([given], names, scales)
    elif isinstance(given, (list, tuple)) and given and all(isinstance(e, str) for e in given):
        found = _from_equations(given, names, scales)
    else:
        found = _from_matrix(given, names)
    if value is not None:
        found = _equal_to(found, value, params)
    _check(found, params, scales)
    return found


def linear_restrictions(text: str, matrix: Floats, targets: Floats | float) -> Restrictions:
    return Restrictions(text, lambda params: matrix @ params - targets, lambda params: matrix)


def _check(restrictions: Restrictions, params: Floats, scales: Floats) -> None:
    with np.errstate(all="ignore"):
        values, jacobian = restrictions.values(params), restrictions.jacobian(params) * scales
    if not len(values) or not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
        raise DataError(f"The restrictions ({restrictions.text}) have no value at the estimates.")
    lengths = np.linalg.norm(jacobian, axis=1, keepdims=True)
    if not lengths.all() or np.linalg.matrix_rank(jacobian / lengths, 1e-9) < len(values):
        raise DataError(
            f"The restrictions ({restrictions.text}) repeat or contradict one another, or involve "
            "no parameter. Give independent ones."
        )


def _equal_to(restrictions: Restrictions, value: Any, params: Floats) -> Restrictions:
    targets = finite_array(np.atleast_1d(as_array(value, "value")), "value", 1)
    if np.abs(targets).max(initial=0.0) > 1e120:
        raise DataError("value is above the limit of 1e120 in size. Rescale the series.")
    count = len(restrictions.values(params))
    if len(targets) not in (1, count):
        raise DataError(f"value has {len(targets)} entries for {count} restriction(s).")
    text = f"{restrictions.text.removesuffix(' = 0')} = {targets.tolist()}"
    return Restrictions(text, lambda p: restrictions.values(p) - targets, restrictions.jacobian)


def _position(name: Any, names: Sequence[str]) -> int:
    if name not in names:
        raise DataError(f"{name!r} is not a parameter. The parameters are {list(names)}.")
    return names.index(name)


def _from_mapping(given: Mapping[Any, Any], names: Sequence[str]) -> Restrictions:
    rows = np.eye(len(names))[[_position(name, names) for name in given]]
    targets = np.array([real(value, f"The value for {name!r}") for name, value in given.items()])
    text = ", ".join(f"{name} = {value:g}" for name, value in zip(given, targets, strict=True))
    return linear_restrictions(text, rows, targets)


def _from_matrix(given: Any, names: Sequence[str]) -> Restrictions:
    matrix = finite_array(np.atleast_2d(as_array(given, "restrictions")), "restrictions", 2)
    if isinstance(given, (pd.Series, pd.DataFrame)):
        labels = given.index if isinstance(given, pd.Series) else given.columns
        matrix = matrix @ np.eye(len(names))[[_position(label, names) for label in labels]]
    if matrix.shape[1] != len(names):
        raise DataError(f"The matrix has {matrix.shape[1]} columns for {len(names)} parameters.")
    return linear_restrictions("R params = 0", matrix, 0.0)


def _from_function(
    function: Callable[[Any], Any], names: Sequence[str], scales: Floats
) -> Restrictions:
    labels = pd.Index(names)

    def values(params: Floats) -> Floats:
        return np.asarray(function(pd.Series(params, labels, copy=True)), float).ravel()

    def jacobian(params: Floats) -> Floats:
        steps = np.diag(1e-4 * scales + 1e-8 * np.abs(params))
        slopes = [(values(params + step) - values(params - step)) / step.sum() for step in steps]
        return np.column_stack(slopes) / 2

    return Restrictions("h(params) = 0", values, jacobian)


def _from_equations(texts: Sequence[str], names: Sequence[str], scales: Floats) -> Restrictions:
    # Names may hold dots, spaces or commas, so they are swapped for identifiers before parsing.
    alternatives = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w.])(?:{alternatives})(?![\w.])")
    pairs: list[tuple[ast.expr, ast.expr]] = []
    for text in texts:
        plain = pattern.sub(lambda match: f"_{names.index(match[0])}", text[:_LONGEST_EQUATION])
        for equation in plain.replace("^", "**").replace("==", "=").split(","):
            parts = equation.split("=") if "=" in equation else [equation, "0"]
            try:
                sides = [ast.parse(part.strip(), mode="eval").body for part in parts]
                for side in sides:
                    with np.errstate(all="ignore"):
                        _evaluate(side, np.ones(len(names)))
            except (SyntaxError, ValueError, LookupError, RecursionError, OverflowError):
                raise DataError(
                    f"Cannot read the restriction {text!r}. Write equations with + - * / **, exp, "
                    f"log and sqrt in the parameters {list(names)}."
                ) from None
            pairs += [(side, sides[-1]) for side in sides[:-1]]

    def values(params: Any) -> Any:
        return np.array([_evaluate(a, params) - _evaluate(b, params) for a, b in pairs])

    def jacobian(params: Floats) -> Floats:
        # Complex steps give derivatives that are exact to rounding.
        steps = 1e-20 * scales
        return np.column_stack([values(params + 1j * step).imag for step in np.diag(steps)]) / steps

    shown = [text if "=" in text else f"{text} = 0" for text in texts]
    return Restrictions(", ".join(shown), values, jacobian)


def _evaluate(node: ast.expr, params: Any) -> Any:
    """Arithmetic alone: nothing in the text is ever executed."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name) if name.startswith("_"):
            return params[int(name[1:])]
        case ast.UnaryOp(op=op, operand=operand):
            return _OPERATORS[type(op)](_evaluate(operand, params))
        case ast.BinOp(left=left, op=op, right=right):
            return _OPERATORS[type(op)](_evaluate(left, params), _evaluate(right, params))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_evaluate(argument, params))
    raise ValueError("not arithmetic")
