"""A correct program as an outsider would write it, in any float type. It shares no code with the package."""

import numpy as np


class Honest:
    def __init__(self, algorithm, K, dtype=np.float64, horizon=None, segments=None, eta=None, alpha=0.0):
        self.algorithm, self.K, self.real = algorithm, K, dtype
        self.matrix = "csp" in algorithm
        self.optimistic = algorithm.startswith("o")
        self.prod = algorithm in ("prod", "pcs", "pcsp")
        self.free = algorithm in ("hedge", "prod", "optimistic-hedge") or not (horizon or alpha)
        self.alpha = dtype(alpha if algorithm == "fixed-share" else 0)
        self.floor = dtype(segments / (horizon * K) if horizon else alpha if algorithm == "projection-update" else 0)
        self.budget = dtype(segments * np.log(K * horizon / segments)) if horizon else None
        self.eta = dtype(eta) if eta else np.sqrt(self.budget)
        self.base = (np.eye(K, dtype=dtype) if self.matrix else np.ones(K, dtype)) / dtype(K)
        self.total, self.last, self.path = np.zeros(K, dtype), 0 * self.base, dtype(0)

    def project(self, p):
        p, low = p / p.sum(), np.zeros(self.K, bool)
        while not low.all():
            w = np.where(low, self.floor, p * (1 - self.real(low.sum()) * self.floor) / p[~low].sum())
            if not (w < self.floor).any():
                return w
            low |= w < self.floor
        return np.full_like(p, self.floor)

    def step(self, w, loss):
        if self.matrix:
            a, U = np.linalg.eigh(w)  # log W from the rounded W, as most programs do
            z, V = np.linalg.eigh(loss)
            g = -np.log1p(-self.eta * z) if self.prod else self.eta * z
            b, Q = np.linalg.eigh((U * np.log(a)) @ U.T - (V * g) @ V.T)
            return (Q * self.project(np.exp(b - b.max()))) @ Q.T
        m = self.project(w * (1 - self.eta * loss if self.prod else np.exp(-self.eta * (loss - loss.min()))))
        return (1 - self.alpha) * m + self.alpha / max(self.K - 1, 1) * (1 - m) if self.K > 1 else m

    def predict(self):
        if self.free:
            cost = self.total + self.eta * self.last * self.optimistic
            p = np.exp(cost.min() - cost)
            return p / p.sum()
        return self.step(self.base, self.last) if self.optimistic else self.base

    def update(self, loss):
        loss = np.array(loss, self.real)
        if self.free:
            self.total = self.total + (-np.log1p(-self.eta * loss) if self.prod else self.eta * loss)
        elif self.algorithm == "opcs":
            self.base = self.project(self.base * np.exp(-self.eta * self.last) * (1 - self.eta * (loss - self.last)))
        else:
            self.base = self.step(self.base, loss)
        if self.algorithm.endswith("+"):
            self.path += np.linalg.norm(loss - self.last, 2 if self.matrix else np.inf) ** 2
            if self.path > 0 and self.eta > np.sqrt(self.budget / self.path):
                self.eta, self.path = self.eta / 2, self.real(0)
        self.last = loss


class Sorting(Honest):
    def project(self, p):
        ordered = np.sort(p)
        scales = (1 - np.arange(self.K, dtype=self.real) * self.floor) / ordered[::-1].cumsum()[::-1]
        return np.maximum(self.floor, p * scales.min())


class Bisecting(Honest):
    def project(self, p):
        low, high = self.real(0), 1 / p.sum()
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if np.maximum(self.floor, middle * p).sum() < 1 else (low, middle)
        return np.maximum(self.floor, high * p)


class InLogarithms(Honest):
    def step(self, w, loss):
        if self.matrix:
            return super().step(w, loss)
        logs = np.log(w) + (np.log1p(-self.eta * loss) if self.prod else -self.eta * loss)
        return super().step(np.exp(logs - np.logaddexp.reduce(logs)), 0 * loss)


STYLES = Honest, Sorting, Bisecting, InLogarithms


def play(learner, losses):
    rows = []
    for loss in losses:
        rows.append(np.array(learner.predict()))
        learner.update(loss)
    return np.array(rows)


def written(weights, fmt):
    """The values that come back from a text file."""
    return np.array([float(fmt % x) for x in weights.ravel()]).reshape(weights.shape)
