"""The test of given shapes and slopes, of Dyab, ElSayed and Fattah (2023), section 4.3."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from midas_fast._base.errors import DataError
from midas_fast._base.scalars import coefficient
from midas_fast.dynamic.design import DynamicDesign
from midas_fast.dynamic.solution import instrument_warnings, solve
from midas_fast.inference.hypotheses import TestResult, chi_squared, unavailable


def joint_test(design: DynamicDesign, values: Any) -> TestResult:
    given = values.to_dict() if isinstance(values, pd.Series) else values
    if not isinstance(given, Mapping) or not given or not set(design.theta_names) <= set(given):
        raise DataError(
            f"values must be a dict by name, with each of {design.theta_names} and any of "
            f"{design.slope_names()}."
        )
    given = {name: coefficient(value, f"The value of {name!r}") for name, value in given.items()}
    null = ", ".join(f"{name} = {value:g}" for name, value in given.items())
    design = design.at(np.array([given.pop(name) for name in design.theta_names]))
    solution = solve(design, 2, False, ())
    names = design.column_names(solution.dummies)
    if unknown := [name for name in given if name not in names]:
        raise DataError(f"{unknown[0]!r} is not a parameter. Use any of {names}.")
    held = np.array([name in given for name in names])
    slopes, moments = solution.cross[:, :-1], solution.cross[:, -1]
    moments = moments - slopes[:, held] @ np.array([given[name] for name in names if name in given])
    left = np.column_stack([slopes[:, ~held], moments])
    found = design.for_core().criterion(solution.score_products, left, solution.clusters)
    if (df := found.rank - int(np.count_nonzero(~held))) <= 0:
        return unavailable(
            "Joint test", null, 0, "No degrees of freedom: give more values, or add instruments."
        )
    return chi_squared(
        "Joint test", null, found.statistic, df, *instrument_warnings(design, solution)
    )
