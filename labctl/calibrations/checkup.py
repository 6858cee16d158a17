"""What `labctl check` finds: devices, calibration, and figures of health."""

from dataclasses import dataclass, field
from functools import partial

from labctl import plugins
from labctl.bench import Bench, BenchPlan
from labctl.bench.survey import DeviceReport, survey
from labctl.calibrations.calibration import Calibration
from labctl.calibrations.opening import kept_calibration, open_calibrated
from labctl.calibrations.procedure import Listener, calibrate, in_order
from labctl.calibrations.routine import Check, Figure
from labctl.calibrations.supervision import supervised
from labctl.cores import one_blas_thread
from labctl.errors import CalibrationError, DeviceError


@dataclass
class Checkup:
    """Everything that one `labctl check` found."""

    devices: list[DeviceReport] = field(default_factory=list)
    calibration: str = "not looked at"
    figures: list[Figure] = field(default_factory=list)
    fit: list[str] = field(default_factory=list)
    """The machines that passed their check."""
    unfit: dict[str, str] = field(default_factory=dict)
    """Those that did not, each with the reason."""
    void_keys: list[str] = field(default_factory=list)
    """The figures that a program must not rely on, since their machine is unfit."""
    faults: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether the devices are well, and the bench is fit for some machine."""
        return not self.faults


def check_up(plan: BenchPlan, listener: Listener, seed: int | None, calibrated: bool) -> Checkup:
    """Hardware is checked as it stands; a twin first makes any calibration that it lacks."""
    checkup = Checkup(survey(plan))
    checkup.faults = [report.error for report in checkup.devices if report.error]
    checks = [check for check in plugins.load_all("check").values() if check.applies(plan.spec)]
    needed = in_order(plan.spec, [name for check in checks for name in check.needs])
    if not checks:
        checkup.calibration = "none needed"
    if checkup.faults or not checks:
        return checkup
    try:
        checkup.calibration = "unfit"
        kept = kept_calibration(plan, needed) if calibrated else None
        missing = (kept or Calibration()).untried(needed)
        if calibrated and (plan.simulated or not missing):
            with open_calibrated(plan, needed, seed, listener) as (bench, calibration):
                checkup.calibration = _age(calibration)
                checkup.void_keys = _measure(checkup, checks, bench, calibration)
            if not checkup.fit:
                checkup.faults += dict.fromkeys(checkup.unfit.values())
        else:
            checkup.calibration = f"lacks {', '.join(missing)}" if kept else "none"
            _measure_uncalibrated(checkup, checks, plan, listener, seed)
    except (CalibrationError, DeviceError) as error:
        checkup.faults.append(str(error))
    return checkup


def _measure_uncalibrated(
    checkup: Checkup,
    checks: list[type[Check]],
    plan: BenchPlan,
    listener: Listener,
    seed: int | None,
) -> None:
    able = [check for check in checks if check.bare_needs is not None]
    needed = in_order(plan.spec, [name for check in able for name in check.bare_needs or ()])
    with plan.open(seed) as bench:
        bare = calibrate(bench, Calibration.empty(bench), needed, listener=listener)
        _measure(checkup, able, bench, bare)
    checkup.faults += dict.fromkeys(checkup.unfit.values())


def _measure(
    checkup: Checkup, checks: list[type[Check]], bench: Bench, calibration: Calibration
) -> list[str]:
    """Try each machine on its own, and return the keys of those that fail."""
    void_keys: list[str] = []
    for check in checks:
        try:
            figures = supervised(bench, partial(_figures, check, bench, calibration))
        except CalibrationError as error:
            reasons = [str(error)]
        else:
            checkup.figures += figures
            reasons = [
                f"{figure.label} is {figure.text(figure.value)}, above its limit of "
                f"{figure.text(figure.limit)}. Run `labctl calibrate`."
                for figure in figures
                if figure.limit is not None and not figure.value <= figure.limit
            ]
        if not check.machines:
            checkup.faults += reasons
        elif reasons:
            checkup.unfit |= dict.fromkeys(check.machines, " ".join(reasons))
            void_keys += check.keys
        else:
            checkup.fit += check.machines
    return void_keys


@one_blas_thread()
def _figures(check: type[Check], bench: Bench, calibration: Calibration) -> list[Figure]:
    return check(bench, calibration).measure()


def _age(calibration: Calibration) -> str:
    oldest = min((entry.made_at for entry in calibration.entries.values()), default="")
    return f"current; its oldest part is from {oldest[:16].replace('T', ' ')} UTC"
