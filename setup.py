"""Build every .pyx file under orthants/.

A module that cimports `lanes` is built once for each instruction set, the wider builds into
folders beside the plain one. `_numerics.simd` picks among them at import, so wheels are portable.

ORTHANTS_DEBUG=1 restores bounds checks and adds the address and undefined-behaviour sanitizers.
ORTHANTS_BUILD=avx2,avx512 (or a part of it, or empty) names the wider builds to make, and
ORTHANTS_BUILD=native makes only the widest that this processor runs.
"""

import copy
import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

DEBUG = os.environ.get("ORTHANTS_DEBUG") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
FLAGS = ["-O1", "-g", *SANITIZERS] if DEBUG else ["-O3", "-g0"]
INSTRUCTION_SETS = {
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma", "-mprefer-vector-width=512"],
}
HEADERS = Path("orthants", "_numerics")
# One copy of the code behind memoryviews, for all modules.
SHARED = "orthants._numerics._cython_runtime"
WINDOWS = sys.platform == "win32"
# GCC cannot align the Windows stack for wide vectors, so the assembler must not rely on that.
WIDE_FLAGS = ["-Wa,-muse-unaligned-vector-move"] if WINDOWS else []
LINKER_FLAGS = [*(SANITIZERS if DEBUG else []), *(["-static"] if WINDOWS else [])]


def extension(name, source, flags=()):
    return Extension(
        name,
        [str(source)],
        include_dirs=[str(HEADERS)],
        depends=[str(header) for header in HEADERS.glob("*.h")],
        extra_compile_args=[*FLAGS, "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", *flags],
        extra_link_args=LINKER_FLAGS,
    )


def wider_builds():
    target = os.environ.get("ARCHFLAGS") or platform.machine().lower()  # macOS cross-builds by it
    if "arm" in target or not ("x86_64" in target or "amd64" in target):
        return []
    wanted = os.environ.get("ORTHANTS_BUILD", ",".join(INSTRUCTION_SETS))
    if wanted != "native":
        return wanted.replace(",", " ").split()
    command = [*shlex.split(os.environ.get("CC", "cc")), "-march=native", "-dM", "-E", "-"]
    macros = subprocess.run(command, input="", capture_output=True, text=True).stdout
    if "__AVX512DQ__" in macros and "__AVX512VL__" in macros:
        return ["avx512"]
    return ["avx2"] if "__AVX2__" in macros and "__FMA__" in macros else []


def extensions():
    sources = {
        ".".join(source.with_suffix("").parts): source
        for source in sorted(Path("orthants").rglob("*.pyx"))
    }
    translated = cythonize(
        [
            extension(SHARED, SHARED.replace(".", "/") + ".c"),
            *(extension(name, source) for name, source in sources.items()),
        ],
        build_dir="build/debug" if DEBUG else "build/release",
        shared_utility_qualified_name=SHARED,
        nthreads=os.cpu_count(),
        compiler_directives={
            "show_performance_hints": not DEBUG,
            "language_level": 3,
            "boundscheck": DEBUG,
            "initializedcheck": DEBUG,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
        },
    )
    wider = wider_builds()
    for plain in translated:
        package, _, module = plain.name.rpartition(".")
        text = "" if plain.name == SHARED else sources[plain.name].read_text()
        levels = wider if "_numerics.lanes cimport" in text else []
        if not (DEBUG and levels):  # a checked build is slow to make, and stays on this machine
            yield plain
        for level in levels:
            name = f"{package}.{level}.{module}"
            yield extension(name, plain.sources[0], [*INSTRUCTION_SETS[level], *WIDE_FLAGS])


class BuildEachInItsOwnFolder(build_ext):
    """Builds of one source would otherwise share an object file."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or True
        if WINDOWS:  # Microsoft's compiler has no vector extensions
            self.compiler = self.compiler or "mingw32"

    def build_extension(self, ext):
        own = copy.copy(self)
        own.build_temp = os.path.join(self.build_temp, ext.name)
        build_ext.build_extension(own, ext)

    def copy_extensions_to_source(self):
        for ext in self.extensions:
            Path(*ext.name.split(".")[:-1]).mkdir(exist_ok=True)
        super().copy_extensions_to_source()


if __name__ == "__main__":  # under spawn and forkserver, Cython's workers import this file
    setup(ext_modules=list(extensions()), cmdclass={"build_ext": BuildEachInItsOwnFolder})
