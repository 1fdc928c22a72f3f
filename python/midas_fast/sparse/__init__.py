"""Sparse-group LASSO MIDAS."""
