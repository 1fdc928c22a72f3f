"""ADL-MIDAS regressions on time series."""
