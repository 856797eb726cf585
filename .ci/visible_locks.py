"""A pytest plugin that shows ThreadSanitizer the locks of a Balancer and of the cache of options.

Python itself is not instrumented, so the sanitizer cannot see its locks at work.
"""

import ctypes
import threading
from functools import lru_cache
from types import SimpleNamespace

from osbx import _balancer
from osbx._frontend import options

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


@lru_cache(**options._parse_cached.cache_parameters())
def publish_options(*values: object) -> options.Options:
    parsed = options._parse(*values)
    SANITIZER["__tsan_release"](ctypes.py_object(parsed))
    return parsed


def receive_options(*values: object) -> options.Options:
    """Only the making of these options comes before their use, so a later write is still a race."""
    parsed = publish_options(*values)
    SANITIZER["__tsan_acquire"](ctypes.py_object(parsed))
    return parsed


_balancer.threading = SimpleNamespace(Lock=VisibleLock)
options._parse_cached = receive_options
