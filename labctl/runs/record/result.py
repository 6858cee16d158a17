"""Reading a run record."""

import json
import math
import sqlite3
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from labctl import plugins
from labctl._numbers import OBJECTIVE_DIGITS, number
from labctl.arrays import Array, Ints
from labctl.calibrations import Calibration
from labctl.devices import Window
from labctl.errors import InputError, as_typed
from labctl.plots import Plot
from labctl.problems import Problem, Sense, restore_problem
from labctl.problems.problem import cost_sign
from labctl.runs.record.database import read_data, read_facts, reading
from labctl.runs.record.folders import in_use
from labctl.runs.record.states import kept_states
from labctl.stored import Tree, unpack

Status = Literal["waiting", "running", "finished", "interrupted", "failed", "crashed"]

COLUMNS = {
    "step": np.int64,
    "time_s": np.float64,
    "progress": np.float64,
    "decision": np.int64,
    "energy": np.float64,
    "exact_energy": np.float64,
    "objective": np.float64,
    "feasible": np.bool_,
    "best": np.float64,
}
_TARGET_TOLERANCE = 1e-9
_WORST_ENERGY_ERROR = 0.7  # the error is then half of the variance; in the dark it is all of it


class Event(NamedTuple):
    """One line of a run's log: a fault, drift check, calibration, pause, stop or resume."""

    step: int
    """How many steps had been taken."""
    time_s: float
    kind: str
    text: str


class KeptFrame(NamedTuple):
    """The windows of one camera exposure, as a record keeps them."""

    step: int
    time_s: float
    camera: str
    exposure_s: float
    windows: list[Window]
    counts: Ints
    """(windows, rows, columns)"""


class Contribution(NamedTuple):
    """What the devices found by themselves, without the computer's exact scoring."""

    solution: Array | None
    """The state that the machine measured as best; for an AIM board, its commonest sample."""
    objective: float | None
    """The exact objective of that state, in the problem's units."""
    feasible: bool
    """Whether that state meets the constraints."""
    energy_correlation: float | None
    """Between measured and exact energies; 1 at best, and about 0 for uninformative readings."""
    energy_error: float | None
    """std(measured - exact) / std(exact); 0 at best, and 1 or more for uninformative readings."""

    def warnings(self) -> list[str]:
        """Say so if the measured energies did not follow the exact ones."""
        if (self.energy_error or 0.0) <= _WORST_ENERGY_ERROR:
            return []
        return [
            f"Measured energies did not follow the exact ones ({self.agreement()}), so the answer "
            "may owe more to chance and exact scoring than to the optics. Try `labctl check`."
        ]

    def facts(self) -> Iterator[tuple[str, str]]:
        """Labels and their values, as the terminal and the report show them."""
        if self.objective is not None:
            objective = number(self.objective, OBJECTIVE_DIGITS)
            caveat = "" if self.feasible else " (not feasible)"
            yield "Measured as best", f"a state whose objective is {objective}{caveat}"
        if self.energy_error is not None:
            yield "Measured energies", f"against exact ones: {self.agreement()}"

    def agreement(self) -> str:
        """Both figures of the energies, in words."""
        return f"correlation {self.energy_correlation:.3f}, error {self.energy_error:.1%}"


class Run:
    """The result of one run, from `labctl.run` or `open_run`.

    Its attributes are as they were when it was opened. Its methods read the rest of the record:
    the steps, states, readings, frames and events.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        """The run's folder."""
        self._folder = path.absolute()
        self.facts = facts = read_facts(path)
        """Settings, versions, device identities and more, from the record's table `facts`."""
        self.status: Status = facts["status"]
        """One of waiting, running, finished, interrupted, failed and crashed."""
        if self.status == "running" and not in_use(path):
            self.facts = facts = read_facts(path)  # it may have just ended
            self.status = "crashed" if facts["status"] == "running" else facts["status"]
        outcome = facts["outcome"]
        self.objective: float | None = outcome["objective"]
        """The exact value of `solution`, in the problem's units."""
        self.feasible: bool = outcome["feasible"]
        """Whether `solution` meets the constraints."""
        self.steps: int = outcome["steps"]
        """How many steps were taken."""
        self.best_step: int = outcome["best_step"]
        """The step at which `solution` was found."""
        self.faults: int = outcome["faults"]
        """How many passing faults there were, such as lost frames."""
        self.bench_s: float = outcome["bench_s"]
        """The time of the steps, on the bench's clock. A twin's clock is virtual."""
        self.calibration_s: float = facts.get("calibration_s", 0.0)
        """The bench time that the calibration it relied on had taken."""
        self.sense: Sense = facts["problem"]["sense"]
        """Whether the objective was minimised ("min") or maximised ("max")."""
        self.best_known: float | None = facts["problem"]["best_known"]
        """The problem's best known objective, if it has one."""
        self.machine: str = facts["machine"]["name"]
        """The machine's name."""
        self.seed: int = facts["experiment"]["seed"]
        """The seed of the machine, and of a twin's noise."""
        self.simulated: bool = facts["simulated"]
        """False only if the run used real devices."""
        self.notes: list[str] = facts["notes"]
        """What the user was told before the run."""
        self.summary: Tree = facts.get("summary", {})
        """The machine's further figures, once the run has finished."""
        self.solution: Array | None = (read_data(path, "answer") or {}).get("solution")
        """The best feasible state that was visited, or the last state if none was feasible."""

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.status}, objective {self.objective}, {self.steps} steps>"

    def _repr_html_(self) -> str:
        return str(plugins.load("hook", "notebook-html")(self))

    def how_to_go_on(self) -> str:
        """A sentence with the command that resumes this run."""
        command = f"labctl resume {as_typed(self.path)}"
        return f"The run is saved at step {self.steps:,}. To go on: {command}"

    @cached_property
    def problem(self) -> Problem:
        """The problem, rebuilt from the record."""
        return restore_problem(read_data(self._folder, "problem") or {})

    @cached_property
    def labels(self) -> list[str]:
        """The user's own name for each entry of the solution; empty if they are just numbered."""
        return list((read_data(self._folder, "problem") or {}).get("labels", []))

    @cached_property
    def calibration(self) -> Calibration:
        """The findings that the run last used, without their raw measurements and plots."""
        tree = read_data(self._folder, "calibration")
        return Calibration.from_stored(tree, self.path) if tree else Calibration()

    @cached_property
    def contribution(self) -> Contribution | None:
        """What the devices found by themselves; None without a bench, or until the run finishes."""
        if (figures := self.facts.get("contribution")) is None:
            return None
        return Contribution(**(read_data(self._folder, "own answer") or {}), **figures)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust a finished run's result, from its machine and its readings."""
        own = self.contribution
        return [*(own.warnings() if own else ()), *self.facts.get("warnings", ())]

    def tables(self) -> dict[str, list[Tree]]:
        """Those parts of `summary` that are lists of rows."""
        lists = {key: rows for key, rows in self.summary.items() if isinstance(rows, list) and rows}
        return {key: rows for key, rows in lists.items() if all(type(row) is dict for row in rows)}

    def plots(self) -> list[Plot]:
        """The machine's own plots, once the run has finished."""
        tree = read_data(self._folder, "plots") or {"plots": []}
        return [Plot.from_stored(plot) for plot in tree["plots"]]

    def history(self, most: int | None = None) -> dict[str, Array]:
        """The run step by step, as arrays with a row for each measurement.

        The keys are `step`, `time_s`, `progress`, `decision`, `energy` (as measured),
        `exact_energy`, `objective`, `feasible` and `best`. Unknown values are NaN. `most` thins
        the rows evenly to about that many, and keeps the first and the last.
        """
        with reading(self._folder) as database:
            (last,) = database.execute("SELECT coalesce(max(measurement), 0) FROM steps").fetchone()
            stride = max(math.ceil(last / most), 1) if most else 1
            rows = database.execute(
                f"SELECT {', '.join(COLUMNS)} FROM steps "
                "WHERE (measurement - 1) % ? = 0 OR measurement = ?",
                [stride, last],
            )
            table = np.fromiter(rows, np.dtype(list(COLUMNS.items())))
        return {name: table[name].copy() for name in COLUMNS}

    def states(self, most: int | None = None) -> Array:
        """The states that the run visited, as (records, replicas, spins) of 0 or 1.

        There is a record for each row of `history()` from the first state on, or for one in every
        `states_every`. `most` thins them evenly, ending with the last. A machine that has no spins
        of its own, such as the AIM, gives its solutions, which may be continuous.

        Raises:
            InputError: The record holds no states, as none of labctl 0.1 does.
        """
        states = [state for _, state in self.visits(most)]
        if not states:
            version = self.facts["versions"]["labctl-optics"]
            reason = (
                ""
                if "states_every" in self.facts["experiment"]
                else f": labctl {version} kept none"
            )
            raise InputError(f"{self.path} holds no states{reason}.")
        if len({state.shape for state in states}) > 1:
            raise InputError(f"The states of {self.path} differ in shape. Use `visits()`.")
        return np.array(states)

    def visits(self, most: int | None = None) -> Iterator[tuple[int, Array]]:
        """The step and the (replicas, spins) of each record of `states`, in constant memory."""
        with reading(self._folder) as database:
            yield from kept_states(database, self.facts["experiment"].get("states_every", 1), most)

    def readings(self) -> Iterator[Array]:
        """What the devices returned, one array for each row of `history()`."""
        return (readings for _, readings in self.measurements())

    def measurements(self) -> Iterator[tuple[Tree, Array]]:
        """Each row of `history()`, as a dict, with its readings, in constant memory."""
        with reading(self._folder) as database:
            layouts = _layouts(database)
            query = f"SELECT {', '.join(COLUMNS)}, layout, readings FROM steps"
            for *row, layout, raw in database.execute(query):
                try:
                    dtype, shape = layouts[layout]
                    readings = np.frombuffer(bytearray(raw), dtype).reshape(shape)
                except (KeyError, TypeError, ValueError) as error:
                    raise InputError(
                        f"{self.path}: the readings of step {row[0]} are damaged ({error})."
                    ) from error
                yield dict(zip(COLUMNS, row, strict=True)), readings

    def most_readings(self) -> int:
        """The size of the largest array of readings."""
        with reading(self._folder) as database:
            return max((math.prod(shape) for _, shape in _layouts(database).values()), default=0)

    def events(self) -> list[Event]:
        """The run's log, oldest first."""
        with reading(self._folder) as database:
            return [Event(*row) for row in database.execute("SELECT * FROM events")]

    def frames(self, most: int | None = None) -> Iterator[KeptFrame]:
        """The last camera frame and those that `frames_every` kept, thinned evenly to `most`."""
        with reading(self._folder) as database:
            rows = [row for (row,) in database.execute("SELECT rowid FROM frames ORDER BY step")]
            if most and most < len(rows):
                rows = [rows[round(k)] for k in np.linspace(len(rows) - 1, 0, most)[::-1]]
            for row in rows:
                query = "SELECT * FROM frames WHERE rowid = ?"
                step, camera, time_s, npz = database.execute(query, [row]).fetchone()
                frame = unpack(npz, f"A frame in {self.path}")
                windows = [Window(*window) for window in frame["windows"]]
                yield KeptFrame(step, time_s, camera, frame["exposure_s"], windows, frame["counts"])

    def reached(self, target: float) -> tuple[int, float] | None:
        """The step and bench time at which a feasible state first was as good as `target`.

        None if no state was.
        """
        sign = cost_sign(self.sense)
        bar = sign * target + _TARGET_TOLERANCE * abs(target)
        with reading(self._folder) as database:
            query = "SELECT step, time_s FROM steps WHERE ? * best <= ? LIMIT 1"
            first: tuple[int, float] | None = database.execute(query, [sign, bar]).fetchone()
        return first

    def as_json(self) -> Tree:
        """The result as `--json` prints it."""
        own = self.contribution
        return {
            "objective": self.objective,
            "sense": self.sense,
            "feasible": self.feasible,
            "solution": _listed(self.solution),
            "contribution": own and {**own._asdict(), "solution": _listed(own.solution)},
            "warnings": self.warnings,
            "best_known": self.best_known,
            "machine": self.machine,
            "simulated": self.simulated,
            "steps": self.steps,
            "best_step": self.best_step,
            "faults": self.faults,
            "seed": self.seed,
            "bench_s": self.bench_s,
            "calibration_s": self.calibration_s,
            "status": self.status,
            "notes": self.notes,
            "summary": self.summary,
            "run": str(self.path),
        }


def _layouts(database: sqlite3.Connection) -> dict[int, tuple[str, list[int]]]:
    rows = database.execute("SELECT * FROM layouts")
    return {layout: (dtype, json.loads(shape)) for layout, dtype, shape in rows}


def _listed(solution: Array | None) -> list[float] | None:
    if solution is None:
        return None
    return [int(x) if x.is_integer() else x for x in solution.astype(float).ravel().tolist()]


def open_run(path: str | Path) -> Run:
    """Open a run's folder. The run may be finished, broken off, or still going.

    Raises:
        InputError: The folder holds no record, or a damaged one, or one from a later labctl.

    Example:
        >>> import labctl
        >>> _ = labctl.run({"problem": {"generator": "maxcut"}}, machine="sa", steps=50, out="cut")
        >>> int(labctl.open_run("cut").history()["step"][-1])
        50
    """
    folder = Path(path).expanduser()
    try:
        return Run(folder.parent if folder.suffix == ".sqlite" and folder.is_file() else folder)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"The record in {folder} is damaged ({error!r}).") from error
