import numpy as np
from scipy import sparse


def as_csr(data):
    """The dataset's matrix, after checking what a `Dataset` promises."""
    assert (data.indptr.dtype, data.indices.dtype) == (np.int64, np.uint32)
    assert data.values.dtype == data.labels.dtype == np.float64
    assert data.indptr[-1] == len(data.indices) == len(data.values)
    matrix = sparse.csr_matrix((data.values, data.indices, data.indptr), shape=(data.n, data.d))
    matrix.check_format()
    assert matrix.has_canonical_format
    assert np.all(data.values != 0)
    assert np.all(np.isfinite(data.values))
    return matrix


def table(data):
    """Each row as its label, then its dense values."""
    return np.column_stack([data.labels, as_csr(data).toarray()]).tolist()
