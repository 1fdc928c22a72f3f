"""What each kind of model does on one window of a backtest, and how its record is drawn up."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from midas_fast._base import DataError, Floats, IdentificationError, Ints, core
from midas_fast._base.types import Bools, Doubt, Status, any_doubts
from midas_fast.design.doubtful_series import alignment_warnings, first_of_many
from midas_fast.design.measurement_error import NO_NOISE
from midas_fast.design.panel import PanelDesign, extended_window, own_panel_lags
from midas_fast.design.regressor import Regressor, column_name, lay_out
from midas_fast.design.series import SeriesDesign, Specification, assemble, own_lags
from midas_fast.forecasting.evaluation import Backtest, Record, Refits, VolatilityBacktest
from midas_fast.forecasting.windows import Forecaster, Variant, WindowFits, Windows
from midas_fast.inference.hypotheses import (
    critical_value,
    log_likelihood,
    standard_errors,
    t_values,
)
from midas_fast.inputs.alignment.series import Lagged
from midas_fast.panel.forecast import panel_refit
from midas_fast.results.forecast_rule import benchmark_order
from midas_fast.results.least_squares import Likelihood
from midas_fast.results.panel_forecasts import PanelRefit, predict_panel
from midas_fast.results.series_forecasts import Prediction, Report, SeriesRefit
from midas_fast.timeseries.fit import read_method, series_refit
from midas_fast.volatility.design import FEWEST_DAYS, VolatilityDesign
from midas_fast.volatility.estimates import components, fit_ranges


class Backtested(Forecaster):
    """A forecaster that also knows its benchmark and its outcomes."""

    forecasts_are = "forecasts"  # what the windows give, and the rows of the record, in messages
    rows_are = "period"

    @abstractmethod
    def warnings(self) -> list[str]:
        """What is doubtful about its data, whatever the estimates."""

    @abstractmethod
    def benchmark(self, order: Any) -> tuple[Forecaster, bool]:
        """For `benchmark_ar`; and whether the model nests it."""

    def reasons(self, window: Windows) -> list[str]:
        """What the fit on one window would warn of, if the model can say."""
        return []

    def outcomes(
        self, periods: Ints, fits: WindowFits, benchmark: Floats
    ) -> tuple[Record, WindowFits]:
        """With a row for each forecast."""
        target = self.target
        actual = Lagged(target).values(target, periods)[:, 0]
        steps = max(self.horizon, 1)
        rows = target.name, target.calendar, periods, None, steps
        record = Record(*rows, actual, fits.forecast, fits.se, fits.df, benchmark)
        return record, fits

    def results(
        self, warnings: tuple[str, ...], record: Record, fits: WindowFits
    ) -> Backtest | VolatilityBacktest:
        refits = Refits(record, self.param_names, fits)
        return Backtest(any_doubts(fits.doubts), warnings, record, refits)


class SeriesForecaster(Backtested):
    """Any model of one time series."""

    def __init__(self, refit: SeriesRefit) -> None:
        self.refit, design = refit, refit.design
        self.design, self.target, self.rows = design, design.target, design.rows.periods
        self.horizon, self.exclude = design.options.horizon, design.options.exclude
        self.param_names, self.fewest_rows = design.param_names, design.fewest_rows

    def warnings(self) -> list[str]:
        found = alignment_warnings(self.design)
        return first_of_many(found) if self.design.options.penalised else found

    def benchmark(self, order: Any) -> tuple[Forecaster, bool]:
        """An autoregression with a constant, on all the periods that have their own lags."""
        order = benchmark_order(order, self.design.options.ar)
        options = Specification(order, self.horizon, True, NO_NOISE, None, "drop", self.exclude)
        design = assemble(self.target, own_lags(self.target, options), options)
        is_nested = order <= self.design.options.ar and self.design.options.constant
        return SeriesForecaster(series_refit(design)), is_nested

    def can_forecast(self, periods: Ints) -> Bools:
        able = np.ones(len(periods), bool)
        imputes = self.design.options.missing == "impute"
        for regressor in self.design.regressors:
            if not (imputes and regressor.is_term):
                able &= regressor.source.has_all(self.target, periods)
        return able

    def _on_rows(self, regressors: Sequence[Regressor[Lagged]], rows: Ints) -> SeriesDesign:
        options = self.design.options._replace(within=rows)
        if options.missing == "raise":
            options = options._replace(missing="drop")
        return assemble(self.target, regressors, options)

    def variants(self, windows: Windows) -> Iterator[Variant]:
        """Each term is cut off as it was then, and a dummy whose event is to come is left out."""
        regressors = self.design.regressors
        first_lags = np.empty((len(windows.periods), len(regressors)), np.int64)
        for column, regressor in zip(first_lags.T, regressors, strict=True):
            column[:] = regressor.source.first_lags(self.target, windows.periods)
        if not self.design.options.penalised:
            first_lags[~self._informative(windows)] = -1
        if (first_lags == [regressor.source.first_lag for regressor in regressors]).all():
            yield from super().variants(windows)
            return
        distinct, owners = np.unique(first_lags, axis=0, return_inverse=True)
        for number, variant in enumerate(distinct.tolist()):
            kept = [
                replace(regressor, source=regressor.source._replace(first_lag=first_lag))
                for regressor, first_lag in zip(regressors, variant, strict=True)
                if first_lag >= 0
            ]
            try:
                design = self._on_rows(kept, self.rows)
            except DataError:
                continue  # These windows keep their status of too few rows.
            params = [0] if design.options.constant else []
            for regressor in kept:
                params += range(regressor.params.start, regressor.params.stop)
            forecaster = SeriesForecaster(self.refit._replace(design=design))
            yield Variant(forecaster, np.flatnonzero(owners.ravel() == number), np.array(params))

    def _informative(self, windows: Windows) -> Bools:
        """(windows, regressors): False for a dummy whose event is not in the window."""
        design, (begins, ends) = self.design, self.ranges(windows)
        kept = np.ones((len(begins), len(design.regressors)), bool)
        by_column: dict[str, list[tuple[int, Ints]]] = {}
        for place, regressor in enumerate(design.regressors):
            if regressor.role == "exog":
                values = regressor.source.values(design.target, self.rows)[:, 0]
                nonzero = np.concatenate([[0], np.cumsum(values != 0)])
                counts = nonzero[ends] - nonzero[begins]
                kept[:, place] = counts > 0
                if np.isin(values, (0, 1)).all():
                    by_column.setdefault(column_name(regressor), []).append((place, counts))
        for dummies in by_column.values() if design.options.constant else ():
            # Where the base category is absent, the first that is present takes its place.
            places, counts = (np.array(each) for each in zip(*dummies, strict=True))
            baseless = np.flatnonzero(counts.sum(axis=0) == ends - begins)
            kept[baseless, places[(counts[:, baseless] > 0).argmax(axis=0)]] = False
        return kept

    def _forecast(self, window: Windows, threads: int) -> tuple[list[Prediction], Report]:
        begins, ends = self.ranges(window)
        if begins[0] == ends[0]:
            raise DataError("Too few rows: gaps leave the window none. Use longer windows.")
        design = self._on_rows(self.design.regressors, self.rows[begins[0] : ends[0]])
        predictor, report = self.refit.estimate(design, threads)
        # One period at a time, as each has its own verdict on extreme values.
        singly = window.periods[:, None]
        return [predictor.predict(design, period, checked=False) for period in singly], report

    def reasons(self, window: Windows) -> list[str]:
        variant = next(self.variants(window)).forecaster
        assert isinstance(variant, SeriesForecaster)
        (prediction,), _ = variant._forecast(window, 1)
        said = alignment_warnings(prediction.data)
        return [m for m in (*prediction.predictor.warnings, *prediction.extremes) if m not in said]

    def fit_window(self, window: Windows, out: WindowFits, threads: int) -> None:
        found, report = self._forecast(window, threads)
        out.record(report)
        out.forecast[:] = [each.mean[0] for each in found]
        out.se[:] = [each.se()[0] for each in found]
        out.df[:] = found[0].predictor.t_df or np.inf
        out.doubts[[bool(each.extremes) for each in found]] |= Doubt.EXTREME_VALUES.value

    def first_chunk(self, threads: int) -> tuple[int, int]:
        return (16, threads) if self.refit.is_least_squares else super().first_chunk(threads)

    def fit_windows(self, windows: Windows, out: WindowFits, threads: int) -> None:
        """The core fits plain least squares by itself, with a thread for each window."""
        if not self.refit.is_least_squares:
            super().fit_windows(windows, out, threads)
            return
        design, count = self.design, len(self.param_names)
        feasible = np.flatnonzero(out.nobs > count)
        if not len(feasible):
            return
        windows = windows.take(feasible)
        starts = windows.starts()
        problem = design.for_core(), design.values(), read_method(design).for_core()
        ranges = np.column_stack([*self.ranges(windows.take(starts[:-1])), starts[1:]])
        ahead = design.raw_columns(windows.periods)
        fits = core.fit_ranges(*problem, ranges=ranges, periods=ahead, threads=threads)
        owners, rows = np.arange(len(starts) - 1).repeat(np.diff(starts)), out.nobs[feasible]
        for name in "status", "doubts", "ssr", "params":
            getattr(out, name)[feasible] = getattr(fits, name)[owners]
        ssr = out.ssr[feasible]
        out.bic[feasible] = -2 * log_likelihood(ssr, rows) + np.log(rows) * count
        out.forecast[feasible] = fits.forecasts
        out.se[feasible] = standard_errors(ssr / (rows - count) + fits.variances)


class PanelForecaster(Backtested):
    """Its `forecast` and `se` have a column an entity."""

    forecasts_are, rows_are = "periods of forecasts", "row"

    def __init__(self, refit: PanelRefit) -> None:
        self.refit, self.design = refit, refit.design
        self.target = refit.design.target.timeline()
        self.rows = np.flatnonzero(refit.design.used.any(axis=0))
        self.horizon, self.param_names = refit.horizon, refit.param_names
        self.fewest_rows = refit.fewest_periods

    def warnings(self) -> list[str]:
        target = self.target
        return self.design.warnings + [
            f"The periods of {target.name!r} hold different numbers of values of {term.name!r}, so "
            "first_lag='latest' does not stop at the same point of each, and may use later data "
            "than a forecaster had. Give first_lag as a number."
            for term in self.design.terms
            if term.source.latest
            and term.source.first_lag
            and not term.source.series.calendar.slots_in_each(target.calendar)
        ]

    def benchmark(self, order: Any) -> tuple[Forecaster, bool]:
        """An autoregression with entity effects, on the model's periods."""
        design, order = self.design, benchmark_order(order, self.refit.own_lags)
        if not order:
            raise DataError(
                "benchmark_ar is 0, and a panel's benchmark needs at least one own lag."
            )
        regressors = lay_out(own_panel_lags(design.target, order, self.horizon), False)[0]
        simple = PanelDesign(design.target, regressors, design.in_sample, "entity", False)
        is_nested = order <= self.refit.own_lags and design.effects in ("entity", "twoway")
        return PanelForecaster(panel_refit(simple)), is_nested

    def can_forecast(self, periods: Ints) -> Bools:
        target, length = self.design.target, int(periods.max()) + 1
        able = np.ones((len(target.table), len(periods)), bool)
        for each in self.design.regressors:
            able &= extended_window(target, each, each.source.series, length).complete()[:, periods]
        return np.count_nonzero(able, axis=0) > 0

    def blank(self, windows: Windows) -> WindowFits:
        no_rows = np.zeros(len(windows.periods), np.int64)
        return WindowFits.unfitted(no_rows, len(self.param_names), (len(self.design.target.table),))

    def fit_window(self, window: Windows, out: WindowFits, threads: int) -> None:
        periods = np.arange(len(self.design.in_sample))
        inside = self.design.in_sample & (periods >= window.first[0]) & (periods <= window.last[0])
        estimate = self.refit.estimate(replace(self.design, in_sample=inside))
        mean, se, df, ssr = predict_panel(estimate, max(len(periods), window.periods[-1] + 1))
        rows = int(np.count_nonzero(estimate.used))
        bic = -2 * log_likelihood(ssr, rows) + np.log(rows) * len(estimate.params)
        params = np.asarray(estimate.params.reindex(self.param_names), np.float64)
        out.record(Report(params, rows, ssr, bic, estimate.doubts))
        out.forecast[:] = mean.T[window.periods]
        # A panel backtest's intervals are normal ones, so these match them at 95%.
        out.se[:] = se.T[window.periods] * t_values(0.05, df) / critical_value(0.05, None)

    def outcomes(
        self, periods: Ints, fits: WindowFits, benchmark: Floats
    ) -> tuple[Record, WindowFits]:
        """A row for each entity and period that has a forecast or a failed fit, by period."""
        target, steps = self.design.target, max(self.horizon, 1)
        places, entities = np.nonzero(~np.isnan(fits.forecast) | (fits.status[:, None] != 0))
        table = np.pad(target.table, ((0, 0), (0, steps)), constant_values=np.nan)
        record = Record(
            name=target.name,
            calendar=target.calendar,
            periods=periods[places] + (target.origin or 0),
            entities=target.entity_labels()[entities],
            steps=steps,
            actual=table[entities, periods[places]],
            forecast=fits.forecast[places, entities],
            se=fits.se[places, entities],
            df=fits.df[places],
            benchmark=benchmark[places, entities],
        )
        return record, fits._replace(forecast=fits.df, se=fits.df).take(places)


class VolatilityForecaster(Backtested):
    """Its forecasts are of the next day's variance."""

    horizon, fewest_rows, rows_are = 1, FEWEST_DAYS, "day"

    def __init__(self, design: VolatilityDesign) -> None:
        self.design, self.target, self.rows = design, design.target, design.rows
        self.param_names, self.exclude = design.param_names, design.options.exclude

    def warnings(self) -> list[str]:
        return self.design.warnings

    def benchmark(self, order: Any) -> tuple[Forecaster, bool]:
        """Plain GARCH on the same days."""
        if order is not None:
            raise DataError(
                "The benchmark of a volatility model is plain GARCH. Leave benchmark_ar out."
            )
        theirs = {name for term in self.design.terms for name in term.param_names}
        names = tuple(name for name in self.param_names if name not in theirs)
        return VolatilityForecaster(replace(self.design, terms=[], param_names=names)), True

    def can_forecast(self, periods: Ints) -> Bools:
        able = periods == self.design.days[-1] + 1
        for term in self.design.terms:
            able &= term.source.has_all(self.target, periods)
        return able

    def first_chunk(self, threads: int) -> tuple[int, int]:
        return 16, threads

    def fit_window(self, window: Windows, out: WindowFits, threads: int) -> None:
        self.fit_windows(window, out, threads)
        if out.status.any():
            raise IdentificationError(
                "No window could be fitted. Check the data for extreme values."
            )

    def fit_windows(self, windows: Windows, out: WindowFits, threads: int) -> None:
        """The core fits each on a thread. Between refits the recursion runs on."""
        design, runs, start = self.design, windows.runs(), self.design.days[0]
        firsts, ends = windows.first - start, windows.last + 1 - start
        ranges = [(firsts[run.start], ends[run.start]) for run in runs]
        for run, fit in zip(runs, fit_ranges(design, ranges, threads), strict=True):
            if np.isnan(fit.llf):
                out.status[run] = Status.BAD_VALUES
                continue
            rows, periods = int(out.nobs[run.start]), windows.periods[run]
            bic = Likelihood(fit.llf, rows, len(fit.params)).bic()
            out.take(run).record(Report(fit.params, rows, np.nan, bic, fit.found.doubts))
            days = np.arange(windows.first[run.start], periods[-1] + 1)
            long_run, short_run = components(design, fit.params, days)
            out.forecast[run] = (long_run * short_run)[periods - days[0]]

    def results(
        self, warnings: tuple[str, ...], record: Record, fits: WindowFits
    ) -> VolatilityBacktest:
        returns = record.actual
        record = record._replace(name=f"squared {record.name}", actual=returns**2)
        refits = Refits(record, self.param_names, fits)
        return VolatilityBacktest(any_doubts(fits.doubts), warnings, record, refits, returns)


_BY_REFIT: dict[type, Callable[[Any], Backtested]] = {
    SeriesRefit: SeriesForecaster,
    PanelRefit: PanelForecaster,
    VolatilityDesign: VolatilityForecaster,
}


@runtime_checkable
class ForecastingModel(Protocol):
    """A public model. The method is private so that the protocol stays free to change."""

    fit: Callable[..., Any]

    def _refit(self, options: dict[str, Any] | None) -> SeriesRefit | PanelRefit | VolatilityDesign:
        """`options` has every argument of `fit`, or is None for the model's plainest fit."""


def forecaster_of(model: Any, fit_options: Any = None) -> Backtested:
    if isinstance(model, type) or not isinstance(model, ForecastingModel):
        raise DataError(
            "model must be one that forecasts, such as an mf.MIDAS, before fit(), not a "
            f"{type(model).__name__}."
        )
    refit = model._refit(None if fit_options is None else with_defaults(model, fit_options))
    return _BY_REFIT[type(refit)](refit)


def with_defaults(model: Any, options: Any) -> dict[str, Any]:
    parameters = inspect.signature(model.fit).parameters
    if not isinstance(options, Mapping) or any(name not in parameters for name in options):
        raise DataError(
            f"fit_options is {options!r:.80}. Give a dict of arguments of "
            f"{type(model).__name__}.fit, which are {', '.join(parameters)}."
        )
    return {name: options.get(name, each.default) for name, each in parameters.items()}
