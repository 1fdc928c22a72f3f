"""Joint shapes in dynamic panels, and time effects in spatial ones, by simulation.

Run ``python bench/panel_inference.py``; it takes about two minutes.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

import midas_fast as mf
import workers
from timing import print_table

ENTITIES, PERIODS, M, THETA, BURN_IN = 500, 5, 20, (0.1, -0.02), 20
TRUTH = np.array([0.5, 2.0, *THETA])
SIDE, RHO = 7, 0.4
LM_TESTS = ["lag", "error", "robust_lag", "robust_error", "sarma"]


def covers(results: mf.SpatialResults | mf.DynamicPanelResults, truth: np.ndarray) -> np.ndarray:
    lower, upper = results.conf_int().to_numpy()[-len(truth) :].T
    return (lower < truth) & (truth < upper)


def dynamic_data(regressor: str, replication: int) -> tuple[np.ndarray, np.ndarray]:
    if regressor == "Dyab's":
        data = mf.simulate.dyab(
            ENTITIES, PERIODS, M, theta=THETA, burn_in=BURN_IN, replication=replication
        )
        return data.y, data.x
    rng, shape = np.random.default_rng(replication), (ENTITIES, BURN_IN + PERIODS)
    x = lfilter([0.9**0.5], [1.0, -0.8], rng.normal(size=(ENTITIES, shape[1] * M)))
    signal = 2 * x.reshape(*shape, M)[..., ::-1] @ mf.weights.ExpAlmon()(THETA, M)
    y = lfilter(
        [1.0], [1.0, -0.5], signal + rng.normal(size=(ENTITIES, 1)) + rng.normal(size=shape)
    )
    return y[:, BURN_IN:], x[:, BURN_IN * M :]


ESTIMATORS = {
    "difference": {},
    "difference, x exogenous": {
        "instruments": [mf.GMMStyle("y", 2), mf.GMMStyle("x", 0)],
        "collapse": True,
    },
    "system": {"system": True},
}


def joint_fits(regressor: str, replication: int) -> list[list[float]]:
    y, x = dynamic_data(regressor, replication)
    term = mf.HighFreq(x, M, "exp_almon", m=M)
    fits = (mf.DynamicPanelMIDAS(y, term, **own).fit(shapes="joint") for own in ESTIMATORS.values())
    return [
        [(fit.params["x"] - 2) ** 2, *covers(fit, TRUTH), fit.hansen.pvalue < 0.05] for fit in fits
    ]


@cache
def spatial_weights(kind: str) -> mf.SpatialWeights:
    if kind == "rook":
        line = sparse.diags([np.ones(SIDE - 1)] * 2, [-1, 1])
        return mf.SpatialWeights(sparse.kronsum(line, line).tocsr())
    return mf.SpatialWeights.inverse_distance(np.random.default_rng(0).uniform(size=(SIDE**2, 2)))


def spatial_fits(kind: str, replication: int) -> list[bool]:
    """Whether each correction's interval for rho covers; then the LM tests' verdicts on a null."""
    weights, rng = spatial_weights(kind), np.random.default_rng([1, replication])
    x, shocks = rng.normal(size=(2, weights.n, 200))
    y = np.linalg.solve(np.eye(weights.n) - RHO * weights.to_sparse(), (x + shocks)[:, :50])
    model = mf.SpatialLag(y, x[:, :50], weights, effects="twoway")
    found = [
        covers(model.fit(bias_correction=c), np.array([RHO]))[0] for c in (False, True, "transform")
    ]
    for periods in (10, 200):
        data = (x + shocks)[:, :periods], x[:, :periods], weights
        tests = mf.spatial_lm_tests(*data, effects="twoway", bias_correction=True)
        found += [tests[name].pvalue < 0.05 for name in LM_TESTS]
    return found


def percent(shares: np.ndarray) -> list[str]:
    return [f"{100 * share:.1f}" for share in shares]


if __name__ == "__main__":
    arguments = workers.parser(__doc__, 1000).parse_args()
    with workers.executor(arguments.scheduler) as pool:

        def means(experiment: Callable[[str, int], list], design: str) -> np.ndarray:
            return np.mean(
                workers.run(partial(experiment, design), arguments.replications, pool), 0
            )

        joint = {regressor: means(joint_fits, regressor) for regressor in ("Dyab's", "AR(1)")}
        spatial = {kind: means(spatial_fits, kind) for kind in ("rook", "inverse distance")}
    rows = [
        [regressor, name, f"{joint[regressor][i, 0] ** 0.5:.3f}", *percent(joint[regressor][i, 1:])]
        for regressor, (i, name) in product(joint, enumerate(ESTIMATORS))
    ]
    print_table(["Regressor", "Estimator", "RMSE", "Own lag", "Slope", "θ1", "θ2", "Hansen"], rows)
    rows = [
        [kind, *percent(own[:3]), *(", ".join(percent(part)) for part in np.split(own[3:], 2))]
        for kind, own in spatial.items()
    ]
    print()
    print_table(
        ["W", "Uncorrected", "`True`", '`"transform"`', "LM tests, T=10", "LM tests, T=200"], rows
    )
