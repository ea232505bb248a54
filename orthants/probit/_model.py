"""The model for binary responses."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from typing import Any, Self

from orthants._core.errors import own_errstate
from orthants._core.memory import check_memory, memory_limit
from orthants._core.monitor import Monitor
from orthants._core.scalars import one_of, real_number, whole_number
from orthants.probit import _smcem
from orthants.probit._base import Model
from orthants.probit._inputs import from_arrays
from orthants.probit._ml import check_exact_size
from orthants.probit._posterior import run_chain
from orthants.probit._prior import Prior, PriorDensity
from orthants.probit._results import PosteriorSample, ProbitResults
from orthants.probit._study import Study


class MultivariateProbit(Model):
    """Correlated binary responses: each is 1 when its latent normal variable is positive.

    Parameters
    ----------
    y : array_like, n by p
        Responses as 0/1, booleans or two-level text (the later level in order is 1). A missing
        response is integrated out, and its subject is kept.
    X : array_like
        Covariates; no intercept is added. An n by p by k array has coefficients shared between
        the responses. An n by k matrix has coefficients for each response, and so has a list of
        p matrices, which gives each response covariates of its own.
    structure : str
        The latent matrix: ``"unstructured"``, ``"ar"`` (a correlation for each adjacent pair),
        ``"ar1"``, ``"exchangeable"``, ``"independent"``, or ``"covariance"`` (only the first
        variance is fixed; it needs shared coefficients).
    weights : array_like, optional
        How many times each subject counts.
    sampling_weights : array_like, optional
        Inverse probabilities of selection, on any scale. Standard errors are then a sandwich.
    response_names, covariate_names : sequence, optional
        By default the labels of pandas arguments, or ``y1, y2, ...`` and ``x1, x2, ...``. When `X`
        is a list of matrices, `covariate_names` is a list of lists.

    Raises
    ------
    ValueError
        For a constant response, collinear covariates or an unidentified model.

    Examples
    --------
    >>> import numpy as np
    >>> y = [[0, 0], [0, 1], [1, 0], [1, 1]]
    >>> fit = MultivariateProbit(y, np.ones((4, 1)), weights=[40, 10, 20, 30]).fit()
    >>> fit.correlation.round(3)
           y1     y2
    y1  1.000  0.607
    y2  0.607  1.000
    """

    _beyond_exact = "use method='pairwise' or method='smcem'"

    @own_errstate
    def __init__(
        self,
        y: Any,
        X: Any,
        structure: str = "unstructured",
        *,
        weights: Any = None,
        sampling_weights: Any = None,
        response_names: Sequence[str] | None = None,
        covariate_names: Sequence[Any] | None = None,
    ) -> None:
        inputs = from_arrays(y, X, weights, sampling_weights, response_names, covariate_names, None)
        self._study = Study(inputs, structure)

    @classmethod
    def from_formula(
        cls,
        formula: str | Sequence[str],
        data: Any,
        *,
        groups: Any = None,
        occasions: Any = None,
        structure: str = "unstructured",
        weights: Any = None,
        sampling_weights: Any = None,
    ) -> Self:
        """Build a model from a formulaic formula and a data frame.

        Parameters
        ----------
        formula : str or list of str
            For long data, ``"y ~ x"``, with shared coefficients. For wide data,
            ``"y1 + y2 ~ x"`` or ``["y1 ~ x", "y2 ~ x + z"]``, with coefficients for each response.
            Put a name that is not a Python identifier in backticks.
        data : pandas.DataFrame
            A response whose covariate is missing is left out, with a warning.
        groups, occasions : str, optional
            For long data, the columns or index levels that identify the subject and the occasion.
            Rows may come in any order. Occasions are sorted, so that "week 2" precedes "week 10",
            unless they are categories in an order of your choosing.
        structure : str
            As for `MultivariateProbit`.
        weights, sampling_weights : str or array_like, optional
            As for `MultivariateProbit`: a column's name, or a number for each row.

        Examples
        --------
        >>> from orthants.datasets import six_cities
        >>> model = MultivariateProbit.from_formula(
        ...     "wheeze ~ I(age - 9) * smoke", six_cities(), groups="id", occasions="age"
        ... )
        >>> round(model.fit().llf, 4)
        -794.7379
        """
        both = {"weights": weights, "sampling_weights": sampling_weights}
        return cls._from_formula(formula, data, groups, occasions, structure, both, None)

    def fit(
        self,
        method: str = "ml",
        *,
        cov_type: str = "nonrobust",
        clusters: Any = None,
        start_params: Any = None,
        maxiter: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> ProbitResults:
        """Maximise the likelihood.

        Parameters
        ----------
        method : {"ml", "pairwise", "smcem"}
            The exact likelihood, the sum of those of all pairs of responses, or Moffa and Kuipers'
            sequential Monte Carlo EM.
        cov_type : {"nonrobust", "robust", "cluster"}
            Standard errors from the observed information, or from the sandwich over subjects or
            over clusters. A pairwise fit, and one with sampling weights, always has a sandwich.
        clusters : str or array_like, optional
            For ``cov_type="cluster"``: a column's name, or a label for each row of the data.
        start_params : array_like, optional
            By default, an ordinary probit fit and each pair's own correlation.
        maxiter : int, optional
            The most iterations: by default 200 for ML, 100 for EM, 2000 with an exact E-step.
        n_jobs : int, optional
            Workers for the exact probabilities, by joblib's convention.
        progress : bool, optional
            By default, a bar appears on a terminal or in a notebook after two seconds.

        Other Parameters
        ----------------
        e_step : {"smc", "gibbs", "exact"}
            This and the rest are for ``method="smcem"``.
        particles : int, default 300
            Draws for each subject.
        averaging : int, default 10
            Final iterations with twice the particles and shrinking steps, to reduce the variance.
        recycle : bool, default True
            Move the last sample to the new parameters. Otherwise each is drawn afresh, and their
            sizes grow linearly to `particles`.
        maximisation : {"unconstrained", "constrained", "invariant"}
            How the M-step treats the scales that the likelihood cannot see. With
            ``structure="covariance"``, ``"constrained"`` fixes the first variance.
        cycles : int, default 100
            The most cycles of conditional maximisation in an M-step; 1 is Meng and Rubin's ECM.
        replicates : int, default 2
            Independent runs of the sampler for its own estimate of the log-likelihood.
        verify : bool, optional
            Judge convergence by an exact climb from EM's answer. By default, for up to ten
            responses. The estimates and their errors are EM's either way.
        seed : int, numpy.random.Generator or None, default 0
            None takes fresh entropy.

        Returns
        -------
        ProbitResults

        Raises
        ------
        ValueError
            If the covariates separate the responses.
        LimitError
            If the exact likelihood is asked of more than 16 correlated responses, unless they are
            exchangeable.

        Warns
        -----
        ProbitWarning
            For a ridge, a correlation running to 1, a singular matrix, or no convergence.

        Examples
        --------
        >>> import numpy as np
        >>> y = [[0, 0], [0, 1], [1, 0], [1, 1]]
        >>> model = MultivariateProbit(y, np.ones((4, 1)), weights=[40, 10, 20, 30])
        >>> model.fit().llf - model.fit("smcem", particles=200).llf < 0.05
        True
        """
        one_of("method", method, ("ml", "pairwise", "smcem"))
        known = [field.name for field in fields(_smcem.Options)] if method == "smcem" else ["seed"]
        for name in options:
            if name not in known:
                raise TypeError(f"fit() with method={method!r} has no option {name!r}")
        settings = _smcem.Options(**options)
        em = partial(_smcem.fit_by_em, options=settings) if method == "smcem" else None
        return self._fit(method, cov_type, clusters, start_params, maxiter, n_jobs, progress, em)

    @own_errstate
    def sample_posterior(
        self,
        draws: int = 10_000,
        *,
        prior: Prior | None = None,
        burn_in: int = 100,
        df: float = 15,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PosteriorSample:
        """Sample by independence Metropolis-Hastings from a Laplace approximation.

        Parameters
        ----------
        draws : int
            The length of the chain that is returned.
        prior : Prior, optional
            By default, coefficients are normal with variance 10, and correlations normal with
            variance 0.5, restricted to valid matrices.
        burn_in : int
            Steps discarded first. The chain starts at the mode.
        df : float
            Degrees of freedom of the proposal, a t distribution. Fewer suit a skewed posterior.
        seed : int, numpy.random.Generator or None
            None takes fresh entropy.
        n_jobs, progress
            As for `fit`.

        Returns
        -------
        PosteriorSample

        Warns
        -----
        ProbitWarning
            If an effective sample size is below a twentieth of the draws.

        Examples
        --------
        >>> import numpy as np
        >>> y = [[0, 0], [0, 1], [1, 0], [1, 1]]
        >>> model = MultivariateProbit(y, np.ones((4, 1)), weights=[40, 10, 20, 30])
        >>> sample = model.sample_posterior(4000, seed=1)
        >>> sample.draws.shape, sample.acceptance_rate > 0.8
        ((4000, 3), True)
        """
        draws, burn_in = whole_number("draws", draws, 2), whole_number("burn_in", burn_in, 0)
        df = real_number("df", df, 3, 1e6)
        if not isinstance(prior, Prior | None):
            raise ValueError(f"prior must be an orthants.probit.Prior, got {prior!r}")
        if self._study.inputs.sampling_weights is not None:
            raise ValueError("a likelihood with sampling_weights gives no posterior: use fit")
        table, structure = self._study.table, self._study.structure
        check_exact_size(table, structure, "use fit(method='smcem')")
        check_memory(
            4 * 8 * (draws + burn_in) * (table.k + structure.p**2),
            memory_limit(),
            f"a chain of {draws + burn_in} steps",
            "ask for fewer draws",
        )
        rng = _smcem.random_generator(seed)
        density = PriorDensity(prior or Prior(), table, structure, rng)
        with Monitor(progress) as monitor:
            chain = run_chain(table, structure, density, draws, burn_in, df, rng, n_jobs, monitor)
            monitor.tick(1.0)
        return self._study.posterior_sample(chain)
