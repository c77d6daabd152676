"""The conjugate update of a normal distribution, on which the exact checks rest."""

import numpy as np

from bayesreserve.core.types import Array


def update(
    mean: Array, covariance: Array, rows: Array, observed: Array, noise: Array
) -> tuple[Array, Array]:
    """The mean and covariance of x, once `rows @ x` is seen with errors of variance `noise`."""
    cross = covariance @ rows.T
    gain = np.linalg.solve(rows @ cross + np.diag(noise), cross.T).T
    # Joseph's form stays positive when a vague prior meets precise data.
    kept = np.eye(len(mean)) - gain @ rows
    return mean + gain @ (
        observed - rows @ mean
    ), kept @ covariance @ kept.T + gain * noise @ gain.T


def least_squares(rows: Array, observed: Array, sd: Array, prior_sd: Array) -> tuple[Array, Array]:
    """The mean and covariance of x, from independent priors about zero and errors of this `sd`."""
    # In units of the priors, no eigenvalue of the precision is below 1.
    scaled = rows * prior_sd / sd[:, None]
    inverse = np.linalg.inv(scaled.T @ scaled + np.eye(len(prior_sd)))
    return prior_sd * (inverse @ ((observed / sd) @ scaled)), prior_sd[:, None] * inverse * prior_sd


def sinh_mean(mean: Array, variance: Array) -> Array:
    """The expectation of sinh x, for a normal x: half the difference of two log-normal means."""
    return np.sinh(mean) * np.exp(variance / 2)
