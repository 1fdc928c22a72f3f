"""Covariances and tests, as functions of arrays."""
