"""Builds the compiled modules.

OSBX_OPENMP=0 leaves out threads, OSBX_SANITIZE=1 adds checks, and OSBX_OPTIMIZE=0 compiles quickly.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

SANITIZE = os.environ.get("OSBX_SANITIZE") == "1"
CORES = os.cpu_count() or 1
HEADERS = Path("osbx/_engine/base")
THREADED_MODULE = "osbx._engine.base.runtime"
OPENMP_PROBE = "#include <omp.h>\nint probe(void) { return omp_get_max_threads(); }\n"

# Never -ffast-math, which flushes subnormals for the whole process, nor -march=native.
COMPILE_FLAGS = ["-g0", "-fno-math-errno", "-fno-wrapv"]
OPTIMIZATION = ["-O" + os.environ.get("OSBX_OPTIMIZE", "1" if SANITIZE else "3")]
SANITIZER_FLAGS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        self.parallel = self.parallel or CORES
        if os.environ.get("OSBX_OPENMP") != "0" and self.has_openmp():
            threaded = next(e for e in self.extensions if e.name == THREADED_MODULE)
            threaded.extra_compile_args.append("-fopenmp")
            threaded.extra_link_args.append("-fopenmp")
        super().build_extensions()

    def has_openmp(self) -> bool:
        flags = ["-fopenmp"]
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=flags)
                self.compiler.link_shared_object(objects, "probe.so", folder, extra_postargs=flags)
            except (CompileError, LinkError):
                return False
        return True


def extension(source: Path) -> Extension:
    checks = [*SANITIZER_FLAGS, "-g1", "-DOSBX_SANITIZE"] if SANITIZE else []
    headers = HEADERS.rglob("*.h") if source.stem == "simd" else HEADERS.glob("*.h")
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(HEADERS), np.get_include()],
        depends=[str(header) for header in headers],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=OPTIMIZATION + COMPILE_FLAGS + checks,
        extra_link_args=list(checks),
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        cmdclass={"build_ext": BuildExtensions},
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
