import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats

def label_blocks(
    lower: Floats,
    upper: Floats,
    width: Floats,
    corr: Floats | None,
    labels: NDArray[np.intp] | None,
) -> bool: ...
