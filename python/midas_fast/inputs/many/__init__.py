"""Many series at once: long and wide tables, grouped by member and placed on their calendars."""
