from enum import IntEnum

from orthants._core.problem import Floats

class Trait(IntEnum):
    FOUND = 1
    SMOOTH = 2
    ONE_FACTOR = 4
    INEXACT = 8

class Structures:
    traits: bytearray

def find_structures(corr: Floats) -> Structures | None: ...
