"""The report of a nowcast, as one HTML page."""
