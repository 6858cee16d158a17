"""What is known about one bench, and its file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from labctl import plugins
from labctl._text import MEGABYTE, read_bytes
from labctl._writing import write_whole
from labctl.devices.device import TWIN_SERIAL
from labctl.errors import CalibrationError, InputError
from labctl.plots import Plot
from labctl.settings import merged
from labctl.stored import Tree, pack, require_readable, unpack

if TYPE_CHECKING:
    from labctl.bench import Bench, BenchSpec

FORMAT = "labctl calibration"
FORMAT_VERSION = 2

_ADDED_IN_VERSION_2 = ("scatter", "response", "leakage", "pace", "twin")
_PREDATES = "The calibration is older than this routine. `labctl calibrate` repeats them all."

# The settings that change what a device does to light, or makes of it. A port, say, does not.
_BINDING_SETTINGS = frozenset(
    {"model", "rows", "cols", "pitch", "bits", "two_pi_level", "window", "correction", "lut"}
    | {"channels", "weight_bits"}
)
_BOUND_KINDS = frozenset({"slm", "camera", "aim_board"})


@dataclass(frozen=True)
class Finding:
    """The result of one calibration routine."""

    summary: str
    """One line for the user."""
    values: Tree
    """The fitted values, by name, which machines and later routines use."""
    plots: list[Plot] = field(default_factory=list)
    twin: Tree = field(default_factory=dict)
    """Keys for a [twin] table, which give a fitted twin the flaws that were found."""


@dataclass(frozen=True)
class Entry:
    """One routine's part of a calibration."""

    finding: Finding
    data: Tree
    """The measurements that were fitted."""
    serial: int
    """Rises with every routine that is run."""
    needs: list[str]
    """The routines whose findings it used."""
    made_at: str
    """The time in UTC, in ISO 8601."""
    bench_s: float
    """The bench time that it took."""


@dataclass(frozen=True)
class Calibration:
    """What has been measured of one bench. `read_calibration` reads it from its file.

    `calibration["dark"]` gives the values that the routine `dark` found, or raises
    CalibrationError. `"dark" in calibration` says whether it has passed.
    """

    made_with: Tree = field(default_factory=dict)
    """The bench file's settings that the findings depend on, such as the wavelength."""
    identities: Tree = field(default_factory=dict)
    """The model and serial number of each panel, camera and board that was measured."""
    entries: Mapping[str, Entry] = field(default_factory=dict)
    """Each routine's finding and measurements, by its name."""
    skipped: Mapping[str, str] = field(default_factory=dict)
    """The routines that the bench does without, each with the reason."""

    @classmethod
    def empty(cls, bench: Bench) -> Calibration:
        """A calibration that is tied to this bench, and has no findings yet."""
        return cls(_binding(bench.spec), _identities(bench))

    def __contains__(self, routine: str) -> bool:
        return routine in self.entries

    def __getitem__(self, routine: str) -> Tree:
        if routine in self.skipped:
            raise CalibrationError(
                f"This needs `{routine}`, which was left out: {self.skipped[routine]}"
            )
        if routine not in self.entries:
            raise CalibrationError(f"This needs a calibration: run `labctl calibrate {routine}`.")
        return self.entries[routine].finding.values

    @property
    def of_a_twin(self) -> bool:
        """Whether it was measured on a twin."""
        return all(TWIN_SERIAL in identity for identity in self.identities.values())

    def with_entry(self, routine: str, entry: Entry) -> Calibration:
        """A copy with this routine's entry added or replaced."""
        skipped = {name: reason for name, reason in self.skipped.items() if name != routine}
        return replace(self, entries={**self.entries, routine: entry}, skipped=skipped)

    def untried(self, routines: Iterable[str]) -> list[str]:
        """Those of `routines` that have neither passed nor been skipped."""
        return [name for name in routines if name not in self and name not in self.skipped]

    def outdated(self) -> list[str]:
        """The routines that rest on one which has been run again since, oldest first."""
        stale: list[str] = []
        for name, entry in sorted(self.entries.items(), key=lambda item: item[1].serial):
            if any(n in stale or self.entries[n].serial > entry.serial for n in entry.needs):
                stale.append(name)
        return stale

    def require_current(self, routines: Iterable[str]) -> None:
        """Raise CalibrationError if any of `routines` is outdated."""
        wanted = set(routines)
        if stale := [name for name in self.outdated() if name in wanted]:
            raise CalibrationError(
                f"The calibration of {', '.join(stale)} rests on a routine that has been repeated "
                f"since. Run `labctl calibrate {' '.join(stale)}`."
            )

    def require_fit(self, spec: BenchSpec) -> None:
        """Raise CalibrationError if the bench file's settings differ from those in `made_with`."""
        _require_same(self.made_with, _binding(spec), spec)

    def require_same_devices(self, bench: Bench) -> None:
        """Raise CalibrationError unless the bench has the very devices that were calibrated."""
        _require_same(self.identities, _identities(bench), bench.spec)

    def twin_effects(self) -> Tree:
        """The [twin] table of the fitted twin."""
        effects: Tree = {}
        for entry in self.entries.values():
            effects = merged(effects, entry.finding.twin)
        return effects

    def stored(self) -> Tree:
        """The calibration as plain values and arrays, for `labctl.stored.pack`."""
        entries = {
            name: {
                **vars(entry),
                "finding": {
                    **vars(entry.finding),
                    "plots": [plot.stored() for plot in entry.finding.plots],
                },
            }
            for name, entry in self.entries.items()
        }
        return {"format": FORMAT, "version": FORMAT_VERSION, **vars(self), "entries": entries}

    @classmethod
    def from_stored(cls, tree: Tree, source: object) -> Calibration:
        """Make one again from what any release's `stored` returned. Errors name `source`."""
        if tree.get("format") != FORMAT:
            raise InputError(f"{source} is not a calibration. `labctl calibrate` makes one.")
        require_readable(tree.get("version"), FORMAT_VERSION, source)
        entries = {}
        for name, entry in tree["entries"].items():
            plots = [Plot.from_stored(plot) for plot in entry["finding"]["plots"]]
            finding = Finding(**{**entry["finding"], "plots": plots})
            entries[name] = Entry(**{**entry, "finding": finding})
        skipped = tree.get("skipped", {})
        if tree["version"] == 1 and "exposure" in entries:
            skipped = dict.fromkeys(_ADDED_IN_VERSION_2, _PREDATES)
        return cls(tree["made_with"], tree["identities"], entries, skipped)

    def _repr_html_(self) -> str:
        return str(plugins.load("hook", "notebook-html")(self))

    def save(self, path: Path) -> None:
        """Write the file whole, or not at all."""
        write_whole(path, pack(self.stored()))


def read_calibration(path: str | Path) -> Calibration:
    """Read a calibration file. Raises InputError if it is damaged, or from a later labctl."""
    return Calibration.from_stored(unpack(read_bytes(Path(path), 512 * MEGABYTE), path), path)


def _binding(spec: BenchSpec) -> Tree:
    binding = {f"optics.{key}": value for key, value in spec.optics.as_table().items()}
    for role, device in spec.devices.items():
        if device.kind in _BOUND_KINDS:
            table = device.settings.as_table()
            for key in sorted(_BINDING_SETTINGS & table.keys()):
                # A file counts by its name, so that the bench's folder can be moved.
                is_file = isinstance(getattr(device.settings, key, None), Path)
                binding[f"devices.{role}.{key}"] = Path(table[key]).name if is_file else table[key]
    return binding


def _identities(bench: Bench) -> Tree:
    return {
        f"{role} identity": " ".join(device.identity).strip()
        for role, device in bench.items()
        if device.kind in _BOUND_KINDS
    }


def _require_same(then: Tree, now: Tree, spec: BenchSpec) -> None:
    if difference := next(_differences(then, now), None):
        raise CalibrationError(
            f"The calibration does not fit {spec.name}: {difference}. "
            "Run `labctl calibrate` to repeat all routines."
        )


def _differences(then: Tree, now: Tree) -> Iterator[str]:
    for key in {**then, **now}:
        if then.get(key) != now.get(key):
            yield f"{key} was {then.get(key) or 'not set'}, and is now {now.get(key) or 'not set'}"
