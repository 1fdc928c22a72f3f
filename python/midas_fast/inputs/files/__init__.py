"""Data files as people download and save them."""
