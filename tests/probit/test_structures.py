import numpy as np
import pytest

from orthants.probit._calculus import jacobian
from orthants.probit._structures import make_structure
from tests.close import near

CORRELATIONS = ["unstructured", "ar", "ar1", "exchangeable", "independent"]


@pytest.mark.parametrize("p", [1, 2, 5])
@pytest.mark.parametrize("name", [*CORRELATIONS, "covariance"])
def test_any_free_parameters_give_a_valid_matrix_and_come_back(name, p):
    structure = make_structure(name, p)
    assert len(structure.names(list("abcde"))) == structure.size
    for free in np.random.default_rng(0).uniform(-2, 2, (20, structure.size)):
        matrix = structure.matrix_of_free(free)
        assert np.linalg.eigvalsh(matrix)[0] > 0
        assert matrix[0, 0] == 1
        back = structure.free(structure.read(matrix))
        assert back == near(free, abs=1e-7) if structure.size else back.shape == (0,)


@pytest.mark.parametrize("name", CORRELATIONS)
def test_log_jacobian_is_that_of_the_map(name):
    structure = make_structure(name, 5)
    free = np.random.default_rng(1).normal(size=structure.size)
    expected = np.linalg.slogdet(jacobian(structure.natural, free))[1]
    assert structure.log_jacobian(free) == near(expected, abs=1e-10)


def test_autoregressive_correlations_multiply():
    matrix = make_structure("ar", 4).matrix(np.array([0.5, 0.0, -0.4]))
    assert matrix[0] == near([1, 0.5, 0, 0], rel=1e-12)
    assert make_structure("ar1", 4).matrix(np.array([-0.5]))[3] == near(
        [-0.125, 0.25, -0.5, 1], rel=1e-12
    )
