"""The manual's code runs, and so does the README's."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from tests.autodiff.cases import framework

ROOT = Path(__file__).parent.parent
CODE = re.compile(r"^```\{code-cell\}.*?\n(?::.*?\n)*(.*?)^```$", re.M | re.S)
NOTEBOOKS = [page for page in sorted(ROOT.glob("vignettes/*.md")) if CODE.search(page.read_text())]
README_EXAMPLES = re.findall(
    r"^```python\n(.*?)^```$", (ROOT / "README.md").read_text(), re.M | re.S
)


@pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.stem)
def test_vignette_runs(page, tmp_path):
    for name in re.findall(r"^import (jax|numpyro|torch)$", page.read_text(), re.M):
        framework(name)
    command = [sys.executable, "-c", "\n".join(CODE.findall(page.read_text()))]
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONPATH": str(ROOT)}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("example", README_EXAMPLES, ids=["plain", "jax"])
def test_the_readme_prints_what_it_says(example):
    if "import jax" in example:
        framework("jax")
    promised = re.findall(r"\d\.\d{4,}", example)
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=ROOT, text=True)
    assert promised
    assert all(number in printed for number in promised)


def test_the_first_run_is_within_its_errors(capsys):
    runpy.run_path(str(ROOT / "vignettes" / "nine_dimensions.py"))
    rows = re.findall(r"^\w+\(.*\) +(\S+) +\S+ +(\S+)", capsys.readouterr().out, re.M)
    assert len(rows) == 6
    assert all(abs(float(value) - 0.1) <= float(error) for value, error in rows)
