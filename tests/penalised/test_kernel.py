"""The path solver."""

import json
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import midas_fast as mf
import outside
from simulation import each_seed

PUBLISHED = json.loads((Path(__file__).parents[1] / "data/sparse.json").read_text())
solve = mf.kernels.sparse_group_lasso


def objective(x, y, groups, b, penalty, l1_ratio):
    norms = np.sqrt(np.bincount(groups) * np.bincount(groups, b**2)).sum()
    size = l1_ratio * np.abs(b).sum() + (1 - l1_ratio) * norms
    return np.mean((y - x @ b) ** 2) / 2 + penalty * size


def assert_optimal(x, y, groups, b, penalty, l1_ratio):
    """By the conditions of Karush, Kuhn and Tucker."""
    scores = x.T @ (y - x @ b) / len(y) / penalty
    for group in np.unique(groups):
        own, z = b[groups == group], scores[groups == group]
        weight = (1 - l1_ratio) * np.sqrt(len(own))
        if not own.any():
            assert np.linalg.norm(np.maximum(np.abs(z) - l1_ratio, 0)) <= weight + 1e-3
            continue
        rest = z - weight * own / np.linalg.norm(own)
        assert_allclose(rest[own != 0], l1_ratio * np.sign(own[own != 0]), atol=1e-3)
        assert (np.abs(rest[own == 0]) <= l1_ratio + 1e-3).all()


@pytest.mark.parametrize("case", PUBLISHED["cases"])
def test_the_certified_path_on_fred_md(case):
    table, expected = outside.table("sgl_design.csv"), PUBLISHED["cases"][case]
    raw, y = table.iloc[:, 2:].to_numpy(), table["y"].to_numpy()
    x, groups = (raw - raw.mean(axis=0)) / raw.std(axis=0), np.arange(468) // 4
    problem, penalties = (x, y - y.mean(), groups), expected["largest"] * np.geomspace(1, 0.01, 100)
    path = solve(*problem, penalties, float(case))
    found = [objective(*problem, b, p, float(case)) for b, p in zip(path, penalties, strict=True)]
    assert_allclose(found, expected["objectives"], rtol=0, atol=1e-8)
    for solution in expected["solutions"]:
        at = solution["index"]
        cold = solve(*problem, penalties[at], float(case))[0]
        assert objective(*problem, cold, penalties[at], float(case)) == pytest.approx(
            expected["objectives"][at], abs=1e-8
        )
        assert (np.count_nonzero(cold), len(set(groups[cold != 0]))) == (
            solution["nonzero"],
            solution["groups"],
        )
        assert y.mean() + x[-1] @ cold == pytest.approx(solution["fitted_2019Q4"], abs=1e-5)


def test_the_lasso_of_statsmodels_on_the_bundled_indicators():
    table = mf.datasets.us_indicators()["2003":"2019"]
    table = ((table - table.mean()) / table.std()).to_numpy()
    x, y = table[:, 14:], table[:, 0]
    # Its active-set shortcut never revisits a zero coefficient, so it is restarted until settled.
    theirs = np.zeros(39)
    for _ in range(150):
        theirs = (
            sm.OLS(y, x)
            .fit_regularized(alpha=0.05, L1_wt=1.0, start_params=theirs, maxiter=1)
            .params
        )
    assert_allclose(solve(x, y, np.arange(39), 0.05, 1.0)[0], theirs, atol=1e-6)


def hard_problem(seed):
    """Correlated, repeated and empty columns of unlike scales, in scattered groups."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(5, 60), rng.integers(4, 120)
    x = rng.normal(size=(rows, columns)) + rng.choice([0, 1, 10]) * rng.normal(size=(rows, 1))
    x *= 10.0 ** rng.uniform(-1, 1, columns) if seed % 2 else 1
    x[:, 1], x[:, 2] = x[:, 0], 0
    groups = np.unique(
        rng.integers(0, 1 + columns // rng.integers(1, 9), columns), return_inverse=True
    )[1]
    return (
        x,
        x[:, :4].sum(axis=1) + rng.normal(size=rows),
        groups,
        rng.choice([0, 0.05, 0.5, 0.95, 1]),
    )


@each_seed(range(100))
def test_any_problem_is_solved(seed):
    x, y, groups, l1_ratio = hard_problem(seed)
    penalties = np.abs(x.T @ y).max() / len(y) * np.array([0.01, 2, 0.3, 1e-4])
    path = solve(x, y, groups, penalties, l1_ratio)
    assert not path[1].any() and not path[:, 2].any()
    for b, penalty in zip(path[:3], penalties, strict=False):
        assert_optimal(x, y, groups, b, penalty, l1_ratio)
    twin = mf.reference.sparse_group_lasso(x, y, groups, penalties[2], l1_ratio)
    ours, theirs = (objective(x, y, groups, b, penalties[2], l1_ratio) for b in (path[2], twin))
    assert ours == pytest.approx(theirs, abs=1e-9 * np.mean(y**2))


def test_labels_of_any_kind_and_no_change_to_the_input():
    x, y, groups, _ = hard_problem(0)
    before = x.copy()
    assert_array_equal(
        solve(x, y, [f"g{g}" for g in groups], [0.1], 0.5), solve(x, y, groups, 0.1, 0.5)
    )
    assert_array_equal(x, before)


def test_a_tiny_penalty_gives_least_squares():
    x = np.random.default_rng(0).normal(size=(50, 7))
    found = solve(x[:, 1:], x[:, 0], np.arange(6) // 2, 1e-9, 0.5)[0]
    assert_allclose(found, np.linalg.lstsq(x[:, 1:], x[:, 0], rcond=None)[0], atol=1e-6)
