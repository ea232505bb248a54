"""The manual's code runs, and so does the README's."""

import re
import runpy
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).parent.parent
CODE = re.compile(r"^```\{code-cell\}.*?\n(?::.*?\n)*(.*?)^```$", re.M | re.S)
NOTEBOOKS = [page for page in sorted(ROOT.glob("vignettes/*.md")) if CODE.search(page.read_text())]


@pytest.mark.parametrize("page", NOTEBOOKS, ids=lambda page: page.stem)
def test_vignette_runs(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "vignette"}
    for cell in CODE.findall(page.read_text()):
        exec(compile(cell, str(page), "exec"), names)
    assert len(names) > 2  # the cells ran, and left their imports behind


def test_the_readme_prints_what_it_says(capsys):
    (example,) = re.findall(
        r"^```python\n(.*?)^```$", (ROOT / "README.md").read_text(), re.M | re.S
    )
    exec(example, {})
    promised = re.findall(r"# (\d\.\d+)", example)
    printed = capsys.readouterr().out
    assert promised
    assert all(number in printed for number in promised)


def test_the_first_run_is_within_its_errors(capsys):
    runpy.run_path(str(ROOT / "vignettes" / "nine_dimensions.py"))
    rows = re.findall(r"^\w+\(.*\) +(\S+) +\S+ +(\S+)", capsys.readouterr().out, re.M)
    assert len(rows) == 6
    assert all(abs(float(value) - 0.1) <= float(error) for value, error in rows)
