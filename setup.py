"""Builds the compiled modules.

OSBX_THREADS=0 leaves out threads, OSBX_SANITIZE=1 adds checks, OSBX_OPTIMIZE=0 compiles quickly.
"""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("OSBX_SANITIZE") == "1"
CORES = os.cpu_count() or 1
HEADERS = Path("osbx/_engine/base")

# Never -ffast-math, which flushes subnormals for the whole process, nor -march=native.
# The memset that gcc inlines for a struct is slower than the library's.
COMPILE_FLAGS = ["-g0", "-fno-math-errno", "-fno-wrapv", "-fno-builtin-memset"]
COMPILE_FLAGS += ["-Wno-unused-function"]  # Cython writes converters that are never called
OPTIMIZATION = ["-O" + os.environ.get("OSBX_OPTIMIZE", "1" if SANITIZE else "3")]
# OSBX_OPENMP is an older name of the switch.
WITH_THREADS = os.environ.get("OSBX_THREADS", os.environ.get("OSBX_OPENMP")) != "0"
THREAD_FLAGS = ["-pthread" if WITH_THREADS else "-DOSBX_NO_THREADS"]
SANITIZER_FLAGS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
LINK_FLAGS = []

WINDOWS = sys.platform == "win32"
NEEDS_MINGW = (
    "On Windows, osbx needs the gcc of MinGW-w64 for x86-64 and UCRT, with binutils 2.38 or later. "
    "MSVC cannot compile its vector kernels. Install MSYS2's mingw-w64-ucrt-x86_64-gcc or "
    "conda-forge's gcc, and put gcc on PATH or name it in CC."
)
MINGW_PROBE = """
#include <stdlib.h>
#if !defined(__MINGW64__) || !defined(__x86_64__) || !defined(_UCRT)
#error not MinGW-w64 for x86-64 and UCRT
#endif
"""
if WINDOWS:
    COMPILE_FLAGS += ["-DMS_WIN64", "-DNDEBUG"]
    # Here gcc aligns the stack to 16 bytes, yet spills AVX registers as if it were aligned to 32.
    COMPILE_FLAGS += ["-Wa,-muse-unaligned-vector-move"]
    # gcc would merge the two into MinGW's sincos, which loses digits of a large angle.
    COMPILE_FLAGS += ["-fno-builtin-sin", "-fno-builtin-cos"]
    LINK_FLAGS += ["-static"]  # so that a wheel needs no DLL of the compiler's
    if "CC" in os.environ:  # setuptools splits it as a POSIX shell would, which drops backslashes
        os.environ["CC"] = os.environ["CC"].replace("\\", "/")


def has_mingw() -> bool:
    """Whether the C compiler is for 64-bit Windows and Python's C library, and takes our flags."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text(MINGW_PROBE)
        command = [*shlex.split(os.environ.get("CC", "gcc")), *COMPILE_FLAGS, "-c", "probe.c"]
        try:
            return subprocess.run(command, cwd=folder).returncode == 0
        except OSError:
            return False


class BuildWithMingw(build_ext):
    def run(self) -> None:
        if self.compiler not in (None, "mingw32"):
            sys.exit(NEEDS_MINGW)
        self.compiler = "mingw32"
        super().run()


def extension(source: Path) -> Extension:
    checks = [*SANITIZER_FLAGS, "-g1", "-DOSBX_SANITIZE"] if SANITIZE else []
    headers = HEADERS.rglob("*.h") if source.stem == "simd" else HEADERS.glob("*.h")
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(HEADERS), np.get_include()],
        depends=[str(header) for header in headers],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=OPTIMIZATION + COMPILE_FLAGS + THREAD_FLAGS + checks,
        extra_link_args=LINK_FLAGS + THREAD_FLAGS + checks,
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    if WINDOWS and not has_mingw():  # before Cython, which takes minutes
        sys.exit(NEEDS_MINGW)
    setup(
        cmdclass={"build_ext": BuildWithMingw} if WINDOWS else {},
        options={"build_ext": {"parallel": CORES}},
        ext_modules=cythonize(
            [extension(source) for source in sorted(Path("osbx").rglob("*.pyx"))],
            build_dir="build/checked" if SANITIZE else "build/generated",
            nthreads=CORES,
            quiet=True,
            compiler_directives={
                "language_level": 3,
                "boundscheck": SANITIZE,
                "initializedcheck": SANITIZE,
                "wraparound": False,
                "cdivision": True,
                "cpow": True,
                "auto_pickle": False,
                "freethreading_compatible": True,
            },
        ),
    )
