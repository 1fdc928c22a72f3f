"""From the index of a series to its calendar; cpp/dates/calendar.hpp defines one.

The core measures the spacing of the dates and places every value. The rules here turn a spacing
into a way of reading it, once for each distinct spacing.
"""
