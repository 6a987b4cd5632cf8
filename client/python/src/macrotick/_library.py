"""Loads the C library, and turns its codes into exceptions."""

from __future__ import annotations

import math
import os
import time
import weakref
from collections.abc import Callable
from ctypes import CDLL, POINTER, c_char_p, c_int32, c_int64, c_uint64, c_void_p
from pathlib import Path
from typing import Any

from ._errors import BY_CODE, Error, Timeout
from ._structs import CEvent, CReading, CTime, CValue, CWindow

ABI_VERSION = 1
# Python runs a signal's handler only between calls, so no call may block for longer.
SLICE = 0.2

SIGNATURES: dict[str, list[Any]] = {
    "open": [c_char_p, POINTER(c_void_p)],
    "now": [c_void_p, POINTER(CReading)],
    "convert": [c_void_p, c_int32, c_int64, POINTER(CTime)],
    "wait_synchronised": [c_void_p, c_int64, c_int64, POINTER(CReading)],
    "wait_until": [c_void_p, c_uint64, c_int64, c_int64, POINTER(CReading)],
    "realtime": [],
    "wait_window": [c_void_p, POINTER(CWindow), c_int64, c_int64, POINTER(CWindow)],
    "check_window": [c_void_p, POINTER(CWindow), POINTER(c_int32)],
    "send": [c_void_p, c_char_p, POINTER(CValue), POINTER(CEvent)],
    "send_at": [c_void_p, c_char_p, POINTER(CValue), c_int64, POINTER(CEvent)],
    "watch_open": [c_void_p, POINTER(c_void_p)],
    "watch_next": [c_void_p, c_int64, POINTER(CEvent)],
}


def _check(code: Any, *_: object) -> Any:
    if code:
        raise BY_CODE.get(code, Error)(lib.macrotick_last_error().decode(errors="replace"))


def _load() -> CDLL:
    path = os.environ.get("MACROTICK_LIBRARY") or str(Path(__file__).with_name("libmacrotick.so"))
    try:
        library = CDLL(path)
    except OSError as error:
        raise ImportError(f"{error}; install with pip, or set MACROTICK_LIBRARY") from None
    if library.macrotick_abi_version() != ABI_VERSION:
        raise ImportError(f"{path} is from another release of macrotick than this package")
    for name, arguments in SIGNATURES.items():
        function = getattr(library, f"macrotick_{name}")
        function.argtypes, function.errcheck = arguments, _check
    for close in library.macrotick_close, library.macrotick_watch_close:
        close.argtypes, close.restype = [c_void_p], None
    library.macrotick_last_error.restype = c_char_p
    return library


lib = _load()


def own(handle: c_void_p, close: Callable[[int | None], None]) -> c_void_p:
    """Closes `handle` with its last reference, so never under a call in another thread."""
    # At exit, a daemon thread may still be in such a call.
    weakref.finalize(handle, close, handle.value).atexit = False
    return handle


def wait(call: Callable[[int], None], timeout: float | None) -> None:
    """Repeats `call`, which takes a timeout in nanoseconds, in slices that Ctrl-C can part."""
    if timeout is not None and math.isnan(timeout):
        raise ValueError("the timeout is not a number")
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    while True:
        left = max(deadline - time.monotonic(), 0)
        try:
            return call(int(min(left, SLICE) * 1e9))
        except Timeout:
            if left <= SLICE:
                raise
