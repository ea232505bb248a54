import numpy as np
from numpy.typing import NDArray

from orthants._problem import Floats

def label_blocks(
    lower: Floats,
    upper: Floats,
    width: Floats,
    corr: Floats | None,
    labels: NDArray[np.intp] | None,
) -> bool: ...
