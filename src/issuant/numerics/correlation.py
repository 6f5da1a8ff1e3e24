"""Correlation matrices, singular ones included."""

import numpy as np

from issuant.numerics.arrays import Floats

_ROUNDING = 1e-12


def smallest_eigenvalue(matrix: Floats) -> float:
    """Return the smallest eigenvalue, or 0 if only rounding takes it below 0."""
    smallest = float(np.linalg.eigvalsh(matrix)[0])
    return 0.0 if -_ROUNDING < smallest < 0 else smallest


def lower_factor(matrix: Floats) -> Floats:
    """Return Cholesky's factor of a positive semi-definite matrix.

    A variable that the earlier ones determine, as at correlation 1, gets an empty column.
    Unlike an eigenvector factor this one moves little when the matrix does, which is what
    common random numbers need.
    """
    factor = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - factor[column:, :column] @ factor[column, :column]
        if rest[0] > _ROUNDING:
            factor[column:, column] = rest / np.sqrt(rest[0])
    return factor


def independent_groups(matrix: Floats) -> list[list[int]]:
    """Split the variables into the smallest groups that are uncorrelated with each other."""
    groups: list[list[int]] = []
    for variable in range(len(matrix)):
        linked = [group for group in groups if matrix[variable, group].any()]
        groups = [group for group in groups if group not in linked]
        groups.append(sorted([variable, *(member for group in linked for member in group)]))
    return groups


def common_move_first(matrix: Floats) -> Floats:
    """Return a reflection of independent normals after which the first sets the variables' sum.

    It goes before `lower_factor`, and leaves the law as it is.
    """
    direction = lower_factor(matrix).sum(axis=0)
    mirror = direction.copy()
    mirror[0] += np.linalg.norm(direction)
    if (size := mirror @ mirror) < _ROUNDING:
        return np.eye(len(matrix))
    return np.asarray(2 * np.outer(mirror, mirror) / size - np.eye(len(matrix)))
