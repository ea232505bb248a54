import os
import subprocess
import sys
from importlib import import_module

import numpy as np
import pytest
from numpy import inf

import orthants
from tests.autodiff.cases import (
    CALLS,
    CORR,
    LOWER,
    MEAN,
    SIGMA,
    UPPER,
    count_calls,
    framework,
    positional,
)
from tests.close import near

jax = framework("jax")
jnp, ours = jax.numpy, import_module("orthants.jax")


@pytest.fixture(autouse=True)
def _double_precision():
    with jax.enable_x64(True):
        yield


@pytest.mark.parametrize("case", CALLS)
def test_two_orders_in_both_modes(case):
    function, arrays = positional(ours, case)
    assert function(*arrays) == near(positional(orthants, case)[0](*arrays), rel=1e-14)
    import_module("jax.test_util").check_grads(function, arrays, order=2, eps=1e-5)


@pytest.mark.parametrize("transform", [jax.jacrev, jax.jacfwd])
def test_gradients_are_the_librarys(transform):
    lower = np.array([-1, -inf, -0.7])
    function = transform(lambda *a: ours.pmvnorm(*a[:3], sigma=a[3], log=True), (0, 1, 2, 3))
    _, *expected = orthants.pmvnorm_grad(lower, UPPER, MEAN, sigma=SIGMA, log=True)
    for found, slope in zip(jax.jit(function)(lower, UPPER, MEAN, SIGMA), expected, strict=True):
        assert found == near(slope, rel=1e-13)


def test_an_infinite_limit_may_have_an_infinite_tangent():
    upper = np.array([0.5, inf, 1])
    _, change = jax.jvp(lambda c: ours.pmvnorm(upper=c * upper, corr=CORR), (1.0,), (1.0,))
    assert change == near(
        orthants.pmvnorm_grad(upper=upper, corr=CORR).upper @ [0.5, 0, 1], rel=1e-14
    )


def test_vmap_of_value_and_gradient_is_one_call(monkeypatch):
    means, sigmas = np.random.default_rng(0).normal(size=(4, 5, 3)), np.array([SIGMA, CORR])
    expected = orthants.pmvnorm_grad(0, inf, means[:, :, None], sigma=sigmas)
    calls = count_calls(monkeypatch)
    one = jax.value_and_grad(lambda mean, sigma: ours.pmvnorm(0, inf, mean, sigma=sigma))
    mapped = jax.vmap(jax.vmap(jax.vmap(one, (None, 0)), (0, None)), (0, None))
    value, slope = jax.jit(mapped)(means, sigmas)
    assert value == near(expected.value, rel=1e-14)
    assert slope == near(expected.mean, rel=1e-14)
    assert calls == ["pmvnorm_grad"]


def test_hessian_through_scan():
    def total(rho):
        def step(carry, mu):
            return carry + ours.ar_orthant(mu, rho), None

        return jax.lax.scan(step, 0.0, jnp.zeros((3, 2)))[0]

    assert jax.hessian(total)(0.6) == near(3 * 0.6 / 0.8**3 / (2 * np.pi), rel=1e-13)
    with pytest.raises(NotImplementedError, match="second order"):
        jax.grad(jax.grad(jax.grad(lambda x: ours.pmvnorm(upper=x))))(0.5)


def test_one_entry_of_a_matrix_may_change():
    corr = np.array([[7, 0.2], [0.8, -1]])
    value, slope = jax.value_and_grad(lambda corr: ours.pmvnorm(upper=0, corr=corr))(corr)
    assert value == near(1 / 3, rel=1e-15)
    assert slope == near((1 - np.eye(2)) / (4 * np.pi * 0.75**0.5), rel=1e-14)


@pytest.mark.parametrize("double", [False, True])
def test_single_precision_is_computed_in_double(double):
    upper, sigma = np.float32([-30, 1, 2]), np.float32(SIGMA)
    expected = orthants.pmvnorm_grad(upper=upper, sigma=sigma, log=True)
    with jax.enable_x64(double):
        function = jax.value_and_grad(lambda u: ours.pmvnorm(upper=u, sigma=sigma, log=True))
        value, slope = jax.jit(function)(upper)
    assert value.dtype == slope.dtype == np.float32
    assert value == np.float32(expected.value)
    assert slope[0] == np.float32(expected.upper[0])


def test_faulty_rows_do_not_kill_the_run():
    def function(rho, upper):
        return ours.pmvnorm(0, upper, corr=[[1, rho], [rho, 1]], log=True)

    rho, upper = jnp.array([0.5, 1.5, np.nan, 0.5]), jnp.array([inf, inf, inf, 0])
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(function)))(rho, upper)
    assert value[::3] == near([np.log(1 / 3), -inf], rel=1e-15)
    assert np.isnan([value[1:3], slope[1:3]]).all()
    assert np.isnan(ours.pmvt(upper=[[0], [1]], df=[-1, 2])).tolist() == [True, False]
    assert np.isnan(ours.ar_orthant([0, 0], [[1.1], [1]])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": [0, 0], "sigma": SIGMA}, "upper has length 2"),
        ({"sigma": SIGMA[:2]}, "sigma must be a square"),
        ({"lower": [LOWER] * 2, "upper": [UPPER] * 3}, "do not broadcast"),
        ({"upper": "one"}, "upper must be an array"),
        ({"upper": UPPER, "algorithm": "best"}, "algorithm"),
        ({"upper": UPPER, "abseps": -1}, "abseps"),
    ],
)
def test_wrong_shapes_and_keywords_raise(arguments, message):
    with pytest.raises(ValueError, match=message):
        jax.jit(lambda: ours.pmvnorm(**arguments))()
    with pytest.raises(ValueError, match=message):
        ours.pmvnorm(mean=np.nan, **arguments)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="cannot keep to one core")
def test_a_large_batch_on_one_core_does_not_deadlock():
    code = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, orthants.jax
def total(x):
    return orthants.jax.pmvnorm(upper=jax.numpy.sin(x @ x)[..., None]).sum()
slope = jax.jit(jax.grad(total))
for _ in range(3):
    assert slope(jax.numpy.ones((400, 400))).sum() != 0
"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=60)
