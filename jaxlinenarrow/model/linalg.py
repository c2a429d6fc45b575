"""Cholesky factors by LAPACK directly. The matrices are so small that SciPy's checks tell."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a matrix that rounding may have left just short of positive definite."""
    for jitter in (0.0, 1e-13, 1e-10, 1e-7, 1e-4):
        padded = matrix + np.diag(jitter * np.diag(matrix)) if jitter else matrix
        factor, failed = lapack.dpotrf(padded.T, lower=True)
        if not failed:
            return factor
    raise np.linalg.LinAlgError("The posterior's curvature is not positive definite.")


def half_solve(factor: np.ndarray, right: np.ndarray, transposed: bool = False) -> np.ndarray:
    """The inverse of a lower factor, or of its transpose, times a vector or a matrix."""
    if not right.size:
        return right
    if right.ndim == 1:
        return blas.dtrsv(factor, right, lower=True, trans=transposed)
    return blas.dtrsm(1.0, factor, right, lower=True, trans_a=transposed)


def solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inverse of the matrix that has this factor, times a vector or a matrix."""
    return half_solve(factor, half_solve(factor, right), transposed=True)


def inverse(factor: np.ndarray) -> np.ndarray:
    """R, for which R.T @ R is the covariance whose precision has this factor."""
    return lapack.dtrtri(factor, lower=True)[0] if len(factor) else factor
