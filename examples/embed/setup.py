"""EMBED_LANGUAGE=c++ builds as C++. OSBX_OPENMP=0 is for compilers without OpenMP."""

import os

from Cython.Build import cythonize
from setuptools import Extension, setup

openmp = [] if os.environ.get("OSBX_OPENMP") == "0" else ["-fopenmp"]
language = os.environ.get("EMBED_LANGUAGE", "c")
extensions = [
    Extension(
        name, [f"{name}.pyx"], language=language, extra_compile_args=flags, extra_link_args=flags
    )
    for name, flags in (("osbx_embed", openmp), ("osbx_eig", []))
]
directives = {"freethreading_compatible": True}
setup(
    ext_modules=cythonize(extensions, build_dir="build", compiler_directives=directives),
    py_modules=[],
)
