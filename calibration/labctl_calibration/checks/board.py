from labctl.calibrations import Check


class BoardCheck(Check):
    roles = ("board",)
