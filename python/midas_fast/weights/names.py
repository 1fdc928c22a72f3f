"""The families that a user may give by name."""

from typing import Any

from midas_fast._base.scalars import choice
from midas_fast.weights.family import WeightFamily
from midas_fast.weights.linear import Almon, Flat, Legendre, Unrestricted
from midas_fast.weights.nonlinear import Beta, ExpAlmon

_BY_NAME: dict[str, WeightFamily] = {
    "beta1": Beta(first=1.0, grid="left"),
    "beta": Beta(),
    "exp_almon": ExpAlmon(),
    "almon": Almon(),
    "legendre": Legendre(),
    "unrestricted": Unrestricted(),
    "flat": Flat(),
}


def as_family(weights: Any) -> WeightFamily:
    if isinstance(weights, str) or not isinstance(weights, WeightFamily):
        return _BY_NAME[choice(weights, "weights", _BY_NAME)]
    return weights
