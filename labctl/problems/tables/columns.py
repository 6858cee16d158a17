"""The one rule by which every format picks a table's columns.

An option names a column outright. Failing that, a whole heading does. Where two readings are
left, the user is asked.
"""

from collections.abc import Iterable, Sequence

from labctl.errors import InputError
from labctl.problems.solutions import listed
from labctl.problems.tables.cells import whole_number
from labctl.problems.tables.headings import Role, is_doubtful
from labctl.problems.tables.source import several
from labctl.problems.tables.table import Table
from labctl.problems.tables.totals import TOTAL, find_totals


class Columns:
    """Decides which column of `table` has each `Role`, and can say afterwards what it did.

    It begins with those of `roles` whose columns the format's options name.
    """

    def __init__(self, table: Table, *roles: Role) -> None:
        self.table = table
        self.chosen: dict[str, int | None] = {}
        """Each role's column, by the role's option; None if the table is said to have none."""
        given = table.source.options.model_dump(by_alias=True)
        for role in roles:
            if (name := given.get(role.option)) is not None:
                is_none = name.lower() == "none" and "none" not in table.header
                self.choose(role, None if is_none else self.called(name))

    def called(self, name: str) -> int:
        """The column with this heading, or else with this number from 1."""
        table = self.table
        for headings, wanted in ((table.headings, name), (table.header, name.lower())):
            places = [i for i, heading in enumerate(headings) if heading == wanted]
            if len(places) > 1:
                numbers = " or ".join(str(i + 1) for i in places[:12])
                raise InputError(
                    f"several columns are called {name!r}. Give its number: {numbers}."
                )
            if places:
                return places[0]
        if (number := whole_number(name)) and number <= table.width:
            return number - 1
        raise InputError(f"no column is called {name!r}. {self._all()}")

    def choose(self, role: Role, column: int | None) -> None:
        """Give a role its column, unless it has one."""
        if role.option in self.chosen:
            return
        for other, taken in self.chosen.items():
            if taken == column is not None:
                name = self.table.name(column)
                raise InputError(f"column {name} cannot be both {other} and {role.option}.")
        self.chosen[role.option] = column

    def match(self, *roles: Role) -> None:
        """Give each role the free column whose whole heading names it, if there is one."""
        for role in roles:
            if role.option not in self.chosen:
                free = self.free() if self.table.headings else []
                found = [free[i] for i in role.matches([self.table.headings[i] for i in free])]
                if len(found) > 1:
                    raise self.question(role, found)
                if found:
                    self.choose(role, found[0])

    def required(self, role: Role, *others: Role) -> int:
        """A role's column. With no heading for it, only one column may be left that could be it.

        `others` are roles that are still to be filled from the same columns.
        """
        if role.option not in self.chosen:
            near = self.mentioning(role)
            claimed = {i for other in others for i in self.mentioning(other)}
            rivals = {*near, *(i for i in self.data_columns() if i not in claimed)}
            is_meant = len(near) == 1 and role.is_meant(self.table.headings[near[0]])
            if not is_meant or len(rivals) > 1 or near[0] in claimed:
                raise self.question(role, sorted(rivals) if near else [])
            self.choose(role, near[0])
        if (column := self.chosen[role.option]) is None:
            raise InputError(f"the {role.option} cannot be none: it needs a column. {self._all()}")
        return column

    def optional(self, role: Role) -> int | None:
        """A role's column, if it has one. Raises InputError if a heading only suggests it."""
        if role.option not in self.chosen and (near := self.mentioning(role)):
            raise self.question(role, near, may_lack=True)
        return self.chosen.get(role.option)

    def free(self) -> list[int]:
        """The columns that have no role yet."""
        taken = set(self.chosen.values())
        return [i for i in range(self.table.width) if i not in taken]

    def data_columns(self, doubtful: bool = False) -> list[int]:
        """The free columns of numbers that are not spare; with scores and the like if asked."""
        table = self.table
        found = table.without_spare(sorted({*self.free()} & {*table.numeric_columns()}))
        return [i for i in found if doubtful or not self.is_doubtful(i)]

    def is_doubtful(self, column: int) -> bool:
        """Whether a column's heading is one like "score"."""
        return bool(self.table.headings) and is_doubtful(self.table.headings[column])

    def mentioning(self, role: Role) -> list[int]:
        """The free columns whose headings hold one of a role's names among other words."""
        headings = self.table.headings
        return [i for i in self.free() if headings and role.is_mentioned(headings[i])]

    def question(self, role: Role, rivals: Sequence[int], may_lack: bool = False) -> InputError:
        """The error that asks which column has a role."""
        option, table = role.option, self.table
        advice = f"Name it with --option {option}=COLUMN"
        advice += f", or give {option}=none." if may_lack else "."
        if not rivals:
            return InputError(
                f"{table.path} has no column called {option!r}. {self._all()} {advice}"
            )
        names = " or ".join(map(table.name, rivals[:12]))
        return InputError(f"{table.path}: the {option} could be column {names}. {advice}")

    def leave_out_totals(
        self, amounts: Sequence[int], ends: Sequence[int] = (), names: Iterable[str] = ()
    ) -> None:
        """Remove the rows that `find_totals` finds, and ask about those that it cannot tell."""
        table, wanted = self.table, self.table.source.options.totals
        if wanted == "keep":
            return
        certain, possible = find_totals(table.rows, amounts, ends, names)
        if possible and wanted is None:
            advice = "Say which with --option totals=drop or totals=keep."
            raise table.fault(possible[0], f"this row may be data or the others' total. {advice}")
        table.leave_out(certain + possible, TOTAL)

    def notes(self) -> list[str]:
        """Say which columns and rows were used, and which were left out."""
        used = sorted((i, role) for role, i in self.chosen.items() if i is not None)
        names = [(self.table.name(i), role) for i, role in used]
        parts = [name if name.lower() == repr(role) else f"{name} ({role})" for name, role in names]
        return self.table.notes(several("column", parts), [i for i, _ in used])

    def _all(self) -> str:
        if not self.table.headings:
            return f"It has no header, and columns 1 to {self.table.width}."
        return f"Its columns are {listed(map(self.table.name, range(self.table.width)))}."
