"""Running experiments, and the records that they leave."""

from labctl.runs.exporting import export
from labctl.runs.forecasting import forecast
from labctl.runs.launch import resume, run
from labctl.runs.machine import Machine, Step, Task
from labctl.runs.protocol import Campaign, Protocol
from labctl.runs.replaying import replay
from labctl.runs.result import Run, open_run
from labctl.runs.study import Study, open_study
from labctl.runs.watch import Watcher

__all__ = [
    "Campaign",
    "Machine",
    "Protocol",
    "Run",
    "Step",
    "Study",
    "Task",
    "Watcher",
    "export",
    "forecast",
    "open_run",
    "open_study",
    "replay",
    "resume",
    "run",
]
