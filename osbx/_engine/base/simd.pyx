"""Chooses the kernels, once, at import."""

import os


cdef extern from "kernels/dispatch.h":
    const Kernels* osbx_find_kernels(const char* name)


BACKENDS = tuple(
    name for name in ("avx512", "avx2", "baseline") if osbx_find_kernels(name.encode()) != NULL
)


def use_backend(name):
    """Switch kernels. Not safe while a solve is running."""
    global kernels, backend
    if name not in BACKENDS:
        raise ValueError(f"OSBX_SIMD is {name!r}, but this processor runs only {BACKENDS}")
    kernels = osbx_find_kernels(name.encode())[0]
    backend = name


use_backend(os.environ.get("OSBX_SIMD") or BACKENDS[0])
