"""A table of measurements, the targets that they are held to, and how both are published."""

from dataclasses import dataclass

from harness import figure, publish


@dataclass(frozen=True)
class Target:
    """What one measurement should be, and whether it is."""

    what: str
    measured: str
    wanted: str
    met: bool

    def __str__(self) -> str:
        outcome = "met" if self.met else "MISSED"
        return f"{outcome:6}  {self.what}: {self.measured} ({self.wanted})"


class Table:
    """Rows of text for the docs, and targets for the console.

    A target has a limit that the measurement must keep to. It may also have an aim, a harder limit that we hope for.

        table = Table("Work", "Time")
        table.add_row("PCS", duration(time))
        table.at_most("PCS over its baseline", ratio, must=3, aim=1.5)
    """

    def __init__(self, *columns: str) -> None:
        self.columns = columns
        self.rows: list[tuple[str, ...]] = []
        self.targets: list[Target] = []

    def add_row(self, *cells: str) -> None:
        if len(cells) != len(self.columns):
            raise ValueError(f"the row {cells} needs one cell for each of the columns {self.columns}")
        self.rows.append(cells)

    def group_rows(self) -> None:
        """Sort the rows by their first cell. Rows that share it keep their order."""
        self.rows.sort(key=lambda row: row[0])

    def at_most(self, what: str, value: float, *, must: float, aim: float | None = None, unit: str = "x") -> None:
        """Add the target that `value` does not exceed a limit."""
        self._add_target(what, value, "must be at most", must, unit, met=value <= must)
        if aim is not None:
            self._add_target(what, value, "the aim is at most", aim, unit, met=value <= aim)

    def at_least(self, what: str, value: float, *, must: float, aim: float | None = None, unit: str = "x") -> None:
        """Add the target that `value` reaches a limit."""
        self._add_target(what, value, "must be at least", must, unit, met=value >= must)
        if aim is not None:
            self._add_target(what, value, "the aim is at least", aim, unit, met=value >= aim)

    def under(self, what: str, value: float, *, must: float, unit: str = "x") -> None:
        """Add the target that `value` stays strictly below a limit."""
        self._add_target(what, value, "must be under", must, unit, met=value < must)

    def _add_target(self, what: str, value: float, relation: str, limit: float, unit: str, *, met: bool) -> None:
        self.targets.append(Target(what, f"{figure(value)}{unit}", f"{relation} {limit:,}{unit}", met))

    def publish(self, page: str, name: str) -> None:
        """Write the rows into a page of the docs. Print them too, followed by the targets."""
        publish(page, name, [self.columns, *self.rows])
        for target in self.targets:
            print(target, flush=True)
