"""Information criteria, each ``-2 llf + penalty * k``."""

from typing import Any

import numpy as np


def log_likelihood(ssr: Any, rows: Any) -> Any:
    """Gaussian, with the variance at its estimate."""
    with np.errstate(divide="ignore"):
        return -0.5 * rows * (np.log(2 * np.pi * np.maximum(ssr, 0.0) / rows) + 1)


def penalties(rows: Any) -> dict[str, Any]:
    return {"aic": 2.0, "bic": np.log(rows), "hq": 2 * np.log(np.log(rows))}
