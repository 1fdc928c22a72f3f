"""One model of a time series, fitted, chosen and backtested for each of many series."""
