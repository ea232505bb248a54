"""Install the R package `orthants`, bound to the Python that runs this command."""

import argparse
import sys

from rbridge._embedded import MissingR
from rbridge._install import install


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m rbridge", description=__doc__)
    parser.add_argument("command", choices=["install"])
    parser.add_argument(
        "--lib", metavar="DIR", help="the R library to install into (default: R's first writable)"
    )
    chosen = parser.parse_args().lib
    try:
        library = install(chosen)
    except (MissingR, OSError, RuntimeError) as error:
        sys.exit(f"{parser.prog}: {error}")
    print(f"Installed the R package orthants in {library}, bound to {sys.executable}")
    if chosen:
        print("R finds it once that folder is in R_LIBS or .libPaths().")


if __name__ == "__main__":
    main()
