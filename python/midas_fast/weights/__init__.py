"""Weight families. ``family(theta, K)`` gives the weights on K lags, most recent first."""

from midas_fast.weights.family import WeightFamily
from midas_fast.weights.linear import Almon, Basis, Fixed, Flat, Legendre, Step, Unrestricted
from midas_fast.weights.nonlinear import Beta, ExpAlmon

__all__ = [
    "Almon",
    "Basis",
    "Beta",
    "ExpAlmon",
    "Fixed",
    "Flat",
    "Legendre",
    "Step",
    "Unrestricted",
    "WeightFamily",
]
