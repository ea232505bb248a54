"""Run benchmarks on one thread each, and rewrite their sections of vignettes/evidence.md."""

import argparse
import os
import platform
import re
from importlib import import_module
from pathlib import Path

TOPICS = (
    "speed_map",
    "calibration",
    "sweep",
    "student",
    "structure",
    "factors",
    "large",
    "comparisons",
    "autodiff",
    "sampling",
    "probit",
    "from_r",
    "reconstructions",
)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
PAGE = Path(__file__).resolve().parent.parent / "vignettes" / "evidence.md"
INTRODUCTION = """\
# Evidence

`make bench` writes this page. Every library runs on one thread unless a table says otherwise. A
time is the best of several calls, and R's functions are timed inside R.
Single timings on these machines swing by a third or more, so read a ratio to one digit.
"""


def rewrite(page: Path, topic: str, section: str) -> None:
    """Replace one topic's section of the page, and keep the others."""
    parts = re.split(
        r"^<!-- topic: (\w+) -->$", page.read_text() if page.exists() else "", flags=re.M
    )
    sections = dict(zip(parts[1::2], parts[2::2], strict=True)) | {topic: section}
    kept = (f"<!-- topic: {t} -->\n\n{sections[t].strip()}\n" for t in TOPICS if t in sections)
    page.parent.mkdir(exist_ok=True)
    page.write_text("\n".join([INTRODUCTION, *kept]))


def conditions(topic: str) -> str:
    """The command, hardware and versions of a measurement."""
    import numpy
    import scipy

    from benchmarks.harness import time_r
    from orthants._numerics.simd import LEVELS

    r_versions = """function() {
      peers <- Filter(function(name) nzchar(system.file(package = name)), c("mvtnorm", "tmvtnorm"))
      versions <- vapply(peers, utils::packageDescription, "", fields = "Version")
      toString(paste(c("R", peers), c(format(getRversion()), versions)))
    }"""
    return (
        f"Measured by `python -m benchmarks {topic}` on {_processor()} ({os.cpu_count()} cores, "
        f"{LEVELS[0]} kernels) with Python {platform.python_version()}, NumPy {numpy.__version__}, "
        f"SciPy {scipy.__version__}, {time_r(r_versions, budget=0).value}."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", listing.read_text() if listing.exists() else "")
    return model[1] if model else platform.processor() or platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="topic", help=f"any of {', '.join(TOPICS)}")
    topics = parser.parse_args().topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"no topic {', '.join(sorted(unknown))}; choose from {', '.join(TOPICS)}")

    # Libraries read these as they load, so nothing numerical is imported above.
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"), MPLBACKEND="agg")
    for topic in topics:
        footer = conditions(topic)
        section = f"{import_module(f'benchmarks.{topic}').run().strip()}\n\n{footer}"
        rewrite(PAGE, topic, section)
        print(section, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
