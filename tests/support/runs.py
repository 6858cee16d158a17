"""Making and comparing runs of any machine."""

import numpy as np

import labctl


def assert_same_run(one, other):
    for name, column in one.history().items():
        if name != "time_s" or one.facts["bench"]:
            np.testing.assert_array_equal(column, other.history()[name], err_msg=name)
    assert [r.tolist() for r in one.readings()] == [r.tolist() for r in other.readings()]
    assert one.solution.tolist() == other.solution.tolist()


def recorded(run):
    return [readings.tobytes() for readings in run.readings()]


def on_two_threads(machine, default_steps):
    """A function that runs a digital machine, with its settings as keyword arguments."""

    def run(problem, steps=default_steps, watcher=None, **settings):
        settings = {"threads": 2, **settings}
        return labctl.run(problem, machine=machine, steps=steps, settings=settings, watcher=watcher)

    return run
