"""What `check_argmin` gives back: a pass with what it covered, or an error with the input that fails."""

import zlib
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from bestexpert.core.arrays import Array

from ..conformance import save
from .comparing import Comparison, Inputs

FORMAT = "bestexpert-argmin-failure"
VERSION = 1
_MOST_SHOWN = 60  # entries of one array; the saved file has them all


@dataclass
class CheckedArgmin:
    """A pass. It is true, and says what was covered.

    Of the `draws`, so many `passed`. The others were `skipped`, because the problem was infeasible, unbounded or not
    settled, or were too `coarse` for the closed form's precision to decide.
    """

    draws: int = 0
    passed: int = 0
    skipped: int = 0
    coarse: int = 0
    not_unique: int = 0  # of those that passed; they were judged by feasibility and the objective
    max_error: float = 0.0  # relative to the entry where it is kept positive, and otherwise to the problem's scale
    sizes: list[int] = field(default_factory=list)
    kinds: Counter[str] = field(default_factory=Counter)

    def add(self, K: int, kind: str, comparison: Comparison) -> None:
        """Count a draw that did not fail."""
        self.draws += 1
        if comparison.verdict == "skipped":
            self.skipped += 1
        elif comparison.verdict == "coarse":
            self.coarse += 1
        else:
            self.passed += 1
            self.not_unique += not comparison.unique
            self.max_error = max(self.max_error, comparison.error)
            self.sizes = sorted({*self.sizes, K})
            self.kinds[kind] += 1

    @property
    def undecided(self) -> str:
        """How many draws were not decided, and why, in words."""
        return (
            f"{self.skipped} were skipped as infeasible, unbounded or unsettled, and {self.coarse} could not be "
            "decided at the closed form's precision and the stated tolerance"
        )

    def __str__(self) -> str:
        lines = [
            f"Pass: the closed form is the minimiser on {self.passed:,} of {self.draws:,} inputs, with K from "
            f"{min(self.sizes)} to {max(self.sizes)}. The largest relative error is {self.max_error:.1g}."
        ]
        if self.passed < self.draws:
            lines.append(f"Of the others, {self.undecided}.")
        if self.not_unique:
            lines.append(f"On {self.not_unique:,} the minimiser is not unique, or barely so. The objective was judged.")
        lines.append(f"Kinds of input: {', '.join(self.kinds)}.")
        return "\n".join(lines)


class ArgminCheckError(AssertionError):
    """A closed form did not pass.

    After a failure, `inputs` are the shrunk parameters, `answer` is the closed form's and `expected` the oracle's,
    `fault` is the kind of failure in a few words, and `path` the saved file. If too few inputs could be decided, the
    `fault` is "inconclusive" and the others are None.
    """

    def __init__(
        self,
        message: str,
        fault: str = "inconclusive",
        inputs: Inputs | None = None,
        answer: Array | None = None,
        expected: Array | None = None,
        path: Path | None = None,
    ) -> None:
        super().__init__(message)
        self.fault = fault
        self.inputs = inputs
        self.answer = answer
        self.expected = expected
        self.path = path

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.fault, self.inputs, self.answer, self.expected, self.path)


def _python(value: Array) -> str:
    """The value as Python that gives it back exactly."""
    if value.size > _MOST_SHOWN:
        return f"...  # of shape {value.shape}, in the saved file"
    text = repr(value.tolist()).replace("nan", "np.nan").replace("inf", "np.inf")
    return f"np.array({text})" if value.ndim else text


def failure(name: str, where: str, inputs: Inputs, comparison: Comparison, save_to: Path) -> ArgminCheckError:
    """Save a failing input, and make the error that shows it. `where` says which input it was shrunk from."""
    assert comparison.expected is not None
    content = {
        "format": FORMAT,
        "version": VERSION,
        "reason": comparison.reason,
        "inputs": [{key: value.tolist() for key, value in inputs.items()}],
        "expected": [comparison.expected.tolist()],
    }
    # Closed forms may share a name, as lambdas do, so the file's name also depends on the input.
    digest = zlib.crc32(repr(content["inputs"]).encode()).to_bytes(4).hex()
    path = save(save_to, f"argmin-{name}-{digest}.json", content)
    lines = [f"{name} is not the minimiser. It fails on {where}:", ""]
    lines += [f"    {key} = {_python(value)}" for key, value in inputs.items()]
    lines.append("")
    if comparison.answer is not None:
        lines.append(f"    closed_form = {_python(comparison.answer)}")
    lines += [f"    minimiser = {_python(comparison.expected)}", "", comparison.reason, f"The input is saved in {path}"]
    return ArgminCheckError("\n".join(lines), comparison.fault, inputs, comparison.answer, comparison.expected, path)
