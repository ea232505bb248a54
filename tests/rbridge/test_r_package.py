"""The R package in processes of its own: plain R through reticulate, and Python through rpy2."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import orthants
from rbridge._embedded import R_PACKAGE
from rbridge._install import run_r, stage
from tests.rbridge.running import r_cmd_check, rscript

ROOT = R_PACKAGE.parent.parent
LONG_CALL = """
sigma <- crossprod(matrix(sin((1:20000)^2), 200))
pmvnorm(upper = 20, sigma = sigma, algorithm = GenzBretz(maxpts = 1e12, abseps = 1e-15))
"""


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=ROOT, env=os.environ | variables, capture_output=True, text=True, check=False
    )


def test_r_cmd_check_with_examples_and_testthat(plain_r, tmp_path):
    log = r_cmd_check(stage(tmp_path), tmp_path)
    assert "Status: OK" in log, log
    tests = (tmp_path / "orthants.Rcheck/tests/testthat.Rout").read_text()
    assert int(re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS (\d+)", tests)[1]) > 300
    assert "Log-likelihood" in (tmp_path / "orthants.Rcheck/orthants-Ex.Rout").read_text()


def test_every_help_page_has_an_example():
    pages = list((R_PACKAGE / "man").glob("*.Rd"))
    assert pages
    assert [page.name for page in pages if r"\examples{" not in page.read_text()] == []


def test_attach_passes_the_same_tests_without_reticulate(r, plain_r):
    source = """
import sys, rbridge
rbridge.attach()
rbridge.attach()
from rpy2.robjects import r
r("library(orthants)")
# These are slow, and use nothing of the transport that the others do not.
r("testthat::test_dir")(sys.argv[1], "tmvtnorm|probit-reading", "check", invert=True)
assert "reticulate" not in r("loadedNamespaces()")
"""
    done = python("-c", source, str(R_PACKAGE / "tests/testthat"))
    assert done.returncode == 0, done.stdout + done.stderr


def test_an_installed_package_under_rpy2_asks_for_attach(r, library):
    source = """
from rpy2.robjects import r
print(r("library(orthants); tryCatch(pmvnorm(), error = conditionMessage)")[0])
import rbridge
rbridge.attach()
print(r("pmvnorm(upper = 0)")[0])
"""
    done = python("-c", source, R_LIBS=str(library))
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == ["under rpy2, run rbridge.attach() in Python", "0.5"]


@pytest.mark.parametrize("order", [("orthants", "mvtnorm"), ("mvtnorm", "orthants")])
def test_ours_mask_mvtnorms_in_either_order(library, order):
    source = "library({}); library({}); cat(environmentName(environment(pmvt)), exists('rmvt'))"
    assert rscript(library, source.format(*order)) == ["orthants", "TRUE"]


def test_the_binding_outranks_another_python_and_every_bit_crosses(library):
    source = (
        "value <- orthants::pmvnorm(upper = c(0.1, 0.7), corr = (diag(2) + 1) / 2); "
        "cat(sprintf('%a', value), Sys.getenv('RETICULATE_PYTHON'))"
    )
    value, variable = rscript(library, source, RETICULATE_PYTHON="elsewhere")
    assert float.fromhex(value) == orthants.pmvnorm(upper=[0.1, 0.7], corr=[[1, 0.5], [0.5, 1]])
    assert variable == "elsewhere"


def test_a_call_leaves_no_seed_and_no_change_in_the_environment(library):
    source = (
        "before <- Sys.getenv(); for (i in 1:2) orthants::pmvnorm(upper = 0) -> value; "
        "after <- Sys.getenv(); changed <- !mapply(identical, after, before[names(after)]); "
        "cat(exists('.Random.seed'), names(which(changed)), setdiff(names(before), names(after)))"
    )
    # By that variable reticulate tells rpy2 that R is running.
    assert set(rscript(library, source)) - {"R_SESSION_INITIALIZED"} == {"FALSE"}
    source = "set.seed(1); orthants::pmvnorm(upper = 0) -> value; 1 -> two; cat(runif(1))"
    assert rscript(library, source) == ["0.2655087"]


def test_a_package_first_loaded_inside_with_orthants_is_rerouted_and_restored(library):
    source = (
        "error <- function() attr(summary(multcomp::glht(lm(mpg ~ wt + hp + qsec, mtcars)))"
        "$test$pvalues, 'error'); inside <- orthants::with_orthants({library(multcomp); error()}); "
        "cat(inside < 1e-10, error() > 1e-8, identical(pmvt, mvtnorm::pmvt), "
        "orthants::with_orthants(identical(pmvt, mvtnorm::pmvt)), "
        "environmentName(environment(get('qmvt', asNamespace('multcomp')))))"
    )
    assert rscript(library, source) == ["TRUE"] * 4 + ["mvtnorm"]


def test_ctrl_c_interrupts_r_and_leaves_it_usable(library, tmp_path):
    script = tmp_path / "script.R"
    script.write_text(f"""
library(orthants)
invisible(pmvnorm(upper = 0))
tryCatch(with_orthants({{ writeLines("started"); {LONG_CALL} }}), interrupt = function(i)
  writeLines("interrupted"))
writeLines(c(format(c(pmvnorm(upper = 0))), environmentName(environment(mvtnorm::pmvt))))
""")
    options = {
        "env": os.environ | {"R_LIBS": str(library)},
        "stdout": subprocess.PIPE,
        "text": True,
    }
    with subprocess.Popen(["Rscript", script], **options) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(1)  # into the Python call
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0].split() == ["interrupted", "0.5", "mvtnorm"]
        finally:
            process.kill()


def test_a_binding_to_a_vanished_python_says_what_to_do(library, tmp_path):
    shutil.copytree(library, tmp_path / "new")
    binding = tmp_path / "new/orthants/binding"
    assert binding.read_text().splitlines() == [sys.executable, str(ROOT)]

    binding.write_text(f"{tmp_path / 'gone'}\n{ROOT}\n")
    with pytest.raises(RuntimeError, match=r"gone no longer exists: run install_orthants\("):
        rscript(tmp_path / "new", "orthants::pmvnorm()")

    # What install_orthants() binds must outrank it.
    source = "orthants:::bind(c('python', 'folder')); cat(orthants:::read_binding())"
    found = rscript(tmp_path / "new", source, R_USER_CONFIG_DIR=str(tmp_path))
    assert found == ["python", "folder"]


def test_without_r_the_messages_say_what_to_install(tmp_path):
    hidden = {"PATH": str(tmp_path), "R_HOME": ""}
    done = python("-m", "rbridge", "install", **hidden)
    assert done.returncode == 1
    assert "apt install r-base-core" in done.stderr
    assert "Traceback" not in done.stderr
    message = python("-c", "import rbridge; rbridge.crosscheck(upper=0)", **hidden).stderr
    assert "install" in message.splitlines()[-1]


def test_without_mvtnorm_the_message_says_what_to_install(r):
    source = """
import rbridge, rpy2.robjects
rpy2.robjects.r(".libPaths(character(), include.site = FALSE)")
rbridge.crosscheck(upper=0)
"""
    if Path(r.evalr('find.package("mvtnorm")')[0]).parent.samefile(r.evalr(".Library")[0]):
        pytest.skip("mvtnorm lies in R's own library, which cannot be hidden")
    assert 'install.packages("mvtnorm")' in python("-c", source).stderr


def test_importing_starts_no_r():
    done = python("-c", "import sys, orthants, rbridge; assert 'rpy2' not in sys.modules")
    assert done.returncode == 0, done.stderr


def test_the_manuals_r_and_rpy2_examples_run(r, library, tmp_path):
    def blocks(language, page):
        text = (ROOT / page).read_text()
        return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, flags=re.M | re.S))

    (tmp_path / "manual.R").write_text(
        blocks("r", "README.md") + blocks("r", "vignettes/from_r.md")
    )
    assert "Log-likelihood" in run_r(
        "Rscript", tmp_path / "manual.R", env=os.environ | {"R_LIBS": str(library)}
    )
    exec(blocks("python", "vignettes/from_r.md"), {})
