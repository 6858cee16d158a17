"""Watchers that act at a chosen moment of a run."""

from labctl.runs import Watcher


class At(Watcher):
    """Calls `action(scene)` during the measurement of a step."""

    def __init__(self, step=0, action=lambda scene: scene.control.stop()):
        self.step, self.action = step, action

    def start(self, scene):
        self.scene, self.count = scene, 0
        measure = scene.machine.measure

        def counted(proposal):
            self.count += 1
            if self.count == self.step:
                self.action(scene)
            return measure(proposal)

        scene.machine.measure = counted

    @property
    def light_is_on(self):
        return self.scene.bench["laser"]._is_emitting()


class StopInRun(At):
    def __init__(self, run):
        super().__init__()
        self.run, self.started = run, 0

    def start(self, scene):
        self.started += 1
        self.step = 10 if self.started == self.run else 0
        super().start(scene)


class StopAfter(Watcher):
    """Stops a run once its machine has decided so many times."""

    def __init__(self, decisions):
        self.left = decisions

    def start(self, scene):
        decide = scene.machine.decide

        def counted(*arguments):
            self.left -= 1
            if not self.left:
                scene.control.stop()
            return decide(*arguments)

        scene.machine.decide = counted
