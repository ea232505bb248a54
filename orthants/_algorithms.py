"""The algorithm objects: which engine to use, and its controls."""

from dataclasses import dataclass

from orthants._scalars import one_of, real_number, whole_number


class Algorithm:
    """Base of the frozen algorithm objects."""

    def _settle(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Sweep(Algorithm):
    """The face sweep: full double precision, at a cost that doubles with each one-sided limit.

    It takes any mix of limits and singular matrices, keeps relative accuracy in the tails, and
    gives derivatives. One and two dimensions go to direct kernels.
    """


@dataclass(frozen=True)
class Tree(Algorithm):
    """Markov chains and trees, tridiagonal matrices and one common factor, in linear time.

    The structure is detected in any order of the variables. Any other matrix is refused.
    """


@dataclass(frozen=True)
class Craig(Algorithm):
    """Craig's (2008) edge-orthoscheme reconstruction and grid propagation.

    Parameters
    ----------
    G : int
        Points in a grid, a power of two. Doubling it gains about one digit.
    U : float
        Standard deviations beyond which the normal density is taken as zero.
    S : float
        A step uses the linear filter when (log2 G - log2 sigma) / (G sigma^2) exceeds this, and
        the fractional FFT otherwise.
    threshold : float
        Edges closer than this to orthogonal are taken as orthogonal.
    start : int, optional
        The coordinate whose edge comes first, counted from zero. By default a good one is picked.
    """

    G: int = 512
    U: float = 8
    S: float = 0.02
    threshold: float = 1e-12
    start: int | None = None

    def __post_init__(self) -> None:
        self._settle(
            G=whole_number("G", self.G, 16, 2**18),
            U=real_number("U", self.U, 1, 37),
            S=real_number("S", self.S, 0),
            threshold=real_number("threshold", self.threshold, 0, 1),
            start=None if self.start is None else whole_number("start", self.start, 0),
        )
        if self.G & (self.G - 1):
            raise ValueError(f"G must be a power of two, got {self.G}")


@dataclass(frozen=True)
class Miwa(Algorithm):
    """Miwa, Hayter and Kuriki's (2003) orthoscheme reconstruction and recursive integration.

    Parameters
    ----------
    steps : int
        Points in the grid.
    checkCorr : bool
        Accepted as in mvtnorm. The matrix is always checked.
    maxval : float
        Accepted as in mvtnorm. Infinite limits are exact here, so nothing stands in for them.
    """

    steps: int = 128
    checkCorr: bool = True
    maxval: float = 1e3

    def __post_init__(self) -> None:
        self._settle(
            steps=whole_number("steps", self.steps, 8, 2**18),
            maxval=real_number("maxval", self.maxval, 0),
        )


@dataclass(frozen=True)
class GenzBretz(Algorithm):
    """Randomised quasi-Monte Carlo with minimax tilting, for any dimension.

    Parameters
    ----------
    maxpts : int
        The most evaluations of the integrand.
    abseps, releps : float
        It stops once the 99% error bound is below `abseps`, or below `releps` times the value.
    """

    maxpts: int = 25000
    abseps: float = 0.001
    releps: float = 0

    def __post_init__(self) -> None:
        self._settle(
            maxpts=whole_number("maxpts", self.maxpts, 1),
            abseps=real_number("abseps", self.abseps, 0),
            releps=real_number("releps", self.releps, 0),
        )


@dataclass(frozen=True)
class Kim(Algorithm):
    """Kim's approximation, by regression on indicators. It is never the default.

    Parameters
    ----------
    permutations : int, optional
        How many orders of the variables to average, drawn with the call's seed. By default all
        p!/2 where they are few, and a sample otherwise.
    """

    permutations: int | None = None

    def __post_init__(self) -> None:
        if self.permutations is not None:
            self._settle(permutations=whole_number("permutations", self.permutations, 1))


@dataclass(frozen=True)
class TVPACK(Algorithm):
    """Accepted so that code written for mvtnorm ports unchanged. It runs `Sweep`.

    Parameters
    ----------
    abseps : float
        The absolute error to stay below. The result has full precision all the same.
    """

    abseps: float = 1e-6

    def __post_init__(self) -> None:
        self._settle(abseps=real_number("abseps", self.abseps, 0))


_BY_NAME = {kind.__name__.lower(): kind for kind in Algorithm.__subclasses__()}


@dataclass(frozen=True)
class Automatic(Algorithm):
    """What `algorithm=None` stands for. It carries `maxpts`, in case `GenzBretz` is chosen."""

    maxpts: int | None = None


def as_algorithm(algorithm: Algorithm | str) -> Algorithm:
    if isinstance(algorithm, Algorithm):
        return algorithm
    if isinstance(algorithm, type) and algorithm in _BY_NAME.values():
        return algorithm()
    name = algorithm.lower() if isinstance(algorithm, str) else algorithm
    return _BY_NAME[one_of("algorithm", name, _BY_NAME)]()
