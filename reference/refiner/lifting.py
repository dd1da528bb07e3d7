"""Taking the smooth atoms out of a problem.

Each smooth atom phi(argument) becomes a new variable t, and its argument another, u. What remains has only affine
parts, quadratics and kinks, which CVXPY writes in cones that `cones.py` can project on. That t = phi(u) is kept
aside, as a `Term`.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from bestexpert.core.arrays import Array

from .atoms import Smooth, smooth


@dataclass(frozen=True)
class Argument:
    """A constant has only its `value`. Otherwise `variable` stands for the `expression` of the user's problem."""

    value: Array | None = None
    variable: cp.Variable | None = None
    expression: cp.Expression | None = None


@dataclass(frozen=True)
class Term:
    """result = atom(arguments). `sign` is 1 for a convex atom and -1 for a concave one."""

    atom: Smooth
    result: cp.Variable
    arguments: list[Argument]
    sign: int


def dense(value: object) -> Array:
    """A value from CVXPY, which may be a sparse matrix, as an array."""
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, np.float64)


def _respelled(atom: cp.Expression) -> cp.Expression:
    """An atom in a form that is easier to lift. Most are returned as they are."""
    if isinstance(atom, cp.log1p):
        return cp.log(1 + atom.args[0])
    if isinstance(atom, cp.atoms.QuadForm) and atom.args[1].is_constant() and atom.args[1].is_psd():
        # The matrix is semidefinite by its declaration. CVXPY would test its value again, and may fail to converge.
        return cp.quad_form(atom.args[0], cp.psd_wrap(dense(atom.args[1].value)))
    if isinstance(atom, cp.quad_over_lin) and atom.args[1].is_constant():
        squares = cp.square(atom.args[0])
        return cp.sum(squares, axis=getattr(atom, "axis", None), keepdims=getattr(atom, "keepdims", False)) / float(
            dense(atom.args[1].value).item()
        )
    return atom


class Lifted:
    """`problem` is the user's, without smooth atoms. Its variable `copy` equals the user's variable."""

    def __init__(self, problem: cp.Problem, variable: cp.Variable) -> None:
        self.terms: list[Term] = []
        self.copy = cp.Variable(variable.shape)
        self._ties = [self.copy == variable]
        objective = problem.objective.expr if isinstance(problem.objective, cp.Minimize) else -problem.objective.expr
        objective = self._lift(objective)
        constraints = [self._lift_constraint(constraint) for constraint in problem.constraints]
        self.problem = cp.Problem(cp.Minimize(objective), [*constraints, *self._ties])

    def _lift_constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        if isinstance(constraint, cp.ExpCone):
            x, y, z = constraint.args
            constraint = cp.rel_entr(y, z) + x <= 0
        return constraint.copy([self._lift(side) for side in constraint.args])

    def _lift(self, expression: cp.Expression, under_a_kink: bool = False) -> cp.Expression:
        if expression.is_constant() or not expression.args:
            return expression
        expression = _respelled(expression)
        atom = smooth(expression)
        if atom is None:
            is_kink = not expression.is_atom_affine()
            parts = [self._lift(part, under_a_kink or is_kink) for part in expression.args]
            unchanged = all(new is old for new, old in zip(parts, expression.args, strict=True))
            return expression if unchanged else expression.copy(parts)

        # A kink such as a norm may be convex in its argument only because that has a sign.
        signed = {"nonneg": expression.is_nonneg(), "nonpos": expression.is_nonpos()} if under_a_kink else {}
        result = cp.Variable(expression.shape)
        shapes = [expression.shape if atom.entrywise else part.shape for part in expression.args]
        arguments = [self._argument(part, shape, atom) for part, shape in zip(expression.args, shapes, strict=True)]
        self.terms.append(Term(atom, result, arguments, 1 if expression.is_atom_convex() else -1))
        if not under_a_kink:
            return result
        stand_in = cp.Variable(expression.shape, **signed)
        self._ties.append(stand_in == result)
        return stand_in

    def _argument(self, expression: cp.Expression, shape: tuple[int, ...], atom: Smooth) -> Argument:
        if expression.is_constant():
            return Argument(value=np.broadcast_to(dense(expression.value), shape))
        u = cp.Variable(shape)
        inner = self._lift(expression, under_a_kink=False)
        # DCP makes the atom rise in a convex argument and fall in a concave one, so an inequality is as good.
        if inner.is_affine():
            self._ties.append(u == inner)
        elif inner.is_convex():
            self._ties.append(u >= inner)
        else:
            self._ties.append(u <= inner)
        if atom.nonnegative:
            self._ties.append(u >= 0)
        return Argument(variable=u, expression=expression)
