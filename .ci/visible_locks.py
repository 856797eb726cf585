"""A pytest plugin that shows ThreadSanitizer the lock of a Balancer.

Python itself is not instrumented, so the sanitizer cannot see its locks at work.
"""

import ctypes
import threading
from types import SimpleNamespace

from osbx import _balancer

SANITIZER = ctypes.CDLL(None)


class VisibleLock:
    def __init__(self) -> None:
        self._lock, self._address = threading.Lock(), ctypes.pointer(ctypes.c_int())

    def acquire(self, blocking: bool = True) -> bool:
        if is_taken := self._lock.acquire(blocking):
            SANITIZER["__tsan_acquire"](self._address)
        return is_taken

    def release(self) -> None:
        SANITIZER["__tsan_release"](self._address)
        self._lock.release()


_balancer.threading = SimpleNamespace(Lock=VisibleLock)
