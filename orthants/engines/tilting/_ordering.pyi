from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats

def ordered_cholesky(
    corr: Floats,
    lower: Floats,
    upper: Floats,
    width: Floats,
    leading: int,
    tick: Callable[[], None],
) -> tuple[NDArray[np.intp], Floats, Floats, NDArray[np.intp]]: ...
