"""`solve` agrees with 50-digit answers, and refuses what it cannot settle."""

import cvxpy as cp
import numpy as np
import pytest
from exact_argmins import ARGMINS
from numpy.testing import assert_allclose
from support import argmin_error, posed_argmin

from bestexpert import InputError, OracleError, TooLargeError
from bestexpert.reference import solve
from bestexpert.reference.refiner import conditions, refine
from bestexpert.reference.refiner.atoms import smooth
from bestexpert.reference.refiner.cones import Cones


@pytest.mark.parametrize("argmin", ARGMINS, ids=lambda argmin: argmin.name)
def test_it_agrees_with_50_digits(argmin):
    for seed in range(5):
        problem, parameters = posed_argmin(argmin, seed)
        assert argmin_error(argmin, parameters, solve(problem)) < 1e-12


def slopes(function, x):
    """By central differences, with one column an entry of x."""
    return np.transpose([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))])


X, Y = cp.Variable((3, 3)), cp.Variable((3, 3))
ATOMS = [
    *(atom(X) for atom in (cp.exp, cp.xexp, cp.log, cp.entr, cp.logistic, cp.log_det)),
    cp.von_neumann_entr(cp.symmetric_wrap(X)),
    *(cp.power(X, p) for p in (-1, 0.5, 1.5, 2, 3)),
    *(cp.log_sum_exp(X, axis=axis) for axis in (None, 0, 1)),
    cp.rel_entr(X, Y),
    cp.kl_div(X, Y),
]


@pytest.mark.parametrize("atom", ATOMS, ids=lambda atom: type(atom).__name__)
def test_each_atom_has_cvxpy_s_value_and_the_derivatives_of_that(atom):
    rng = np.random.default_rng(0)
    for variable in (X, Y):
        A = rng.uniform(0.1, 1, (3, 3))
        variable.value = A @ A.T + np.eye(3) if smooth(atom).definite else A
    point = np.concatenate([argument.value.ravel("F") for argument in atom.args])
    weights = rng.random(atom.size)

    def expand(flat):
        return smooth(atom).expand(*(part.reshape(3, 3, order="F") for part in np.split(flat, len(atom.args))))

    found = expand(point)
    assert_allclose(found.values, np.ravel(atom.value, "F"), rtol=1e-12)
    assert_allclose(found.jacobian.toarray(), slopes(lambda x: expand(x).values, point), atol=1e-6)
    hessian = slopes(lambda x: weights @ expand(x).jacobian.toarray(), point)
    assert_allclose(found.hessian(weights).toarray(), hessian, atol=1e-5)


def test_the_derivative_of_the_projection_on_the_cones():
    cones = Cones(2, 3, [3, 4], [1, 3])
    for seed in range(10):
        v = np.random.default_rng(seed).normal(size=19)
        derivative = cones.project_on_dual(v)[1].toarray()
        assert_allclose(derivative, slopes(lambda x: cones.project_on_dual(x)[0], v), atol=1e-7)


V = np.array([3.0, -1, 0.5])


@pytest.mark.parametrize(
    ("objective", "constraints", "expected"),
    [
        (lambda x: cp.Maximize(V @ x), lambda x: [cp.norm(x) <= 1], V / np.linalg.norm(V)),
        (lambda x: cp.Minimize(cp.sum_squares(x - V)), lambda x: [cp.sum_squares(x) <= 100], V),
        (lambda x: cp.Minimize(cp.sum_squares(x - V) + cp.square(cp.norm1(x))), lambda x: [], [1.5, 0, 0]),
        (lambda x: cp.Minimize(cp.norm(cp.exp(x)) - cp.sum(x)), lambda x: [], np.full(3, np.log(3) / 2)),
        (lambda x: cp.Minimize(cp.sum(cp.kl_div(x, [1, 0, 3]))), lambda x: [cp.sum(x) == 1], [0.25, 0, 0.75]),
        (lambda x: cp.Maximize(cp.sum(cp.log1p(x)) - [0.5, 0.25, 2] @ x), lambda x: [], [1, 3, -0.5]),
        (lambda x: cp.Minimize(cp.quad_form(x, np.diag([1, 2, 4])) - V @ x), lambda x: [x >= 0], [1.5, 0, 0.0625]),
    ],
    ids=["maximum", "idle curved constraint", "smooth of a kink", "kink of a smooth", "zeros", "log1p", "quad_form"],
)
def test_compositions(objective, constraints, expected):
    x = cp.Variable(3)
    assert_allclose(solve(cp.Problem(objective(x), constraints(x))), expected, atol=1e-14)


def test_a_problem_that_is_not_dpp_and_a_weight_below_any_float():
    w, cost, eta = cp.Variable(3, nonneg=True), cp.Parameter(3, value=[0, 2, 9]), cp.Parameter(value=100)
    problem = cp.Problem(cp.Minimize(eta * (cost @ w) - cp.sum(cp.entr(w))), [cp.sum(w) == 1])
    assert not problem.is_dpp()
    assert_allclose(solve(problem), [1, np.exp(-200), 0], rtol=1e-13)


def test_a_semidefinite_parameter_whose_value_cvxpy_cannot_confirm():
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(33, 33))).Q
    Q, x = cp.Parameter((33, 33), PSD=True), cp.Variable(33)
    Q.save_value((U * np.append(np.zeros(16), np.geomspace(1e-9, 1e5, 17))) @ U.T)
    found = solve(cp.Problem(cp.Minimize(cp.quad_form(x, Q) + cp.sum_squares(x - 1))))
    assert_allclose(found, np.linalg.solve(Q.value + np.eye(33), np.ones(33)), atol=1e-9)


def test_the_sensitivity_tells_whether_the_minimiser_is_unique():
    x = cp.Variable(3, nonneg=True)
    unique, tied = (refine(cp.Problem(cp.Minimize(cost @ x), [cp.sum(x) == 1])) for cost in ([1, 2, 3], [1, 1, 3]))
    assert unique.sensitivity.max() < 100 and tied.sensitivity.max() > 1e9


def test_an_answer_is_accepted_on_its_residual_alone(monkeypatch):
    problem, _ = posed_argmin(ARGMINS[0], 0)
    monkeypatch.setattr(conditions.Point, "next", lambda point: conditions.Point(point.domain, point.z + 1e-9, point.y))
    monkeypatch.setattr("bestexpert.reference.refiner.model._TOLERANCE", 1e-4)
    with pytest.raises(OracleError, match="could not be refined"):
        solve(problem)


x = cp.Variable(2)


@pytest.mark.parametrize(
    ("problem", "error", "words"),
    [
        (cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, x <= 0]), OracleError, "infeasible"),
        (cp.Problem(cp.Minimize(cp.sum(x))), OracleError, "unbounded"),
        (cp.Problem(cp.Maximize(cp.norm(x))), InputError, "not DCP"),
        (cp.Problem(cp.Minimize(cp.norm(x) + cp.norm(X))), InputError, "exactly one variable, but has 2"),
        (cp.Problem(cp.Minimize(cp.norm(x - cp.Parameter(2, name="v")))), InputError, "v has no value"),
        (cp.Problem(cp.Minimize(cp.norm(cp.Variable(2, integer=True)))), InputError, "continuous"),
        (cp.Problem(cp.Minimize(cp.norm(cp.Variable(9000)))), TooLargeError, "5,000"),
        ("text", InputError, "cvxpy.Problem"),
    ],
)
def test_what_it_cannot_solve_is_an_error(problem, error, words):
    with pytest.raises(error, match=words):
        solve(problem)


@pytest.mark.parametrize("K", [1, 2, 5])
def test_with_no_cost_any_feasible_point_is_the_answer(K):
    w = cp.Variable(K)
    answer = solve(cp.Problem(cp.Minimize(np.zeros(K) @ w), [w >= 0, cp.sum(w) == 1]))
    assert answer.min() >= -1e-14 and answer.sum() == pytest.approx(1, abs=1e-13)
    with pytest.raises(OracleError):
        solve(cp.Problem(cp.Minimize(np.zeros(K) @ w), [w >= 1 + 1e-9, cp.sum(w) == K]))
