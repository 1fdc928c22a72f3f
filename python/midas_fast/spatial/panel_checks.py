"""Signs that a spatial panel's estimates or standard errors mislead."""

from collections.abc import Callable

import numpy as np

from midas_fast.spatial.fit import SpatialFit

# A bias of so many standard errors takes the coverage of a 95% interval below 94%.
NOTABLE_BIAS = 0.3
_NOTABLE_CORRELATION = 0.1
_BEYOND_CHANCE = 3.3  # standard errors


def bias_warnings(fit: SpatialFit, exact: Callable[[], SpatialFit]) -> list[str]:
    """Of what time effects do to the spatial parameter. `exact` refits by the transformation."""
    name, estimate, error = fit.names[-1], fit.solution.params[-1], fit.solution.errors[-1]
    can_transform, bias = fit.design.row_sum is not None, fit.bias
    if fit.options.transform or not abs(bias) > NOTABLE_BIAS * error:
        return []
    remedy = "Use bias_correction='transform'"
    remedy += "." if can_transform else ", with a W that has normalize='row' and no islands."
    if not fit.options.bias_correction:
        remedy = remedy if can_transform else "Use bias_correction=True."
        return [
            f"Time effects bias {name} by about {bias:.2g}, which is {abs(bias) / error:.1f} "
            f"standard errors. {remedy}"
        ]
    # What a first-order correction leaves is of the order of its square.
    left = (
        estimate - exact().solution.params[-1]
        if can_transform
        else bias**2 / fit.design.network.determinant.safe
    )
    if not abs(left) > NOTABLE_BIAS * error:
        return []
    return [
        f"With this W, the correction for time effects leaves a bias in {name} of about "
        f"{abs(left) / error:.1f} standard errors. {remedy}"
    ]


def serial_correlation_warnings(fit: SpatialFit) -> list[str]:
    design, options = fit.design, fit.options
    units, periods = design.shape
    is_clustered = options.cov_type == "cluster" or (
        options.method == "s2sls" and options.robust and design.has_entity_effects
    )
    if is_clustered or periods < 2 + design.has_entity_effects:
        return []
    table = fit.solution.residuals.reshape(design.shape)
    # Removing an entity's mean gives its residuals a correlation of -1 / (T - 1).
    squares = np.einsum("it,it->i", table, table)
    products = np.einsum("it,it->i", table[:, 1:], table[:, :-1])
    if design.has_entity_effects:
        products += squares / periods
    total, excess = squares.sum() * (periods - 1) / periods, products.sum()
    by_chance = _BEYOND_CHANCE * np.sqrt(units) * products.std()
    if not excess > max(_NOTABLE_CORRELATION * total, by_chance):
        return []
    remedy = "Use cov_type='cluster'."
    if options.method == "liml":
        remedy = "Use cov_type='cluster' with method='sqliml'."
    return [
        "Each entity's residuals are correlated over time, by about "
        f"{min(excess / total, 1.0):.2f} from one period to the next, so the standard errors are "
        f"too small. {remedy}"
    ]
