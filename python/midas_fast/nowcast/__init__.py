"""Nowcasts from a table of indicators."""
