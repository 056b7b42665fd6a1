"""Coordinates in which a curved surface is round."""

import numpy as np


def inverse_root(precision: np.ndarray, floor: float) -> np.ndarray:
    """The symmetric square root of the inverse, with eigenvalues kept above a floor."""
    values, vectors = np.linalg.eigh((precision + precision.mT) / 2)
    return vectors / np.sqrt(np.maximum(np.abs(values), floor))[..., None, :] @ vectors.mT
