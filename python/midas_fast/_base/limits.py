"""Sizes beyond which input is refused before anything is allocated. See docs/limits.md."""

from midas_fast._base.errors import DataError

LAGS = 5_000  # in one term, and raw columns in one model
REACH = 1_000_000  # horizon, first_lag, m and maxlags
TERMS = 50
INDICATORS = 20_000  # terms in a penalised model
PENALISED_LAGS = 1_000_000  # its raw columns
PENALISED_CELLS = 50_000_000  # its rows times those, and a path's penalties times its columns
AUTOCOVARIANCES = 100_000  # of a measurement error, after lag 0
DRAWS = 1_000_000  # in a bootstrap or a term test
FEWEST_DRAWS = 19  # with fewer, nothing is as rare as 5%
OBSERVATIONS = 50_000_000  # in one series
CELLS = 500_000_000  # rows times raw columns
SERIES = 1_000_000_000  # in one batch
LONG_ROWS = 2_000_000_000  # in a long table, or in the parts of one that a worker reads at once
STEPS = 1_000  # in one call of forecast
BATCH_MODELS = 2_000  # to choose among for each series of a batch
MODELS = 5_000_000  # in one search, or points in one grid
TWO_WAY = 5_000  # the smaller of entities and periods, in an unbalanced two-way panel
INSTRUMENTS = 3_000
GMM_VALUES = 200_000_000  # entities times the nonzero entries of one entity's Z, X and y
UNITS = 20_000_000  # in a spatial weights matrix
LINKS = 200_000_000  # its nonzero weights
FACTOR = 1_000_000_000  # values in the factor of I - rho W
VOLATILITY_LAGS = 1_000  # in all the terms of a volatility model
VOLATILITY_CELLS = 50_000_000  # its days times those, and its simulated paths times their days
DATA_FILE = 100_000_000  # bytes, once unpacked
FILE_CELLS = 10_000_000
ARCHIVE = 1_000_000_000  # bytes in all the files of an archive of vintages, once unpacked
VINTAGES = 100_000  # dates in one collection, or in a replay
SAVED_FILE = 2_000_000_000  # bytes
SAVED_JSON = 100_000_000
THREADS = 1_024
ALMON_DEGREE = 10
EXP_ALMON_DEGREE = 4


def check_size(size: int, limit: int, what: str, remedy: str = "Use fewer.") -> None:
    if size > limit:
        raise DataError(f"{what} is {size:,}, above the limit of {limit:,}. {remedy}")
