"""The R package's source as R's own tools install it, with no Python bound."""

import os
import sys
import sysconfig
import zipfile

import pytest

from rbridge._embedded import R_PACKAGE
from tests.rbridge.running import r_cmd_check, rscript


@pytest.fixture(scope="module")
def checked(plain_r, tmp_path_factory):
    """The log of R CMD check, and the library that it installed the package into."""
    folder = tmp_path_factory.mktemp("unbound")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("_R_CHECK_USE_CODETOOLS_", "false")  # the bound package's check does that
        log = r_cmd_check(R_PACKAGE, folder, "--no-codoc", "--install-args=--no-byte-compile")
    return log, folder / "orthants.Rcheck"


def test_r_cmd_check_passes(checked):
    log, _ = checked
    assert "Status: OK" in log, log


def pointer_wheel(folder):
    """A wheel that only points at this checkout and its packages, so that pip needs no index."""
    info = "orthants-0.dist-info"
    files = {
        "orthants.pth": f"{R_PACKAGE.parent.parent}\n{sysconfig.get_path('purelib')}\n",
        f"{info}/METADATA": "Metadata-Version: 2.1\nName: orthants\nVersion: 0\n"
        "Provides-Extra: probit\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/RECORD": "",
    }
    path = folder / "orthants-0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for member, text in files.items():
            wheel.writestr(member, text)
    return path


def test_install_orthants_serves_later_processes(checked, tmp_path):
    home = tmp_path / "it's a $HOME"
    home.mkdir()
    variables = {
        "R_USER_CONFIG_DIR": str(home),
        "R_USER_DATA_DIR": str(home),
        "PIP_NO_INDEX": "1",
        "PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"],
    }

    def run(source, *arguments):
        return " ".join(rscript(checked[1], source, *arguments, **variables))

    said = run("cat(tryCatch(orthants::with_orthants(1), orthants_error = conditionMessage))")
    assert said.startswith("this package is bound to no Python: run install_orthants(")
    install = "orthants::install_orthants(commandArgs(TRUE), quiet = TRUE)"
    assert run(install, pointer_wheel(home)) == ""
    later = "cat(orthants::pmvnorm(upper = 0), reticulate::import('sys')$prefix)"
    assert run(later) == f"0.5 {home}/R/orthants/python"
