"""Builds the compiled modules.

OSBX_THREADS=0 leaves out threads, OSBX_SANITIZE=1 adds checks, OSBX_OPTIMIZE=0 compiles quickly.
"""

import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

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
        extra_link_args=THREAD_FLAGS + checks,
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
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
            },
        ),
    )
