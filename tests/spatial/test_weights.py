"""The weights matrix and its log-determinant."""

import pickle

import libpysal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.distance import cdist

import midas_fast as mf
from spaces import KINDS, dense, lattice, weights

PATH = np.array([[0, 1.0, 0], [1, 0, 3], [0, 3, 0]])


@pytest.mark.parametrize("side", [7, 22])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("either_path")
def test_logdet_and_range_match_dense_ones(kind, side):
    w = weights(kind, side)
    matrix = dense(w)
    eigenvalues = np.linalg.eigvals(matrix).real
    assert w.rho_range == pytest.approx((1 / eigenvalues.min(), 1 / eigenvalues.max()), rel=1e-8)
    rhos = np.outer(w.rho_range, [0.9999, 0.99, 0.7, 0.2, 0])
    expected = [np.linalg.slogdet(np.eye(w.n) - rho * matrix)[1] for rho in rhos.flat]
    for found in w.logdet(rhos), mf.kernels.sparse_logdet(matrix, rhos, n_threads=3):
        assert_allclose(found, np.reshape(expected, rhos.shape), rtol=1e-10, atol=1e-13)
    assert w.logdet(rhos[1, 2]) == pytest.approx(expected[7], rel=1e-10)
    for end in w.rho_range:
        with pytest.raises(mf.DataError, match="outside its range"):
            w.logdet([0.0, 1.0001 * end])


@given(st.integers(2, 130), st.floats(0.01, 1), st.booleans(), st.integers(0, 999))
def test_any_pattern_factorises_and_solves(size, density, symmetric, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(size=(size, size)) * (rng.uniform(size=(size, size)) < density)
    matrix[0, 1] = 1.0
    matrix = (matrix + symmetric * matrix.T) * (1 - np.eye(size))
    w = mf.SpatialWeights(matrix)
    filtered, right = np.eye(size) - 0.8 * dense(w), rng.normal(size=(size, 1 + seed % 11))
    factor = mf.spatial.determinant.Factorisations(w.to_sparse()).factor(0.8)
    assert factor.logdet == pytest.approx(np.linalg.slogdet(filtered)[1], abs=1e-11)
    assert_allclose(filtered @ factor.solve(right, False), right, atol=1e-10)
    assert_allclose(filtered.T @ factor.solve(right, True), right, atol=1e-10)


def test_a_large_lattice_matches_its_known_eigenvalues():
    line = 2 * np.cos(np.pi * np.arange(1, 151) / 151)
    expected = np.log1p(-0.249 * np.add.outer(line, line)).sum()
    assert mf.kernels.sparse_logdet(lattice(150), 0.249) == pytest.approx(expected, rel=1e-12)


def test_every_source_gives_the_same_matrix():
    ids = ["a", "b", "c"]
    neighbours = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}
    values = {"a": [1.0], "b": [1.0, 3.0], "c": [3.0]}
    formats = [
        sparse.coo_array(PATH).asformat(f)
        for f in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")
    ]
    built = [
        *(mf.SpatialWeights(m, ids=ids) for m in (PATH, PATH.astype(int).tolist(), *formats)),
        mf.SpatialWeights(sparse.csr_matrix(PATH, dtype=np.float32), ids=ids),
        mf.SpatialWeights(pd.DataFrame(PATH, ids, ids)[["c", "a", "b"]]),
        mf.SpatialWeights(libpysal.weights.W(neighbours, values)),
        mf.SpatialWeights(libpysal.graph.Graph.from_dicts(neighbours, values)),
        mf.SpatialWeights.from_edges(list("cbba"), list("bcab"), [3, 3, 1, 1]),
    ]
    for w in [*built, pickle.loads(pickle.dumps(built[0]))]:
        assert w.ids.tolist() == ids
        assert_allclose(dense(w), PATH / PATH.sum(axis=1, keepdims=True))


def test_normalisations_are_stated_and_leave_the_input_alone():
    given = sparse.csr_array(PATH)
    plain, spectral = (mf.SpatialWeights(given, normalize=kind) for kind in (None, "spectral"))
    assert_allclose(dense(spectral), PATH / np.sqrt(10))
    assert (dense(plain) == PATH).all() and (given.toarray() == PATH).all()
    assert "not normalised" in repr(plain) and "largest eigenvalue" in repr(spectral)
    assert_allclose(dense(mf.SpatialWeights(spectral, normalize=None)), PATH)


def test_weights_from_points():
    points = pd.DataFrame(np.random.default_rng(0).uniform(size=(30, 2)), np.arange(30) * 7)
    apart = cdist(points, points) + np.diag(np.full(30, np.inf))
    nearest = apart <= np.sort(apart)[:, 2:3]
    assert (dense(mf.SpatialWeights.knn(points, 3, normalize=None)) == nearest).all()
    band = mf.SpatialWeights.distance_band(points, 0.15)
    assert ((dense(band) > 0) == (apart <= 0.15)).all()
    assert band.islands.tolist() == points.index[apart.min(axis=1) > 0.15].tolist() != []
    inverse = mf.SpatialWeights.inverse_distance(points, 2, normalize=None)
    assert_allclose(dense(inverse), apart**-2)
    income = points[0].sample(frac=1, random_state=0)
    product = band.multiply(mf.SpatialWeights.inverse_distance(income), normalize=None)
    gaps = np.abs(np.subtract.outer(points[0].values, points[0].values)) + np.eye(30)
    assert_allclose(dense(product), (apart <= 0.15) / gaps)


def test_points_that_coincide():
    points = np.repeat([0.0, 1.0], 6)
    assert (np.diff(mf.SpatialWeights.knn(points, 2).to_sparse().indptr) == 2).all()
    assert mf.SpatialWeights.distance_band(points, 0.5).to_sparse().nnz == 60
    with pytest.raises(mf.DataError, match="at the same point"):
        mf.SpatialWeights.inverse_distance(points)


@pytest.mark.usefixtures("either_path")
def test_links_that_form_no_cycle():
    river = np.eye(6, k=1)
    assert mf.SpatialWeights(river).logdet([-0.9, 3.0]) == pytest.approx([0, 0], abs=1e-12)
    with pytest.raises(mf.DataError, match="no cycle"):
        mf.SpatialWeights(river, normalize="spectral")


def broken(field, values, form=sparse.csr_array):
    matrix = form(PATH)
    getattr(matrix, field)[:] = values
    return matrix


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (PATH + np.diag([0, 0, 2]), {"ids": list("abc")}, "nonzero diagonal at 'c'"),
        (PATH[:2], {}, r"shape \(2, 3\)"),
        (np.zeros((3, 3)), {}, "no neighbours"),
        (np.where(PATH == 3, np.nan, PATH), {"ids": list("abc")}, r"\('b', 'c'\) is nan"),
        (np.where(PATH == 3, np.inf, PATH), {}, r"infinite at \(1, 2\)"),
        (-PATH, {}, "must be positive"),
        (PATH, {"ids": [1, 2]}, "2 ids for 3 units"),
        (PATH, {"ids": [1, 2, 2]}, "repeat 2"),
        (PATH, {"normalize": "rows"}, "normalize is 'rows'"),
        (pd.DataFrame(PATH, list("abc")), {}, "different labels"),
        (broken("indices", [1, 0, 10**6, 1]), {}, "malformed"),
        (broken("indices", [1, -5, 2, 1], sparse.csc_array), {}, "malformed"),
        (broken("indptr", [0, 900, 3, 4]), {}, "malformed"),
        (broken("row", [0, 1, 1, 10**6], sparse.coo_array), {}, "malformed"),
        (sparse.coo_array((10**9, 10**9)), {}, "above the limit"),
    ],
)
def test_bad_matrices(matrix, options, message):
    with pytest.raises(mf.DataError, match=message):
        mf.SpatialWeights(matrix, **options)


@pytest.mark.parametrize(
    ("edges", "ids", "message"),
    [
        ((list("aab"), list("bba")), None, r"edge \('a', 'b'\) is repeated"),
        ((list("ab"), list("bz")), list("ab"), "name 'z'"),
        ((list("ab"), list("b")), None, "differ in length"),
        (([1, 2], ["2", "1"]), None, "mix types"),
    ],
)
def test_bad_edges(edges, ids, message):
    with pytest.raises(mf.DataError, match=message):
        mf.SpatialWeights.from_edges(*edges, ids=ids)


def test_a_factor_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(mf._base.limits, "FACTOR", 1000)
    with pytest.raises(mf.DataError, match="fewer or nearer neighbours"):
        mf.SpatialWeights(lattice(30)).logdet(0.5)
