"""Backtests and combinations, for any model that forecasts."""
