"""Rerun Tables 1-4 and Figures 1-4 of Kaur, Singh, Jain and Soni (2026), and check coverage.

Run ``python bench/kaur.py``. Tables are printed, and figures written to ``--output``.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import midas_fast as mf
from timing import print_table

HERE = Path(__file__).parent
MEASURES = {
    "NMedB": "NMedB",
    "trMedSEM": "trMedSEM",
    "medB_theta": "medB(θ)",
    "medB_sigma2": "medB(σ²)",
}
ESTIMATORS: dict[str, dict[str, Any]] = {
    "paper": {"search": "golden", "strict": False},
    "global": {},
    "fuller": {"correction": "fuller"},
}
SAMPLE_SIZES = (12, 24, 36, 48, 60, 72, 96, 120)
LAG_COUNTS = (3, 6, 9, 12, 15, 18, 21, 24)
Cell = Callable[..., dict[str, float]]
# Estimators are compared on the same draws, which take longer than the fits.
simulate = lru_cache(maxsize=1)(mf.simulate.kaur)


def fit_cell(
    periods: int,
    lags: int,
    theta: float,
    variances: tuple[float, float],
    replications: int,
    corrected: bool,
    **options: Any,
) -> tuple[mf.BatchResults, np.ndarray]:
    # The paper has T - 2 rows however many lags there are, so x starts earlier than y.
    data = simulate(
        periods - 2 + max(2, -(-lags // 3)),
        lags,
        theta=theta,
        y_error_var=variances[0],
        x_error_var=variances[1],
        replications=replications,
    )
    y_var, x_var = variances if corrected else (0.0, 0.0)
    term = mf.HighFreq(data.x, lags, m=3, error_var=x_var)
    batch = mf.fit_many(data.y, term, ar=2, horizon=1, error_var=y_var, progress=False, **options)
    return batch, batch.params - data.params.to_numpy()


def measures(batch: mf.BatchResults, errors: np.ndarray) -> dict[str, float]:
    bias = np.nanmedian(errors, axis=0)
    return {
        "NMedB": float(np.linalg.norm(bias[:4])),
        "trMedSEM": np.nanmedian(errors[:, :4] ** 2, axis=0).sum(),
        "medB_theta": abs(bias[4]),
        "medB_sigma2": abs(np.nanmedian(batch.sigma2) - 1),
    }


def print_tables(cell: Cell) -> None:
    published = pd.read_csv(HERE / "kaur_published.csv", comment="#")
    ours = pd.DataFrame(
        cell(row.T, row.lags, row.theta, (row.y_error_var, row.x_error_var))
        for row in published.itertuples()
    )
    for number, table in published.groupby("table"):
        y_var, x_var = table.iloc[0][["y_error_var", "x_error_var"]]
        print(f"\n### Table {number}: error variances {y_var} in y and {x_var} in x\n")
        rows = [
            [f"{row[key]:.0f}" for key in ("lags", "theta", "T")]
            + [f"{ours.at[i, key]:.3f} ({row[key]:.3f})" for key in MEASURES]
            for i, row in table.iterrows()
        ]
        print_table(["K", "θ", "T", *MEASURES.values()], rows)
    ratios = (ours["trMedSEM"] / published["trMedSEM"])[published["T"] == 120]
    print(f"\ntrMedSEM at T=120 is {ratios.min():.1f} to {ratios.max():.1f} times the paper's.")


def draw(
    axes: Sequence[Any], keys: Sequence[str], label: str, x: Sequence[int], lines: dict[str, list]
) -> None:
    for ax, key in zip(axes, keys, strict=True):
        for name, cells in lines.items():
            ax.plot(x, [each[key] for each in cells], marker="o", markersize=3, label=name)
        ax.set(xlabel=label, ylabel=MEASURES[key])
        if key in ("medB_theta", "trMedSEM"):
            ax.set_yscale("log")
        else:
            ax.set_ylim(bottom=0)
    axes[0].legend(frameon=False)


def save_figures(cell: Cell, folder: Path) -> None:
    def save(figure: Any, number: int, title: str) -> None:
        figure.suptitle(f"Figure {number}: {title}")
        figure.savefig(folder / f"kaur_figure{number}.png", dpi=80)

    figure, grid = plt.subplots(2, 3, figsize=(11, 5.5), layout="constrained")
    for axes, theta in zip(grid, (2, 5), strict=True):
        lines = {
            f"{name}, θ={theta}": [cell(t, 12, theta, corrected=corrected) for t in SAMPLE_SIZES]
            for name, corrected in (("naive", False), ("corrected", True))
        }
        draw(axes, ["NMedB", "medB_theta", "medB_sigma2"], "T", SAMPLE_SIZES, lines)
    save(figure, 1, "naive and corrected estimators, K=12")

    by_lags = {f"K={k}": [cell(t, k, 2) for t in SAMPLE_SIZES] for k in (6, 12, 24)}
    by_theta = {f"θ={theta}": [cell(36, k, theta) for k in LAG_COUNTS] for theta in (2, 5, 10)}
    by_size = {f"T={t}": [cell(t, k, 2) for k in LAG_COUNTS] for t in (24, 36, 48)}
    for number, title, label, x, lines in (
        (2, "θ=2", "T", SAMPLE_SIZES, by_lags),
        (3, "T=36", "K", LAG_COUNTS, by_theta),
        (4, "θ=2", "K", LAG_COUNTS, by_size),
    ):
        figure, axes = plt.subplots(1, 4, figsize=(11, 3), layout="constrained")
        draw(axes, list(MEASURES), label, x, lines)
        save(figure, number, f"corrected estimator, {title}")


def print_coverage() -> None:
    print("\nT=2000, θ=2, both error variances 1.5, 2,000 replications: median bias (coverage)\n")
    rows = []
    for lags in (9, 24):
        for name, corrected, cov_type in (
            ("naive", False, "hac"),
            ("corrected, `hac`", True, "hac"),
            ("corrected, `nonrobust`", True, "nonrobust"),
        ):
            batch, errors = fit_cell(2000, lags, 2, (1.5, 1.5), 2000, corrected, cov_type=cov_type)
            covered = (np.abs(errors) < 1.959964 * batch.bse).mean(axis=0)
            pairs = zip(np.median(errors, axis=0), covered, strict=True)
            rows.append([str(lags), name, *(f"{bias:.3f} ({share:.1%})" for bias, share in pairs)])
    print_table(["K", "Estimator", *batch.names], rows)


def print_small_sample_errors() -> None:
    print("\nT=48, K=24, θ=2, both error variances 1.5, 2,000 replications\n")
    rows = []
    for name, corrected, options in (
        ("naive", False, {}),
        ("corrected score", True, {}),
        ("Fuller", True, ESTIMATORS["fuller"]),
    ):
        batch, errors = fit_cell(48, 24, 2, (1.5, 1.5), 2000, corrected, **options)
        squares = (errors[batch.status == 0, :4] ** 2).sum(axis=1)
        figures = f"{squares.mean():,.2f}", f"{np.median(squares):.2f}"
        rows.append([name, *figures, f"{np.mean(batch.status != 0):.1%}"])
    print_table(["Estimator", "Mean squared error", "Median squared error", "Not fitted"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--estimator", choices=ESTIMATORS, default="paper")
    parser.add_argument("--output", type=Path, default=HERE / "output")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", mf.EstimationWarning)
    started = time.perf_counter()

    @cache
    def cell(
        periods: int,
        lags: int,
        theta: float,
        variances: tuple[float, float] = (0.5, 0.5),
        corrected: bool = True,
    ) -> dict[str, float]:
        design = periods, lags, theta, variances, arguments.replications, corrected
        return measures(*fit_cell(*design, **ESTIMATORS[arguments.estimator]))

    print("Each cell is ours (the paper's).")
    print_tables(cell)
    save_figures(cell, arguments.output)
    print_coverage()
    print_small_sample_errors()
    print(f"\nFigures are in {arguments.output}. Took {time.perf_counter() - started:.0f} s.")


if __name__ == "__main__":
    main()
