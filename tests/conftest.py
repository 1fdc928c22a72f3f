import os

# The tests run in a process a processor, so further threads would only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

import midas_fast as mf

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def macro():
    return mf.datasets.us_macro()


@pytest.fixture
def gdp(macro):
    return (100 * np.log(macro.gdp).diff())["1984Q1":"2019Q4"]


@pytest.fixture
def payrolls(macro):
    return (100 * np.log(macro.payrolls).diff())["1980-01":"2019-12"]


@pytest.fixture
def production(macro):
    return (100 * np.log(macro.industrial_production).diff())["1980-01":"2019-12"]


@pytest.fixture(params=["eigenvalues", "factors"])
def either_path(request, monkeypatch):
    """Both ways to a spatial log-determinant, with exact traces."""
    if request.param == "factors":
        monkeypatch.setattr(mf.spatial.determinant, "MOST_FOR_EIGENVALUES", 0)


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(results):
        results.save(tmp_path / "kept")
        return mf.load(tmp_path / "kept")

    return through_a_file
