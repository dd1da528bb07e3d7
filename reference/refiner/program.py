"""The lifted problem as numbers.

    minimise    z'Pz / 2 + c'z + d'phi(z)
    subject to  b - Az - B phi(z) in the cones

z holds the user's variable, the smooth atoms' arguments, and the variables that CVXPY adds for the kinks. phi(z)
holds the smooth atoms' results.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from .atoms import Expansion
from .cones import Cones
from .lifting import Lifted, Term

Indices = NDArray[np.intp]
NO_COLUMN = -1  # the place of a constant


@dataclass(frozen=True)
class Placed:
    """A term, with the places of its results in phi, and of its arguments in z."""

    term: Term
    results: Indices
    columns: list[Indices]
    # A divergence from 0 is finite only at 0. Such entries are held there by a constraint, and have no derivatives.
    dead: NDArray[np.bool_]

    def expand(self, z: Array) -> Expansion:
        arrays = []
        for argument, columns in zip(self.term.arguments, self.columns, strict=True):
            if argument.variable is None:
                arrays.append(np.asarray(argument.value))
            else:
                arrays.append(z[columns].reshape(argument.variable.shape, order="F"))
        if self.dead.any():
            arrays = [np.where(self.dead.reshape(array.shape, order="F"), 1.0, array) for array in arrays]
        return self.term.atom.expand(*map(np.atleast_1d, arrays))

    @property
    def live_columns(self) -> Indices:
        """The column of each entry of the joined arguments, for those that have derivatives."""
        joined = np.concatenate(self.columns)
        return np.where(np.resize(self.dead, len(joined)), NO_COLUMN, joined)


class Expanded(NamedTuple):
    """phi at some z, with its derivatives by z."""

    values: Array
    jacobian: sparse.csr_array
    hessian: sparse.csr_array  # of the weighted sum of phi's entries


class _Entries:
    """The entries of a sparse matrix, gathered from its blocks."""

    def __init__(self) -> None:
        self._values = [np.zeros(0)]
        self._rows = [np.zeros(0, np.intp)]
        self._columns = [np.zeros(0, np.intp)]

    def add(self, block: sparse.coo_array, rows: Indices, columns: Indices) -> None:
        i = rows[block.row]
        j = columns[block.col]
        kept = (i != NO_COLUMN) & (j != NO_COLUMN)
        self._values.append(block.data[kept])
        self._rows.append(i[kept])
        self._columns.append(j[kept])

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        places = np.concatenate(self._rows), np.concatenate(self._columns)
        return sparse.csr_array((np.concatenate(self._values), places), shape=(height, width))


@dataclass(frozen=True)
class Program:
    P: sparse.csr_array
    c: Array
    d: Array
    A: sparse.csr_array
    B: sparse.csr_array
    b: Array
    cones: Cones
    placed: list[Placed]
    answer: Indices  # the places of the user's variable in z

    @property
    def is_constant(self) -> bool:
        """Whether the objective is the same everywhere, so that any feasible point is a minimiser."""
        return not (self.P.count_nonzero() or self.c.any() or self.d.any())

    def expand(self, z: Array, weights: Array) -> Expanded:
        """phi to second order. A weight of the wrong sign, which no optimum has, is taken as 0."""
        values = np.zeros(len(self.d))
        jacobian = _Entries()
        hessian = _Entries()
        for placed in self.placed:
            expansion = placed.expand(z)
            columns = placed.live_columns
            sign = placed.term.sign
            values[placed.results] = expansion.values
            jacobian.add(expansion.jacobian, placed.results, columns)
            hessian.add(expansion.hessian(sign * np.maximum(sign * weights[placed.results], 0)), columns, columns)
        return Expanded(values, jacobian.matrix(len(values), len(z)), hessian.matrix(len(z), len(z)))


def _dead(term: Term) -> NDArray[np.bool_]:
    """The entries of a divergence whose second argument is the constant 0."""
    last = term.arguments[-1]
    if len(term.arguments) == 2 and last.value is not None:
        return np.asarray(last.value.ravel("F") == 0)
    return np.zeros(1, bool)


def compile_program(lifted: Lifted) -> Program:
    """Let CVXPY write the lifted problem in cones, and separate the columns of the smooth atoms' results."""
    held = []
    for term in lifted.terms:
        if _dead(term).any():
            held.append(cp.vec(term.arguments[0].variable, order="F")[np.flatnonzero(_dead(term))] == 0)
    problem = cp.Problem(lifted.problem.objective, [*lifted.problem.constraints, *held])
    data, _, _ = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)
    dims = data["dims"]
    if dims.exp or dims.p3d or dims.pnd:
        raise InputError(
            "the problem has an atom or a constraint that needs an exponential or a power cone, and is not among the "
            "smooth atoms that docs/argmin.md lists"
        )
    first_columns = data[cp.settings.PARAM_PROB].var_id_to_col

    def all_columns(variable: cp.Variable) -> Indices:
        return np.asarray(first_columns[variable.id] + np.arange(variable.size))

    width = len(data["c"])
    of_phi = np.concatenate([np.zeros(0, np.intp), *(all_columns(term.result) for term in lifted.terms)])
    of_z = np.setdiff1d(np.arange(width), of_phi)
    place = np.empty(width, np.intp)  # of each of CVXPY's columns, in phi or in z
    place[of_phi] = np.arange(len(of_phi))
    place[of_z] = np.arange(len(of_z))

    placed = []
    for term in lifted.terms:
        columns = [
            np.full(np.asarray(argument.value).size, NO_COLUMN)
            if argument.variable is None
            else place[all_columns(argument.variable)]
            for argument in term.arguments
        ]
        placed.append(Placed(term, place[all_columns(term.result)], columns, _dead(term)))
    A = sparse.csr_array(data["A"])
    A.eliminate_zeros()
    P = sparse.csr_array(data.get("P", (width, width)))
    cones = Cones(dims.zero, dims.nonneg, list(dims.soc), list(dims.psd))
    c = data["c"]
    answer = place[all_columns(lifted.copy)]
    return Program(P[of_z][:, of_z], c[of_z], c[of_phi], A[:, of_z], A[:, of_phi], data["b"], cones, placed, answer)
