"""Covariances, tests and summary tables, shared by every model."""
