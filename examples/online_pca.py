"""Online PCA on handwritten digits that arrive in class order: PCSP follows the leading direction as it moves.

Each image x, centred and of length 1, gives the loss -x x^T. So a learner's gain, x^T W x, is the part of the
image that it captures. The data are Alpaydin and Kaynak's optical digits (UCI), as scikit-learn ships them.

    python examples/online_pca.py [PICTURE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from sklearn.datasets import load_digits

from bestexpert import RankOne, fast

WINDOW = 25  # the rounds in the picture's moving mean


def top_eigenvector(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(matrix).eigenvectors[:, -1]


def leading(rows: np.ndarray) -> np.ndarray:
    """The direction along which these rows have the most variance."""
    return top_eigenvector(rows.T @ rows)


def main(picture: str) -> None:
    images, labels = load_digits(return_X_y=True)
    order = np.argsort(labels, kind="stable")
    x = images[order] - images.mean(axis=0)
    labels = labels[order]
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    T, K = x.shape
    losses = RankOne(x, scale=-1)

    tracking = fast.PCSP(K, horizon=T, segments=10, eta=0.5).run(losses)
    unclipped = fast.PCSP(K, horizon=10**15, segments=1, eta=0.5).run(losses, keep_weights=False)

    directions = np.array([leading(x[labels == digit]) for digit in range(10)])
    gains = {
        "each digit's best direction, in hindsight": np.sum(x * directions[labels], axis=1) ** 2,
        "PCSP, S=10": -tracking.suffered,
        "PCSP with almost no floor": -unclipped.suffered,
        "the best fixed direction, in hindsight": (x @ leading(x)) ** 2,
    }
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    grid = figure.add_gridspec(2, 10, height_ratios=[4, 1])
    axes = figure.add_subplot(
        grid[0, :], xlabel="round", ylabel=f"variance captured, mean of {WINDOW} rounds", ylim=(0, 1)
    )
    for (name, gain), style in zip(gains.items(), ["k:", "C0", "C1", "C7"], strict=True):
        print(f"{gain.mean():.3f}  {name}")
        smoothed = np.convolve(gain, np.full(WINDOW, 1 / WINDOW), "valid")
        axes.plot(np.arange(WINDOW, T + 1), smoothed, style, label=name)
    axes.margins(x=0)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    for digit, end in enumerate(np.searchsorted(labels, range(10), side="right")):
        assert tracking.weights is not None
        played = top_eigenvector(tracking.weights[end - 1])
        played *= np.sign(played @ x[labels == digit].mean(axis=0))
        panel = figure.add_subplot(grid[1, digit], xticks=[], yticks=[], xlabel=f"after {digit}s")
        panel.imshow(played.reshape(8, 8), cmap="RdBu", vmin=-0.35, vmax=0.35)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "online-pca.png")
