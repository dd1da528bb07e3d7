"""Some argmins in CVXPY, with right closed forms."""

import cvxpy as cp
import numpy as np


def simplex(K):
    w, v = cp.Variable(K), cp.Parameter(K, name="v")
    return cp.Problem(cp.Minimize(cp.sum_squares(w - v)), [w >= 0, cp.sum(w) == 1])


def sparsemax(v):
    largest = np.sort(v)[::-1]
    return np.maximum(v - np.max((largest.cumsum() - 1) / np.arange(1, len(v) + 1, dtype=v.dtype)), 0)


def capped(K):
    w, v, cap = cp.Variable(K), cp.Parameter(K, name="v"), cp.Parameter(nonneg=True, name="cap")
    return cp.Problem(cp.Minimize(cp.sum_squares(w - v)), [w >= 0, w <= cap, cp.sum(w) == 1])


def on_capped(v, cap, steps=200):
    low, high = v.min() - 1, v.max()
    for _ in range(steps):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(v - middle, 0, cap).sum() > 1 else (low, middle)
    return np.clip(v - low, 0, cap)


def ball(K):
    x, v, radius = cp.Variable(K), cp.Parameter(K, name="v"), cp.Parameter(pos=True, name="radius")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - v)), [cp.norm(x) <= radius])


def on_ball(v, radius):
    return v * radius / max(np.linalg.norm(v), radius)


def kl_step(K):
    w, y, g = cp.Variable(K), cp.Parameter(K, nonneg=True, name="y"), cp.Parameter(K, name="g")
    return cp.Problem(cp.Minimize(g @ w + cp.sum(cp.kl_div(w, y))), [cp.sum(w) == 1])


def hedge(y, g):
    logs = np.log(y) - g
    p = np.exp(logs - logs.max())
    return p / p.sum()


def vertex(K):
    w, g = cp.Variable(K, nonneg=True), cp.Parameter(K, name="g")
    return cp.Problem(cp.Minimize(g @ w), [cp.sum(w) == 1])


def leader(g):
    return np.eye(len(g))[g.argmin()]


def psd_cone(K):
    X, A = cp.Variable((K, K), PSD=True), cp.Parameter((K, K), symmetric=True, name="A")
    return cp.Problem(cp.Minimize(cp.sum_squares(X - A)))


def on_psd_cone(A):
    values, V = np.linalg.eigh(A)
    return (V * np.maximum(values, 0)) @ V.T
