"""The regressors and rows of a time series or a panel, for any family of models."""
