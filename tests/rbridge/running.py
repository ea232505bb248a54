"""R in a process of its own."""

import os

from rbridge._install import run_r


def rscript(library, source, *arguments, **variables):
    """The words that `source` prints."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    environment |= {"R_LIBS": str(library), **variables}
    return run_r("Rscript", "-e", source, *arguments, env=environment, cwd=library).split()


def r_cmd_check(source, folder, *options):
    """The log of building and checking a package in `folder`, blind to the user's own binding."""
    # An empty repository keeps the check off the network.
    (folder / "src/contrib").mkdir(parents=True)
    (folder / "src/contrib/PACKAGES").touch()
    (folder / "profile").write_text('options(repos = Sys.getenv("EMPTY_REPOSITORY"))\n')
    variables = {
        "R_PROFILE_USER": str(folder / "profile"),
        "EMPTY_REPOSITORY": folder.as_uri(),
        "R_USER_CONFIG_DIR": str(folder / "config"),
        "_R_CHECK_TESTS_NLINES_": "0",
    }
    run_r("R", "CMD", "build", source, cwd=folder)
    (archive,) = folder.glob("*.tar.gz")
    check = ["R", "CMD", "check", "--no-manual", *options, archive.name]
    return run_r(*check, cwd=folder, env=os.environ | variables)
