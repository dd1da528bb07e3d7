"""One input: is the closed form's answer the oracle's, to rounding? If not, what is wrong with it?"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from bestexpert.core import InputError, OracleError
from bestexpert.core.arrays import Array, real_array
from bestexpert.core.errors import ProgramFault

from ..certificate import told_apart
from ..rounding import DOUBLE, SINGLE, Precision
from .problems import Sized

if TYPE_CHECKING:
    import cvxpy as cp

    from bestexpert.reference.refiner import Refined

Inputs: TypeAlias = dict[str, Array]
ClosedForm: TypeAlias = Callable[..., object]

# A closed form rounds each entry a handful of times, and a sum or a decomposition twice for each of its K terms.
_ROUNDINGS = 16
_ROUNDINGS_A_TERM = 2
# It also rounds its inputs a few times, and the problem's sensitivity multiplies that.
_INPUT_ROUNDINGS = 8
# A minimiser that moves by so many times its scale, for a relative change of 1 in the problem, is not unique.
_FLAT = 1e8
# A unique minimiser has a visibly lower objective than a point that is so far away, relatively.
_FAR = 1e-5
_COARSE = 0.01  # an allowance above this part of the answer decides nothing


class Written(NamedTuple):
    """An answer that was read from text. A closed form may return this in place of an array."""

    values: Array
    precision: Precision


@dataclass(frozen=True)
class Comparison:
    """The finding on one input. For a "fail", `fault` is its kind in a word and `reason` says it in a sentence."""

    verdict: Literal["pass", "fail", "coarse", "skipped"]
    expected: Array | None = None
    answer: Array | None = None
    fault: str = ""
    reason: str = ""
    error: float = 0.0  # the largest, relative to the entry or to the problem's scale
    unique: bool = True


def oracle(sized: Sized, inputs: Inputs) -> "Refined | None":
    """The oracle's answer, or None if the problem is infeasible, unbounded or not settled."""
    from bestexpert.reference.refiner import refine  # CVXPY takes a second to import

    for name, parameter in sized.parameters.items():
        parameter.save_value(inputs[name])
    try:
        return refine(sized.problem)
    except OracleError:
        return None


def as_arguments(inputs: Inputs) -> dict[str, Array | float]:
    """What the closed form is given: its own copies, and a float for a scalar."""
    return {name: float(value) if value.ndim == 0 else value.copy() for name, value in inputs.items()}


class _Broke(Exception):
    """The closed form gave no answer that can be compared. The arguments are the fault and the reason."""


def _call(closed_form: ClosedForm, inputs: Inputs, shape: tuple[int, ...]) -> Written:
    arguments = as_arguments(inputs)
    try:
        result = closed_form(**arguments)
    except ProgramFault as error:
        raise _Broke("gives no answer", str(error)) from error
    except Exception as error:
        raise _Broke("raises", f"The closed form raised {type(error).__name__}: {error}") from error
    for name, value in arguments.items():
        if not np.array_equal(value, inputs[name]):
            raise _Broke("changes its argument", f"The closed form changed its argument {name}.")
    try:
        values = result.values if isinstance(result, Written) else real_array(result, "its answer")
    except InputError as error:
        raise _Broke("no array", f"The closed form returned no array of numbers: {error}") from error
    if np.squeeze(values).shape != np.squeeze(np.empty(shape)).shape:
        raise _Broke("wrong shape", f"The closed form returned the shape {values.shape}, where {shape} is right.")
    if isinstance(result, Written):
        precision = result.precision
    else:
        precision = Precision(SINGLE if values.dtype == np.float32 else DOUBLE)
    return Written(values.astype(np.float64).reshape(shape), precision)


def _scale(sized: Sized, inputs: Inputs, expected: Array) -> float:
    """The largest number that a closed form handles: in the answer, in a parameter, or in a constraint."""
    sizes = [np.abs(value).max() for value in [expected, *inputs.values()]]
    return float(max(*sizes, *sized.constraint_constants, np.finfo(float).tiny))


class _Allowance(NamedTuple):
    """How far each entry may be from the oracle's."""

    size: Array  # what an error is relative to: the entry itself where it is kept positive, or else the scale
    rounding: Array  # for the closed form's own arithmetic and writing, and for the stated tolerance
    conditioning: Array  # for the rounding of the inputs, in the closed form and in the oracle

    @classmethod
    def of(cls, refined: "Refined", precision: Precision, scale: float, tolerance: float) -> "_Allowance":
        expected = refined.value
        size = np.where(refined.positive, np.abs(expected), scale)
        roundings = np.full(expected.shape, _ROUNDINGS + _ROUNDINGS_A_TERM * max(expected.shape, default=1), float)
        # A positive entry may be computed through its logarithm, whose rounding is in proportion to that.
        roundings += np.where(refined.positive & (size > 0), _INPUT_ROUNDINGS * np.abs(np.log(size)), 0)
        rounding = (roundings * precision.eps + tolerance) * size + precision.rounding(expected)
        conditioning = _INPUT_ROUNDINGS * (precision.eps + refined.residual) * refined.sensitivity
        return cls(size, rounding, conditioning)


def _broken_constraint(sized: Sized, answer: Array, rounding: Array) -> str | None:
    """A sentence on the first constraint that the answer breaks by more than its rounding can explain."""
    variable = sized.variable
    signs = [np.ones(answer.shape), np.sign(answer), np.random.default_rng(0).choice([-1, 1], answer.shape)]

    def sides(constraint: "cp.Constraint", at: Array) -> list[Array]:
        variable.save_value(at)
        return [np.asarray(side.value) for side in constraint.args]

    for constraint in [*sized.problem.constraints, *variable.domain, *sized.problem.objective.expr.domain]:
        nudged = [sides(constraint, answer + sign * rounding) for sign in signs]
        exact = sides(constraint, answer)
        allowed = max(sum(np.abs(a - b).max() for a, b in zip(each, exact, strict=True)) for each in nudged)
        violation = np.max(constraint.violation())
        if violation > allowed:
            return f"It breaks the constraint {_short(constraint, variable)} by {violation:.2g}."
    if variable.attributes["symmetric"] and np.abs(answer - answer.T).max() > 2 * rounding.max():
        return f"It is not symmetric, by {np.abs(answer - answer.T).max():.2g}."
    return None


def _short(constraint: "cp.Constraint", variable: "cp.Variable") -> str:
    """The constraint in a line, without the number that CVXPY makes up for a variable that has no name."""
    text = " ".join(str(constraint).replace(f"var{variable.id}", "x").replace(", None, False", "").split())
    text = re.sub(r" \+ (-0\.0|Promote\(-0\.0, \(\d+, \d+\)\)) >>", " >>", text)  # CVXPY subtracts the 0 of `x >> 0`
    return text if len(text) <= 100 else f"{text[:97]}..."


def _excess(sized: Sized, answer: Array, expected: Array, rounding: Array) -> float:
    """How much worse the objective is at the answer than at the oracle's."""
    import cvxpy as cp

    values = []
    for at in (answer, expected):
        sized.variable.save_value(np.where(np.abs(at) <= rounding, np.abs(at), at))  # -1e-17 has no square root
        values.append(float(sized.problem.objective.value))
    worse = values[0] - values[1]
    return worse if isinstance(sized.problem.objective, cp.Minimize) else -worse


def _judged(sized: Sized, inputs: Inputs, refined: "Refined", written: Written, tolerance: float) -> Comparison:
    expected = refined.value
    answer = written.values
    scale = _scale(sized, inputs, expected)
    allowance = _Allowance.of(refined, written.precision, scale, tolerance)
    pinned = refined.sensitivity < _FLAT * refined.scale
    unique = bool(pinned.all())
    errors = np.abs(answer - expected)
    allowed = allowance.rounding + np.where(pinned, allowance.conditioning, 0)
    relative = errors / np.maximum(allowance.size, written.precision.underflow)
    if (errors <= allowed).all():
        largest = np.abs(expected).max()
        is_zero = largest < DOUBLE * scale
        coarse = allowed.max() > _COARSE * (scale if is_zero else largest)
        return Comparison("coarse" if coarse else "pass", expected, answer, error=float(relative.max()), unique=unique)

    # The answers differ. The constraints and the objective say whose fault that is, without any trust in the oracle.
    worst = np.unravel_index((errors / allowed).argmax(), errors.shape)
    error, most = told_apart(errors[worst], allowed[worst])
    place = f"Entry {list(map(int, worst))}" if worst else "The answer"
    difference = f"{place} is off by {error}, where {most} is allowed."
    broken = _broken_constraint(sized, answer, allowance.rounding)
    if broken:
        return Comparison("fail", expected, answer, "infeasible", f"{difference} {broken}")
    excess = _excess(sized, answer, expected, allowance.rounding)
    noise = refined.objective_size * allowance.rounding.max() / allowance.size.max()
    if not excess <= noise:
        reason = f"{difference} It is feasible, but its objective is worse by {excess:.2g}."
        return Comparison("fail", expected, answer, "not optimal", reason)
    if excess < -noise:  # the closed form has beaten the oracle, so the oracle's answer is no evidence
        return Comparison("skipped")
    far_but_as_good = not refined.positive[worst] and errors[worst] > _FAR * refined.scale and written.precision.exact
    if not unique or far_but_as_good:
        return Comparison("pass", expected, answer, unique=False)
    reason = f"{difference} That is too little to show in the objective, but the minimiser is unique."
    return Comparison("fail", expected, answer, "not optimal", reason)


@np.errstate(all="ignore")
def compare(closed_form: ClosedForm, sized: Sized, inputs: Inputs, tolerance: float) -> Comparison:
    """Put one input to the oracle and then to the closed form. The oracle never sees the closed form's answer."""
    refined = oracle(sized, inputs)
    if refined is None:
        return Comparison("skipped")
    try:
        written = _call(closed_form, inputs, refined.value.shape)
    except _Broke as broke:
        fault, reason = broke.args
        return Comparison("fail", refined.value, None, fault, reason)
    if not np.isfinite(written.values).all():
        return Comparison("fail", refined.value, written.values, "not finite", "The answer holds NaN or infinity.")
    return _judged(sized, inputs, refined, written, tolerance)
