"""The user's problem at each size, with its parameters' domains."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from bestexpert.core import InputError

from .domains import Domain, Stated, domain_of

if TYPE_CHECKING:
    import cvxpy as cp

Build: TypeAlias = Callable[[int], "cp.Problem"]
Domains: TypeAlias = Mapping[str, Stated] | Callable[[int], Mapping[str, Stated]]

_TRIED_FIRST = (3, 4, 8, 2, 1)  # a problem need not exist for every K


@dataclass(frozen=True, eq=False)
class Sized:
    """The problem for one K."""

    K: int
    problem: "cp.Problem"
    variable: "cp.Variable"
    parameters: dict[str, "cp.Parameter"]  # in the order of their names
    domains: dict[str, Domain]

    @cached_property
    def constants(self) -> list[float]:
        """The sizes of the numbers that are written into the problem."""
        return _sizes(self.problem.constants())

    @cached_property
    def constraint_constants(self) -> list[float]:
        return _sizes([constant for each in self.problem.constraints for constant in each.constants()])


def _sizes(constants: list["cp.Constant"]) -> list[float]:
    sizes = {float(abs(constant.value).max()) for constant in constants if constant.size}
    return sorted(size for size in sizes if 0 < size < np.inf)


def _named(problem: "cp.Problem") -> dict[str, "cp.Parameter"]:
    parameters = {}
    for parameter in sorted(problem.parameters(), key=lambda parameter: parameter.name()):
        name = parameter.name()
        if re.fullmatch(r"param\d+", name):
            raise InputError(
                f"the problem has a parameter of shape {parameter.shape} with no name. The closed form takes each by "
                'its name, so give it one: cp.Parameter(K, name="v")'
            )
        if name in parameters:
            raise InputError(f"the problem has two parameters named {name!r}")
        parameters[name] = parameter
    return parameters


class Problems:
    """Builds the problem for each K once."""

    def __init__(self, build: Build, domains: Domains | None) -> None:
        if not callable(build):
            raise InputError(
                f"problem must be a function that takes K and gives a cvxpy.Problem, not {type(build).__name__}"
            )
        self._build = build
        self._domains = domains or {}
        self._built: dict[int, Sized | Exception] = {}

    def __reduce__(self) -> tuple[type, tuple[Build, Domains]]:
        """Another process builds its own problems, since CVXPY numbers their parts by a counter of the process."""
        return Problems, (self._build, self._domains)

    def at(self, K: int) -> Sized | None:
        """None if the user's function raises for this K, as one with `cp.diff` does for K = 1."""
        if K not in self._built:
            try:
                problem = self._build(K)
            except Exception as error:
                self._built[K] = error
            else:
                self._built[K] = self._sized(K, problem)
        built = self._built[K]
        return None if isinstance(built, Exception) else built

    def first(self, sizes: tuple[int, ...] = _TRIED_FIRST) -> Sized:
        """The problem at the first of these sizes at which it exists."""
        for K in sizes:
            sized = self.at(K)
            if sized is not None:
                return sized
        error = self._built[sizes[0]]
        assert isinstance(error, Exception)
        raise InputError(f"problem({sizes[0]}) raised {error!r}") from error

    def _sized(self, K: int, problem: "cp.Problem") -> Sized:
        from bestexpert.reference.refiner import check_problem  # CVXPY takes a second to import

        variable = check_problem(problem)
        parameters = _named(problem)
        stated = self._domains(K) if callable(self._domains) else self._domains
        unknown = sorted(set(stated) - set(parameters))
        if unknown:
            raise InputError(
                f"domains: the problem has no parameter {unknown[0]!r}; it has {', '.join(parameters) or 'none'}"
            )
        domains = {name: domain_of(parameter, stated.get(name)) for name, parameter in parameters.items()}
        return Sized(K, problem, variable, parameters, domains)

    def holding(self, shapes: Mapping[str, tuple[int, ...]]) -> Sized | None:
        """The problem whose parameters have these shapes, if there is one."""
        lengths = sorted({length for shape in shapes.values() for length in shape}, reverse=True)
        for K in [*lengths, *(length + more for length in lengths for more in (1, -1)), *_TRIED_FIRST]:
            sized = self.at(K) if K > 0 else None
            if sized is not None and shapes == {name: each.shape for name, each in sized.parameters.items()}:
                return sized
        return None
