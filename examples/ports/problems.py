"""The argmin that sparsemax.js is checked against."""

import cvxpy as cp


def sparsemax(K: int) -> cp.Problem:
    w = cp.Variable(K)
    v = cp.Parameter(K, name="v")
    return cp.Problem(cp.Minimize(cp.sum_squares(w - v)), [w >= 0, cp.sum(w) == 1])
