import numpy as np
import pytest
import scipy.sparse

from jlindex.checks.vectors import as_rows
from jlindex.transforms import make_transform
from jlindex.transforms.subspace import principal_basis


@pytest.fixture(scope="module")
def sample(images):
    return images[:1000] - images[:1000].mean(axis=0)


def assert_orthonormal(rows):
    np.testing.assert_allclose(rows.astype(float) @ rows.T, np.eye(len(rows)), atol=1e-5)


@pytest.mark.parametrize("dim", [16, 200])
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_every_prefix_holds_nearly_what_pca_does(sample, dim, form):
    basis = principal_basis(as_rows(form(sample)), dim, 0)
    assert_orthonormal(basis)
    held = ((sample @ basis.T) ** 2).sum(axis=0)
    best = np.linalg.eigvalsh(sample.T @ sample)[::-1][:dim]
    assert (np.diff(held) <= 0).all()
    assert (held.cumsum() > 0.99 * best.cumsum()).all()


def test_rotation_evens_the_variance_and_keeps_the_subspace(sample):
    fitted = make_transform("fitted", 784, 64, data=sample)
    basis = principal_basis(as_rows(sample), 64)
    before, after = (sample @ basis.T).var(axis=0), fitted.apply(sample).var(axis=0)
    assert after.sum() == pytest.approx(before.sum(), rel=1e-4)
    assert after.max() / after.min() < 20 < 200 < before.max() / before.min()
    matrix = fitted.dense_matrix()
    np.testing.assert_allclose(matrix.T @ matrix, basis.T @ basis, atol=1e-5)


@pytest.mark.parametrize("dim", [10, 60])
@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e13])
@pytest.mark.parametrize(("count", "rank"), [(1, 1), (3, 3), (500, 1), (500, 7)])
def test_a_sample_of_low_rank_is_kept_whole(count, rank, scale, dim):
    rng = np.random.default_rng(0)
    sample = scale * rng.normal(size=(count, rank)) @ rng.normal(size=(rank, 60))
    fitted = make_transform("fitted", 60, dim, data=sample)
    assert_orthonormal(fitted.dense_matrix())
    lengths = np.linalg.norm(fitted.apply(sample).astype(float), axis=1)
    np.testing.assert_allclose(lengths, np.linalg.norm(sample, axis=1), rtol=1e-4)
