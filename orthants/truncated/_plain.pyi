import numpy as np
from numpy.typing import NDArray

from orthants._core.problem import Floats
from orthants.truncated._stream import Stream

def fill_plainly(
    stream: Stream,
    corr: Floats,
    roots: Floats,
    lower: Floats,
    upper: Floats,
    width: Floats,
    df: Floats,
    out: Floats,
) -> NDArray[np.intp]: ...
