"""The model: it holds the data, and hands them to a fitting method."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, Self

from orthants._core.memory import check_memory, memory_limit
from orthants._core.monitor import Monitor
from orthants._core.scalars import one_of, real_number, whole_number
from orthants.probit import _diagnosis, _formula, _smcem
from orthants.probit._calculus import Array
from orthants.probit._inputs import from_arrays
from orthants.probit._likelihood import Evaluation, Likelihood
from orthants.probit._ml import check_exact_size, maximise
from orthants.probit._posterior import run_chain
from orthants.probit._prior import Prior, PriorDensity
from orthants.probit._results import PosteriorSample, ProbitResults
from orthants.probit._start import given_point, independent_fit, starting_point
from orthants.probit._study import Study
from orthants.probit._terms import callers_names


class MultivariateProbit:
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

    def __init__(
        self,
        y: Any,
        X: Any,
        structure: str = "unstructured",
        *,
        weights: Any = None,
        response_names: Sequence[str] | None = None,
        covariate_names: Sequence[Any] | None = None,
    ) -> None:
        self._study = Study(from_arrays(y, X, weights, response_names, covariate_names), structure)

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
            Rows may come in any order. Occasions are sorted, by the order of their categories if
            they have one; "week 2" precedes "week 10".
        structure : str
            As for `MultivariateProbit`.
        weights : str or array_like, optional
            A column's name, or a number for each row: how many times its subject counts.

        Examples
        --------
        >>> from orthants.datasets import six_cities
        >>> model = MultivariateProbit.from_formula(
        ...     "wheeze ~ I(age - 9) * smoke", six_cities(), groups="id", occasions="age"
        ... )
        >>> round(model.fit().llf, 4)
        -794.7379
        """
        formulas: list[Any] = list(formula) if isinstance(formula, list | tuple) else [formula]
        if not (formulas and all(isinstance(text, str) for text in formulas)):
            raise ValueError(f"formula must be a string or a list of strings, got {formula!r}")
        frame, context = _formula.as_frame(data), callers_names()
        model = cls.__new__(cls)
        if groups is None and occasions is None:
            inputs, recipe = _formula.from_wide(formulas, frame, weights, context)
            model._study = Study(inputs, structure, recipe)
        elif len(formulas) == 1:
            inputs, recipe, cells = _formula.from_long(
                formulas[0], frame, groups, occasions, weights, context
            )
            model._study = Study(inputs, structure, recipe, (cells, frame.index))
        else:
            raise ValueError("with groups, formula must be one string; a list is for wide data")
        return model

    @property
    def structure(self) -> str:
        """The form of the latent matrix."""
        return self._study.structure.name

    @property
    def param_names(self) -> list[str]:
        """The coefficients, then the parameters of the matrix, row by row."""
        return list(self._study.names)

    def loglike(self, params: Any) -> float:
        """The exact log-likelihood at `params`, given in the order of `param_names`."""
        return float(self._exact().values(self._study.point("params", params)[None])[0])

    def score(self, params: Any) -> Array:
        """The gradient of `loglike`."""
        return self._evaluate(params).gradient @ self._study.to_point()

    def hessian(self, params: Any) -> Array:
        """The matrix of second derivatives of `loglike`."""
        return (
            -self._study.to_point().T @ self._evaluate(params).information @ self._study.to_point()
        )

    def fit(
        self,
        method: str = "ml",
        *,
        cov_type: str = "nonrobust",
        start_params: Any = None,
        maxiter: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> ProbitResults:
        """Maximise the likelihood.

        Parameters
        ----------
        method : {"ml", "smcem"}
            The exact likelihood, or Moffa and Kuipers' sequential Monte Carlo EM.
        cov_type : {"nonrobust", "robust"}
            Standard errors from the observed information, or from the sandwich over subjects.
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
            If the exact likelihood is asked of more than 16 correlated responses.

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
        one_of("method", method, ("ml", "smcem"))
        one_of("cov_type", cov_type, ("nonrobust", "robust"))
        maxiter = None if maxiter is None else whole_number("maxiter", maxiter, 0)
        known = [field.name for field in fields(_smcem.Options)] if method == "smcem" else ["seed"]
        for name in options:
            if name not in known:
                raise TypeError(f"fit() with method={method!r} has no option {name!r}")
        settings = _smcem.Options(**options)
        table, structure = self._study.table, self._study.structure
        if method == "ml":
            check_exact_size(table, structure, "use method='smcem'")

        gamma = independent_fit(table)
        _diagnosis.check_separation(table, gamma)
        if start_params is None:
            start = starting_point(table, structure, gamma)
        else:
            start = given_point(table, structure, self._study.point("start_params", start_params))
        with Monitor(progress) as monitor:
            if method == "ml":
                found = maximise(table, structure, start, maxiter, n_jobs, monitor)
            else:
                found = _smcem.fit_by_em(
                    table, structure, start, maxiter, n_jobs, monitor, settings
                )
            monitor.tick(1.0)
        return self._study.fit_results(found, method, cov_type)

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

    def _exact(self) -> Likelihood:
        check_exact_size(self._study.table, self._study.structure, "use fit(method='smcem').llf")
        return Likelihood(self._study.table, self._study.structure.matrix)

    def _evaluate(self, params: Any) -> Evaluation:
        return self._exact().at(self._study.point("params", params))
