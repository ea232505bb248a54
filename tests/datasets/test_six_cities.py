import subprocess
import sys

import pytest

from orthants.datasets import six_cities


def test_counts_match_the_published_margins():
    data = six_cities()
    assert list(data.columns) == ["id", "age", "smoke", "wheeze"]
    assert data.groupby("id")["age"].apply(list).tolist() == [[7, 8, 9, 10]] * 537
    assert data.groupby("id")["smoke"].first().sum() == 187
    assert (data.groupby("id")["wheeze"].sum() == 0).sum() == 237 + 118


def test_each_call_returns_its_own_copy():
    first = six_cities()
    first["wheeze"] = 0
    assert six_cities()["wheeze"].sum() == 326


@pytest.mark.parametrize(
    ("package", "statement"),
    [
        ("pandas", "orthants.datasets.six_cities()"),
        ("pandas", "orthants.probit"),
        ("formulaic", "orthants.probit.MultivariateProbit.from_formula('y ~ 1', {'y': [0, 1]})"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(package, statement):
    program = f"import sys; sys.modules[{package!r}] = None; import orthants; {statement}"
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert f"needs {package}: install it with `pip install 'orthants[probit]'`" in run.stderr
