from labctl.calibrations import Routine


class Board(Routine):
    roles = ("board",)
