"""The CDF tests that SciPy installs, run with our distributions in place of its own."""

import os
import re
import subprocess
import sys
from pathlib import Path

PROGRAM = """
import sys
import pytest
from scipy import stats
from orthants import compat

stats.multivariate_normal, stats.multivariate_t = compat.multivariate_normal, compat.multivariate_t
for name in ("multivariate_normal_gen", "multivariate_t_gen"):
    getattr(stats._multivariate, name)._cdf = None  # so that no test passes by SciPy's own
chosen = "cdf and (MultivariateNormal or MultivariateT or Covariance)"
# These compare with a port of SciPy's own method, which is wrong for singular matrices and for
# df below one. test_distributions.py checks such problems by counting.
chosen += " and not (qsimvtv and (True or 3887698049 or 5013150848))"
tests = "scipy.stats.tests.test_multivariate"
sys.exit(pytest.main(["--pyargs", tests, "-k", chosen, *sys.argv[1:]]))
"""


def test_scipys_cdf_tests_pass(tmp_path):
    command = [sys.executable, "-c", PROGRAM, "-q", "-p", "no:cacheprovider", "--assert=plain"]
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert int(re.search(r"(\d+) passed", run.stdout)[1]) >= 20
