"""Put the R package in place: in a library of plain R, or in the R that rpy2 embeds."""

import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rbridge._embedded import R_PACKAGE, MissingR, as_bytes, as_raw, session, to_r
from rbridge._service import serve

_HAS_RETICULATE = 'writeLines(c("", nzchar(system.file(package = "reticulate"))))'
_WRITABLE_LIBRARY = """
usable <- .libPaths()[file.access(.libPaths(), 2) == 0]
own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]]
writeLines(c("", path.expand(c(usable, own)[[1]])))
"""
_FIRST_CALL = """
.libPaths(c(commandArgs(TRUE), .libPaths()))
invisible(orthants::pmvnorm(upper = 0, sigma = 1))
"""
_ATTACH = """
function(library, serve) {
  namespace <- loadNamespace("orthants", lib.loc = library)
  namespace$use_transport(serve)
  if (!"package:orthants" %in% search()) attachNamespace(namespace)
}
"""


def install(library: str | os.PathLike[str] | None = None) -> Path:
    """Install the R package, bound to this Python, and try it. Return the library that holds it."""
    if _rscript(_HAS_RETICULATE) != "TRUE":
        raise MissingR.package("reticulate")
    library = Path(library or _rscript(_WRITABLE_LIBRARY)).expanduser().resolve()
    _install_into(library)
    _rscript(_FIRST_CALL, str(library))
    return library


def attach() -> None:
    """Attach the R package `orthants` to the R that rpy2 embeds, as in ``%%R`` notebook cells.

    Its functions call straight back into this Python. Neither reticulate nor an earlier
    installation is needed, and nothing outlasts the session.

    Raises
    ------
    ImportError
        If R or rpy2 is missing. The message says how to install it.
    """
    with session() as r:
        library = Path(r.baseenv["tempdir"]()[0], "orthants-library")
        if not r.baseenv["isNamespaceLoaded"]("orthants")[0]:
            _install_into(library, "--no-byte-compile")
        r.evalr(_ATTACH)(to_r(str(library)), _callback(r))


@cache
def _callback(r: Any) -> Any:
    return r.rternalize(lambda request: as_raw(serve(as_bytes(request))))


def stage(folder: Path) -> Path:
    """Copy the package's source into `folder`, with the file that binds it to this Python."""
    staged = folder / "orthants"
    for source in filter(Path.is_file, R_PACKAGE.rglob("*")):
        copy = staged / source.relative_to(R_PACKAGE)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)  # without the permissions, which may be read-only
    (staged / "inst").mkdir()
    binding = f"{sys.executable}\n{R_PACKAGE.parent.parent}\n"
    (staged / "inst" / "binding").write_bytes(os.fsencode(binding))
    return staged


def _install_into(library: Path, *options: str) -> None:
    library.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as folder:
        # R CMD INSTALL hands its arguments on through a shell, which splits paths at spaces.
        command = [
            "CMD",
            "INSTALL",
            "--no-test-load",
            *options,
            "--library=.",
            str(stage(Path(folder))),
        ]
        run_r("R", *command, cwd=library)


def _rscript(source: str, *arguments: str) -> str:
    """The last line that R source of our own prints; a user's profile may print before it."""
    output = run_r("Rscript", "-e", "; ".join(source.strip().splitlines()), *arguments)
    return output.rstrip("\n").rpartition("\n")[2]


def run_r(program: str, *arguments: str, **options: Any) -> str:
    """Run "R" or "Rscript" of R_HOME, or else of the PATH, and return what it prints."""
    home = os.environ.get("R_HOME")
    path = shutil.which(program, path=os.path.join(home, "bin") if home else None)
    if path is None:
        raise MissingR.itself()
    done = subprocess.run(
        [path, *arguments],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        **options,
    )
    if done.returncode:
        raise RuntimeError(f"{program} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
