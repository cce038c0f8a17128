"""Small dense linear algebra, in place. Numba's own would bring LAPACK and scipy into the loop.

Each takes a `size`, and works on that corner of arrays that may be larger.
"""

import math

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel

_TINY = 1e-30
_SWEEPS = 30


@kernel
def dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for n in range(size):
        total += a[n] * b[n]
    return total


@kernel
def shrink(matrix: Floats, size: int, share: float) -> None:
    """Blend the matrix with an identity matrix of the same trace."""
    mean = 0.0
    for i in range(size):
        mean += matrix[i, i] / size
    for i in range(size):
        for j in range(size):
            matrix[i, j] *= 1.0 - share
        matrix[i, i] += share * mean + _TINY


@kernel
def cholesky(matrix: Floats, size: int) -> None:
    """Replace the matrix's lower triangle by L, such that L L' is the matrix."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j] - dot(matrix[i], matrix[j], j)
            matrix[i, j] = math.sqrt(max(rest, _TINY)) if i == j else rest / matrix[j, j]


@kernel
def forward(lower: Floats, vector: Floats, size: int) -> None:
    """vector = inv(L) vector."""
    for i in range(size):
        vector[i] = (vector[i] - dot(lower[i], vector, i)) / lower[i, i]


@kernel
def backward(lower: Floats, vector: Floats, size: int) -> None:
    """vector = inv(L') vector."""
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= lower[j, i] * vector[j]
        vector[i] /= lower[i, i]


@kernel
def _rotate(rows: Floats, p: int, q: int, cosine: float, sine: float, size: int) -> None:
    for n in range(size):
        a, b = rows[p, n], rows[q, n]
        rows[p, n], rows[q, n] = cosine * a - sine * b, sine * a + cosine * b


@kernel
def _transpose(matrix: Floats, size: int) -> None:
    for i in range(size):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]


@kernel
def generalised_eigen(a: Floats, b: Floats, vectors: Floats, size: int) -> None:
    """Solve a w = value b w, by Jacobi's rotations. It spoils `b`.

    The rows of `vectors` become the w, with w' b w = 1, and the diagonal of `a` their values.
    """
    cholesky(b, size)
    for _ in range(2):  # a = inv(L) a inv(L')
        for i in range(size):
            forward(b, a[i], size)
        _transpose(a, size)
    for i in range(size):
        for j in range(size):
            vectors[i, j] = 1.0 if i == j else 0.0
    for _ in range(_SWEEPS):
        turned = False
        for p in range(size):
            for q in range(p + 1, size):
                off = a[p, q]
                if abs(off) < 1e-12:
                    continue
                turned = True
                angle = 0.5 * math.atan(2 * off / (a[q, q] - a[p, p] + _TINY))
                cosine, sine = math.cos(angle), math.sin(angle)
                _rotate(a, p, q, cosine, sine, size)
                _rotate(vectors, p, q, cosine, sine, size)
                for n in range(size):
                    x, y = a[n, p], a[n, q]
                    a[n, p], a[n, q] = cosine * x - sine * y, sine * x + cosine * y
        if not turned:
            break
    for i in range(size):
        backward(b, vectors[i], size)
