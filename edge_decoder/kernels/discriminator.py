"""The spatiotemporal IIR discriminator of Nakatani et al., and its recursive least-squares fit.

    x_t = a . z_t + c + sum_j b_j x_(t-j)

The regressor is H = [z (features), 1, x_(t-1) .. x_(t-order)] and theta = [a, c, b]. The paper has
no intercept c, because its classes are balanced. Order 0 is a plain linear discriminant.
"""

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel

MOST_FEEDBACK = 0.95
"""A bound on sum |b_j|. Below 1, every pole lies inside the unit circle."""


@kernel
def load_features(features: Floats, mean: Floats, scale: Floats, regressor: Floats) -> None:
    for n in range(len(features)):
        regressor[n] = (features[n] - mean[n]) / scale[n]
    regressor[len(features)] = 1.0


@kernel
def advance(theta: Floats, regressor: Floats, order: int) -> float:
    """The output (equation 7), which also joins the past outputs in `regressor`."""
    output = 0.0
    for n in range(len(theta)):
        output += theta[n] * regressor[n]
    first = len(theta) - order
    for n in range(len(theta) - 1, first - 1, -1):
        regressor[n] = regressor[n - 1] if n > first else output
    return output


@kernel
def discriminate(
    features: Floats, mean: Floats, scale: Floats, theta: Floats, regressor: Floats
) -> float:
    """Do `load_features` and `advance` in one call, and return the output."""
    load_features(features, mean, scale, regressor)
    return advance(theta, regressor, len(theta) - len(features) - 1)


@kernel
def rls_update(
    theta: Floats,
    inverse: Floats,
    regressor: Floats,
    target: float,
    weight: float,
    forgetting: float,
    order: int,
    scratch: Floats,
) -> None:
    """One weighted step of equations 10 and 12. `inverse` is P, which starts as the identity.

    With g = P H' and d = forgetting / weight + H g:
    theta += g (target - H theta) / d, and P = (P - g g' / d) / forgetting.
    """
    size = len(theta)
    error, denominator = target, forgetting / weight
    for i in range(size):
        scratch[i] = 0.0
        for j in range(size):
            scratch[i] += inverse[i, j] * regressor[j]
        denominator += regressor[i] * scratch[i]
        error -= regressor[i] * theta[i]
    trace = 0.0
    for i in range(size):
        theta[i] += scratch[i] * error / denominator
        for j in range(size):
            inverse[i, j] -= scratch[i] * scratch[j] / denominator
        trace += inverse[i, i]
    # Forgetting inflates P without end along directions that the data do not excite.
    growth = min(1 / forgetting, size / trace)
    for i in range(size):
        for j in range(size):
            inverse[i, j] *= growth
    feedback = 0.0
    for i in range(size - order, size):
        feedback += abs(theta[i])
    if feedback > MOST_FEEDBACK:
        for i in range(size - order, size):
            theta[i] *= MOST_FEEDBACK / feedback
