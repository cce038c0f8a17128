"""Linear and regularised discriminants. `x` is (examples, features); a label of -1 is skipped.

Scores are on the scale of a least-squares fit to -1 and +1. Every class weighs the same.
"""

import math

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels.compiled import kernel
from edge_decoder.kernels.linear import backward, cholesky, dot, forward, shrink

LEAST_FILTER_POWER = 1e-3  # a whitened filter usually has 1


@kernel
def linear_scores(weights: Floats, centre: Floats, x: Floats, out: Floats) -> None:
    """out = weights (x - centre)."""
    for row in range(len(out)):
        total = 0.0
        for n in range(len(x)):
            total += weights[row, n] * (x[n] - centre[n])
        out[row] = total


@kernel
def class_moments(x: Floats, labels: Ints, means: Floats, covariances: Floats) -> None:
    """Write each class's mean and covariance.

    `means` is (classes, features), and `covariances` is (classes, features, features).
    """
    size = x.shape[1]
    means[:] = 0.0
    covariances[:] = 0.0
    for k in range(len(means)):
        count = 0
        for n in range(len(x)):
            if labels[n] == k:
                count += 1
                for i in range(size):
                    means[k, i] += (x[n, i] - means[k, i]) / count
        for n in range(len(x)):
            if labels[n] == k:
                for i in range(size):
                    for j in range(size):
                        product = (x[n, i] - means[k, i]) * (x[n, j] - means[k, j])
                        covariances[k, i, j] += product / count


@kernel
def lda_weights(
    means: Floats, within: Floats, shrinkage: float, scratch: Floats, weights: Floats
) -> None:
    """Fisher's direction between two `means`, given the covariance `within` a class."""
    size = len(weights)
    for i in range(size):
        weights[i] = (means[1, i] - means[0, i]) / 2
        for j in range(size):
            scratch[i, j] = within[i, j]
    shrink(scratch, size, shrinkage)
    cholesky(scratch, size)
    forward(scratch, weights, size)
    scale = 1.0 + dot(weights, weights, size)
    backward(scratch, weights, size)
    for i in range(size):
        weights[i] /= scale


@kernel
def follow_lda(
    x: Floats, label: int, paces: Floats, means: Floats, centre: Floats, within: Floats
) -> None:
    """Learn from one trial's examples. `paces` are those of the means and of the covariance."""
    size = x.shape[1]
    for i in range(size):
        for j in range(size):
            product = 0.0
            for n in range(len(x)):
                product += (x[n, i] - means[label, i]) * (x[n, j] - means[label, j]) / len(x)
            within[i, j] += paces[1] * (product - within[i, j])
    for i in range(size):
        mean = x[:, i].mean()
        means[label, i] += paces[0] * (mean - means[label, i])
        centre[i] = (means[0, i] + means[1, i]) / 2  # however unequally the classes come


@kernel
def shift_means(x: Floats, label: int, pace: float, means: Floats, centre: Floats) -> None:
    """Move both classes together, by the share `pace` of one trial's distance from its own."""
    for i in range(x.shape[1]):
        step = pace * (x[:, i].mean() - means[label, i])
        means[0, i] += step
        means[1, i] += step
        centre[i] += step


@kernel
def regularise(covariances: Floats, pooling: float, shrinkage: float) -> None:
    """Blend each class's covariance with the pooled one, and then with the identity (Friedman).

    Each is left as its Cholesky factor L.
    """
    classes, size = covariances.shape[:2]
    for i in range(size):
        for j in range(size):
            pooled = 0.0
            for k in range(classes):
                pooled += covariances[k, i, j] / classes
            for k in range(classes):
                covariances[k, i, j] += pooling * (pooled - covariances[k, i, j])
    for k in range(classes):
        shrink(covariances[k], size, shrinkage)
        cholesky(covariances[k], size)


@kernel
def rda_scores(means: Floats, factors: Floats, x: Floats, scratch: Floats, out: Floats) -> None:
    """For each class after the first, its probability less the first's, between those two."""
    first = 0.0
    for k in range(len(means)):
        for i in range(len(x)):
            scratch[i] = x[i] - means[k, i]
        forward(factors[k], scratch, len(x))
        likelihood = -0.5 * dot(scratch, scratch, len(x))
        for i in range(len(x)):
            likelihood -= math.log(factors[k, i, i])
        if k == 0:
            first = likelihood
        else:
            out[k - 1] = math.tanh((likelihood - first) / 2)


@kernel
def blend_filter_scores(
    log_powers: Floats, mixes: Floats, weights: Floats, centre: Floats, powers: Floats, out: Floats
) -> None:
    """Average each class's score with the weighed log powers of its filters, less `centre`.

    `log_powers` holds each band's pairs in turn. `mixes` (classes, bands, filters, pairs) turns
    the pairs' powers into a filter's. `weights` is (classes, bands, filters); `powers` is scratch.
    """
    for band in range(mixes.shape[1]):
        for pair in range(len(powers)):
            powers[pair] = math.exp(log_powers[band * len(powers) + pair])
        for k in range(len(out)):
            for n in range(mixes.shape[2]):
                power = dot(mixes[k, band, n], powers, len(powers))
                out[k] += weights[k, band, n] * math.log(max(power, LEAST_FILTER_POWER))
    for k in range(len(out)):
        out[k] = (out[k] - centre[k]) / 2


@kernel
def take_off_means(scores: Floats, means: Floats, pace: float) -> None:
    """Move each running mean towards its score by the share `pace`, and subtract it."""
    for k in range(len(scores)):
        means[k] += pace * (scores[k] - means[k])
        scores[k] -= means[k]
