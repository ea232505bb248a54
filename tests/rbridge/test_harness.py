import sys

import numpy as np
import pytest

import orthants
from benchmarks import harness
from benchmarks.__main__ import rewrite


def test_rewriting_a_section_keeps_the_others_in_order(tmp_path):
    page = tmp_path / "evidence.md"
    for topic, section in ("from_r", "## Stale"), ("sweep", "## Kept"), ("from_r", "## Fresh"):
        rewrite(page, topic, section)
    headings = [line for line in page.read_text().splitlines() if line.startswith("#")]
    assert headings == ["# Evidence", "## Kept", "## Fresh"]


def test_table_formats_its_cells():
    row = [
        12345,
        0.12345,
        1.26e-15,
        None,
        np.nan,
        "a|b",
        harness.seconds(2.5e-5),
        harness.size(3e6),
    ]
    last = harness.table("abcdefgh", [row]).splitlines()[-1]
    assert last == r"| 12,345 | 0.123 | 1.3e-15 |  | n/a | a\|b | 25 µs | 3 MB |"


def test_no_budget_is_one_call():
    calls = iter(range(2))
    assert harness.time_python(calls.__next__, budget=0).value == 0
    assert next(calls) == 1


def test_a_peer_gets_mvtnorms_algorithm_object(r):
    source = "function(algorithm) identical(algorithm, mvtnorm::TVPACK(1e-9))"
    assert harness.time_r(source, algorithm=orthants.TVPACK(1e-9), budget=0.001).value is True


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_peak_memory_counts_what_was_freed():
    assert 4e7 < harness.peak_memory("len(b'x' * 50_000_000)", setup="") < 6e7
