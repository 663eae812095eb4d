"""A spectral bound for machine-part cells, for matrices too large for exact pricing.

Write a problem's gains as ``w[j] * (B[i, j] - c)``, and let cell k have r_k^2 = (its machines) * (the weight of its
parts). By von Neumann's trace inequality, the gain inside the cells is at most sum s_k r_k - c r_k^2, where s are the
singular values of B * sqrt(w). Also sum r_k <= sqrt(m * sum w) and sum r_k^2 <= (largest cell) * sum w. Any multipliers
for those two give a bound in closed form, so a grid of them is tried.
"""

import numpy as np

from cellmip.problems.blocks import Blocks, Efficacy, Voids


def singular_bound(problem: Blocks) -> float:
    """A valid bound on the problem's objective: a lower one, or for efficacy an upper one."""
    weight = np.ones(problem.p)
    matrix = problem.incidence.astype(float)
    void = 0.0
    if isinstance(problem, Voids):
        weight, void = problem.shop.demand, 1.0
        matrix = (problem.weights()[1] + weight) / np.sqrt(np.where(weight > 0, weight, 1))
    gram = matrix @ matrix.T if problem.m <= problem.p else matrix.T @ matrix
    squares = np.linalg.eigvalsh(gram)[::-1][: problem.most]
    values = np.sqrt(np.maximum(squares, 0) + 1e-12 * squares[0])

    def most_gain(values: np.ndarray, void: float) -> float:
        level = np.linspace(0, values[0], 200)[:, None]
        toll = np.append(1e-9, np.geomspace(1e-3, 10, 60))
        excess = (np.maximum(values - level, 0) ** 2).sum(axis=1, keepdims=True)
        gains = level * np.sqrt(problem.m * weight.sum()) + toll * problem.max_size * weight.sum()
        return float((gains + excess / (4 * (void + toll))).min() * (1 + 1e-9))

    if not isinstance(problem, Efficacy):
        return max(0.0, problem.weights()[0] * (1 - 1e-9) - most_gain(values, void))
    low, high = 0.0, 1.0
    for _ in range(20):  # a ratio is a bound if no design gains more than it costs
        ratio = (low + high) / 2
        low, high = (low, ratio) if most_gain((1 + ratio) * values, ratio) <= ratio * problem.ones else (ratio, high)
    return high
