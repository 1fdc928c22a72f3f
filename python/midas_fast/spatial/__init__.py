"""Spatial lag, error and Durbin models."""
