"""Three experts on the triangle: the oracle and the closed form, stepping together. Open with `make notebook`."""

import marimo

app = marimo.App(app_title="Tracking the best expert")

with app.setup:
    from functools import cache

    import marimo as mo
    import numpy as np
    from matplotlib.figure import Figure

    from bestexpert import fast, reference

    T = 24
    CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
    # A is best for eight rounds, then B, then C.
    LOSSES = np.repeat([[0.0, 0.5, 1.0], [1.0, 0.0, 0.5], [0.5, 1.0, 0.0]], T // 3, axis=0)


@app.function
@cache
def weights(side: str, name: str, eta: float, S: int) -> np.ndarray:
    """The weights of each round, and of the one after the last."""
    learner = getattr({"fast": fast, "reference": reference}[side], name)(3, horizon=T, segments=S, eta=eta)
    return np.vstack([learner.run(LOSSES).weights, learner.predict()])


@app.function
def triangle(closed: np.ndarray, oracle: np.ndarray, unclipped: np.ndarray, floor: float) -> Figure:
    """Draw three paths of weights on the simplex, with the part below the floor shaded."""
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.fill(*CORNERS.T, color="0.88", label="below the floor")
    axes.fill(*((floor + (1 - 3 * floor) * np.eye(3)) @ CORNERS).T, fc="white", ec="0.4", label="the clipped simplex")
    axes.plot(*(unclipped @ CORNERS).T, ".:", color="0.35", label="Hedge, with no floor")
    axes.plot(*(closed @ CORNERS).T, ".-", color="#0072b2", label="closed form")
    axes.plot(*(oracle @ CORNERS).T, "o", color="#d55e00", mfc="none", ms=9, label="oracle")
    axes.plot(*closed[-1] @ CORNERS, "*", color="#0072b2", ms=16, label="the next weights")
    for name, corner in zip("ABC", 1.1 * CORNERS - 0.1 * CORNERS.mean(axis=0), strict=True):
        axes.text(*corner, name, ha="center", va="center", size="large")
    axes.set_axis_off()
    axes.margins(0.09)
    figure.legend(loc="outside right center", frameon=False)
    return figure


@app.cell
def _():
    name = mo.ui.dropdown(["ClippedOMD", "PCS", "OCS"], value="ClippedOMD", label="algorithm")
    rate = mo.ui.slider(0.1, 3, 0.1, 0.5, label="eta", show_value=True, debounce=True)
    segments = mo.ui.slider(1, T, 1, 4, label="S", show_value=True, debounce=True)
    seen = mo.ui.slider(1, T, 1, 16, label="rounds played", show_value=True)
    introduction = mo.md(f"""
    # Tracking the best expert

    A point of the triangle is a set of weights on three experts. A is best for eight rounds, then B, then C.
    The floor $S/(TK)$, with $T = {T}$, keeps the learner out of the corners, so it can leave one quickly.
    """)
    mo.vstack([introduction, mo.hstack([name, rate, segments, seen], wrap=True, justify="start")])
    return name, rate, seen, segments


@app.cell
def _(name, rate, seen, segments):
    eta = min(rate.value, 0.5 if name.value == "PCS" else 3)
    floor = segments.value / (3 * T)
    t = seen.value
    closed, oracle = (weights(side, name.value, eta, segments.value)[: t + 1] for side in ("fast", "reference"))
    hedge = fast.Hedge(3, eta=eta)
    unclipped = np.vstack([hedge.run(LOSSES[:t]).weights, hedge.predict()])
    gap = np.abs(closed - oracle).max()
    _rows = {f"weights of round {t}": closed[-2], "its loss": LOSSES[t - 1]}
    _rows |= {"next weights, closed form": closed[-1], "next weights, oracle": oracle[-1]}
    _table = ""
    for _title, _row in _rows.items():
        _cells = " | ".join(f"{x:.6f}" for x in _row)
        _table += f"\n| {_title} | {_cells} |"
    _floored = ", ".join(np.array(list("ABC"))[np.isclose(closed[-1], floor)]) or "nobody"
    _text = f"On the floor of {floor:.4f}: **{_floored}**. The two sides differ by at most **{gap:.0e}** so far."
    _limit = " PCS allows no eta above 0.5, so it runs at 0.5." if eta < rate.value else ""
    mo.vstack(
        [triangle(closed, oracle, unclipped, floor), mo.md(f"{_text}{_limit}\n\n| | A | B | C |\n|-|-|-|-|{_table}")]
    )
    return closed, floor, gap


if __name__ == "__main__":
    app.run()
