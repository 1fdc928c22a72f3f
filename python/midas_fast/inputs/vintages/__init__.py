"""Series as they stood on each day of their publication."""
