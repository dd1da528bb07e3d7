"""One guess on trial: its constants are fitted on ever more rounds, and then stated as `audit` takes them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bestexpert.core import ALGORITHMS, InputError, Setting
from bestexpert.core.arrays import Array
from bestexpert.core.losses import initial_weights

from ..judges import FIRST_ROW, Judges, Verification, judge
from ..model import Model, Variant
from .catalogue import changed
from .fitting import Fit, ratios
from .guesses import HEAD, Guess, View
from .rivals import rivalry

_FIRST_ROUNDS, _GROWTH = 4, 5


class Trial:
    """`reached` is the number of rounds that it has fitted, and `misfit` how far it is from fitting more.

    A `form` makes the model a wrong one, and with `lift` it has an epsilon to fit.
    """

    def __init__(
        self, view: View, guess: Guess, form: Callable[[Model], Model] | None = None, lift: bool = False
    ) -> None:
        self.view, self.guess, self.form, self.traits = view, guess, form, ALGORITHMS[guess.algorithm]
        traits = self.traits
        self.T: int = view.reading.losses.shape[0]
        self.K: int = view.reading.losses.shape[1]
        T, S = (self.T, 1) if traits.clipped else (0, 0)
        setting = Setting(guess.algorithm, self.K, T, S, 1.0, 0.5 / self.K * ("alpha" in traits.keywords))
        self.model = Model.of(setting, Variant.of(setting, self.T, **guess.variant))
        start = {"eta": view.rate} if "eta" in traits.keywords or traits.doubling else {}
        if traits.prod and (most := np.abs(view.reading.losses[:HEAD]).max()) > 0 and not view.reading.losses.shape[2:]:
            start["eta"] = -math.expm1(-min(view.rate * most, 10)) / most  # where its step is defined
        if traits.floored or traits.shares:
            share = 0.7 if "alpha_schedule" in guess.variant else min(view.least * (self.K - 1) * 0.7, 0.5)
            start["level"] = share if traits.shares else min(view.least, 0.999 / self.K)
        self.names = [*start, *["lift"] * lift]
        self.values = np.array(
            [*start.values(), *[1e-9] * lift, *(view.prior if isinstance(view.prior, np.ndarray) else ())]
        )
        first = np.asarray(view.reading.weights[:1][0], np.float64)
        self.start = (
            first / (first.sum() if first.ndim == 1 else np.trace(first))
            if view.prior is FIRST_ROW
            else initial_weights(setting, None)
        )
        self.subject, self.reached, self.misfit = (
            view.reading.subject(self.model, self.start, view.prior is FIRST_ROW),
            0,
            math.inf,
        )
        self.fit: Fit | None = None
        self.last: Verification | None = None

    def build(self, values: Array, right: bool = False) -> Model:
        model, prior = self.model, values[len(self.names) :]
        for name, value in zip(self.names, values, strict=False):
            model = changed(model, name)([value])
        model = replace(model, start=prior / prior.sum()) if len(prior) else model
        return self.form(model) if self.form and not right else model

    def _other_starts(self) -> list[tuple[float, float]]:
        """For where a large rate or share hides the rate from the first rounds."""
        if self.traits.doubling:
            floor = min(self.view.least, 0.999 / self.K)
            return [(math.sqrt(-S * math.log(floor)), floor) for S in range(1, 41)]
        scale = 1 / (np.abs(self.subject.losses[:HEAD]).max() or 1)
        rates = [*(self.view.rate * 2.0 ** np.arange(-1, 4)), *(scale * 2.0 ** np.arange(-4, 5))]
        return [(eta, share) for eta in rates for share in (1, 1 - 1 / self.K)] * (
            "alpha_schedule" in self.guess.variant
        )

    def _fitted(self, rounds: int) -> Fit:
        unknown_head = len(self.values) > len(self.names) and "after_update" in self.view.reading.saving
        fit = Fit(
            replace(self.subject, model=self.build(self.values, True)),
            self.build,
            self.values,
            rounds,
            skip=unknown_head,
        )
        if rounds <= 2 * HEAD and "eta" in self.names and not fit.close:
            for eta in self.view.rate * 2.0 ** np.arange(-3, 5):
                fit.improves(np.append(eta, self.values[1:]))
        if not fit.refine().close and rounds <= _GROWTH**2 * _FIRST_ROUNDS:
            starts = self._other_starts()
            if any([fit.improves(np.append(start, self.values[2:])) for start in starts]):  # noqa: C419
                fit.refine()
        if not fit.close and self.reached:  # a floor or an epsilon shows only once a weight comes near it
            for i in [i for i, name in enumerate(self.names) if name != "eta"]:
                for value in self.values[i] * 10 ** np.arange(-6, 3.5, 0.5):
                    fit.improves(np.where(np.arange(len(self.values)) == i, value, self.values))
            fit.refine()
        return fit

    def advance(self, rounds: int | None = None) -> bool:
        """Fit more rounds. If that fails, the constants stay those of the fewer."""
        rounds = min(self.T, rounds or self.reached * _GROWTH or _FIRST_ROUNDS)
        fit = self._fitted(rounds)
        self.misfit = float(np.sqrt(np.mean(fit.residuals**2)))
        if fit.close or not self.reached:
            self.fit, self.values = fit, fit.values
        self.reached = rounds if fit.close else self.reached
        return fit.close

    def _clipped(self, fit: Fit, values: Array) -> Iterator[dict[str, Any]]:
        if not self.traits.doubling:
            for S, T in ratios(fit, values, 1, self.T, 1):
                yield {"horizon": T, "segments": S}
            return
        # Both constants follow from S and T: eta^2 = S log(KT/S), and the floor is S/(TK).
        eta, floor = map(float, fit.values[:2])
        near = max(1, round(eta**2 / -math.log(floor)))
        for S in range(near, max(0, near - 3), -1):
            for T in dict.fromkeys(
                [self.T, round(S / floor / self.K), round(S * math.exp(min(eta**2 / S, 40)) / self.K)]
            ):
                if S <= T and fit.admits(
                    np.array([math.sqrt(S * math.log(self.K * T / S)), S / T / self.K, *values[2:]])
                ):
                    yield {"horizon": T, "segments": S}
        yield {"horizon": max(near, round(near / floor / self.K)), "segments": near}

    def _neater(self, fit: Fit, values: Array, i: int, scale: float) -> float | None:
        """Constant i as a multiple of `scale`, where that is the neater way to say it."""
        neat = fit.shortest(values, i, scale)
        return neat if neat == 1 != values[i] or len(repr(neat)) + 1 < len(repr(float(values[i]))) else None

    def statements(self) -> Iterator[dict[str, Any]]:
        """Keywords of `audit`, the neatest first."""
        fit, n = self.fit, len(self.names)
        if fit is None:
            return
        if len(self.values) > n:
            fit.values[n:] /= fit.values[n:].sum()
        for attempt, values in enumerate(fit.proposals()):
            found, known = dict(self.guess.variant), dict(zip(self.names, values.tolist(), strict=False))
            if "eta" in self.traits.keywords:
                found["eta"], shape = known["eta"], found.get("eta_schedule", "")
                if (
                    not attempt
                    and "sqrt" in shape
                    and (neat := self._neater(fit, values, 0, math.sqrt(math.log(self.K))))
                ):
                    found |= {"eta": neat, "eta_schedule": shape.replace("inverse-sqrt", "anytime")}
            if "alpha" in self.traits.keywords:
                found["alpha"] = min(known["level"], 1.0 if self.traits.shares else 1 / self.K)
                if not attempt and self.traits.shares and (neat := self._neater(fit, values, 1, 1 - 1 / self.K)):
                    found |= {"alpha": neat, "share_over_k": True}
            if self.view.prior is not None:
                found["prior"] = values[n:].tolist() or FIRST_ROW
            yield from (found | floor for floor in (self._clipped(fit, values) if self.traits.clipped else [{}]))

    def judged(self, keywords: dict[str, Any]) -> Verification | None:
        with suppress(InputError, np.linalg.LinAlgError):  # the constants are outside the algorithm's range
            return judge(self.view.reading.stated(self.guess.algorithm, **keywords)[0], Judges())
        return None

    def passes(self, keywords: dict[str, Any]) -> bool:
        """Whether `audit` does. `last` keeps the judges' findings."""
        self.last = self.judged(keywords)
        return self.last is not None and bool(self.last) and not rivalry(self.last.subject).doubtful

    def confirmed(self) -> dict[str, Any] | None:
        """The keywords with which `audit` passes, if the fit comes to that. Exact weights need few rounds for it."""
        enough = min(self.T, _GROWTH * HEAD) if self.subject.precision.exact else self.T
        while self.advance():
            if self.reached < enough:
                continue
            bad, tried = 0, list[dict[str, Any]]()
            for keywords in (k for k in self.statements() if k not in tried):
                tried.append(keywords)
                if self.passes(keywords):
                    return keywords
                bad = max(bad, (self.last is not None and self.last.first_bad_round) or 0)
                if bad > self.reached or len(tried) > 5:
                    break
            if self.reached == self.T:
                break
            enough = min(self.T, max(bad, _GROWTH * self.reached))
        return None
