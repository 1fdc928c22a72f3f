"""Seeded data-generating processes from the literature."""

from midas_fast.simulate.timeseries import KaurSample, kaur

__all__ = ["KaurSample", "kaur"]
