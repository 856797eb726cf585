"""EMBED_LANGUAGE=c++ builds as C++. OSBX_OPENMP=0 is for compilers without OpenMP."""

import os

from Cython.Build import cythonize
from setuptools import Extension, setup

openmp = [] if os.environ.get("OSBX_OPENMP") == "0" else ["-fopenmp"]
extension = Extension(
    "osbx_embed",
    ["osbx_embed.pyx"],
    language=os.environ.get("EMBED_LANGUAGE", "c"),
    extra_compile_args=openmp,
    extra_link_args=openmp,
)
setup(ext_modules=cythonize([extension], build_dir="build"), py_modules=[])
