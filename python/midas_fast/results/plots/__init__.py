"""Plots. Matplotlib is optional, and imported on first use."""
