from importlib import import_module

import numpy as np
import pytest
from numpy import inf

import orthants
from tests.autodiff.cases import CALLS, CORR, MEAN, SIGMA, UPPER, count_calls, framework, positional
from tests.close import near

torch = framework("torch")
func, ours = torch.func, import_module("orthants.torch")


def leaves(*arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


@pytest.mark.parametrize("case", CALLS)
def test_two_orders_in_both_modes(case):
    function, arrays = positional(ours, case)
    tensors = leaves(*arrays)
    assert function(*tensors).detach() == near(positional(orthants, case)[0](*arrays), rel=1e-14)
    strict = {"rtol": 1e-6, "atol": 1e-8, "fast_mode": True, "check_batched_grad": True}
    assert torch.autograd.gradcheck(function, tensors, check_forward_ad=True, **strict)
    assert torch.autograd.gradgradcheck(function, tensors, check_fwd_over_rev=True, **strict)


def test_value_and_gradient_are_one_call_of_the_librarys(monkeypatch):
    arrays = np.array([-1, -inf, -0.7]), np.array([UPPER, UPPER + 1]), MEAN, SIGMA
    expected = orthants.pmvnorm_grad(*arrays[:3], sigma=SIGMA, log=True)
    calls, (lower, upper, mean, sigma) = count_calls(monkeypatch), leaves(*arrays)
    ours.pmvnorm(lower, upper, mean, sigma=sigma, log=True).sum().backward()
    assert upper.grad == near(expected.upper, rel=1e-14)
    for tensor, slope in (lower, expected.lower), (mean, expected.mean), (sigma, expected.sigma):
        assert tensor.grad == near(slope.sum(axis=0), rel=1e-14)
    with torch.no_grad():
        ours.pmvnorm(lower, upper)
    assert calls == ["pmvnorm_grad", "pmvnorm"]


def test_vmap_of_the_gradient_is_one_call(monkeypatch):
    means, sigmas = np.random.default_rng(0).normal(size=(4, 3)), np.array([SIGMA, CORR])
    expected = orthants.pmvnorm_grad(0, inf, means[:, None], sigma=sigmas)
    calls = count_calls(monkeypatch)
    one = func.grad(lambda mean, sigma: ours.pmvnorm(0, inf, mean, sigma=sigma))
    mapped = func.vmap(func.vmap(one, (None, 0)), (1, None))
    assert mapped(torch.tensor(means.T), torch.tensor(sigmas)) == near(expected.mean, rel=1e-14)
    assert calls == ["pmvnorm_grad"]


@pytest.mark.parametrize("outer", [func.jacrev, func.jacfwd])
@pytest.mark.parametrize("inner", [func.jacrev, func.jacfwd])
def test_second_derivatives_by_every_pair_of_modes(outer, inner):
    def function(rho):
        return ours.pmvnorm(upper=0, corr=[[1, rho], [rho, 1]])

    bends = func.vmap(outer(inner(function)))(torch.tensor([0.6, -0.8], dtype=torch.float64))
    assert bends == near(np.array([0.6 / 0.8**3, -0.8 / 0.6**3]) / (2 * np.pi), rel=1e-13)


def test_a_third_derivative_is_refused():
    with pytest.raises(NotImplementedError, match="second order"):
        func.grad(func.grad(func.grad(lambda x: ours.pmvnorm(upper=x))))(torch.tensor(0.5))


def test_compile():
    def loss(mean):
        return -ours.pmvnorm(0, inf, 2 * mean, CORR, log=True).sum()

    (mean,) = leaves(MEAN)
    torch.compile(loss, backend="aot_eager")(mean).backward()
    expected = orthants.pmvnorm_grad(0, inf, 2 * MEAN, CORR, log=True)
    assert mean.grad == near(-2 * expected.mean, rel=1e-14)


def test_single_precision_is_computed_in_double():
    (upper,) = leaves(np.float32([-30, 1, 2]))
    expected = orthants.pmvnorm_grad(upper=[-30, 1, 2], sigma=SIGMA, log=True)
    value = ours.pmvnorm(upper=upper, sigma=SIGMA, log=True)
    value.backward()
    assert value.dtype == upper.grad.dtype == torch.float32
    assert value.item() == np.float32(expected.value)
    assert upper.grad[0].item() == np.float32(expected.upper[0])
    assert ours.pmvnorm(upper=torch.zeros(2, dtype=torch.bfloat16)).dtype == torch.bfloat16


def test_faults_raise():
    with pytest.raises(ValueError, match="corr must be positive semi-definite"):
        ours.pmvnorm(upper=0, corr=torch.tensor([[1, 1.5], [1.5, 1]]))
    with pytest.raises(ValueError, match="probability zero"):
        ours.pmvnorm(0, *leaves(0.0), log=True)
    with pytest.raises(ValueError, match="mu has length 4"):
        ours.ar_orthant(torch.zeros(4), torch.zeros(2))
    with pytest.raises(TypeError, match="return_error"):
        ours.pmvnorm(upper=0, return_error=True)
