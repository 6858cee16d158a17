from typing import ClassVar

from labctl._stored import Tree
from labctl.bench import Twin
from labctl.settings import Settings


class AimEffects(Settings):
    board: Settings = Settings()


class AimTwin(Twin[AimEffects]):
    kinds = frozenset({"aim_board"})
    effects_type = AimEffects
    typical: ClassVar[Tree] = {}
