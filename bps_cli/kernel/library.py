"""Load the kernel, and pass arrays to it. `LIBRARY` is None if it was not built, or with BPS_KERNEL=0."""

import ctypes
import os
from typing import Any

from bps_cli.kernel.building import FOLDER, library_name

# Each function takes this many addresses, and then this many integers.
_ARGUMENTS = {
    "evaluate": (3, 1),
    "runge_kutta_step": (8, 4),
    "fly": (12, 3),
    "fly_crowd": (6, 2),
    "steer": (9, 3),
    "interpolate": (4, 1),
    "cross": (2, 1),
    "accumulate": (3, 2),
    "compress": (6, 2),
    "add_entries": (3, 1),
    "minimum_degree": (4, 1),
    "factorise": (3, 0),
    "solve": (4, 0),
    "multiply": (3, 0),
}
_OUT_OF_MEMORY = -1
_first_byte, _address_of = ctypes.c_char.from_buffer, ctypes.addressof


def _checked(status: int, function: Any, arguments: Any) -> int:
    if status == _OUT_OF_MEMORY:
        raise MemoryError
    return status


def _load() -> Any:
    if os.environ.get("BPS_KERNEL") == "0":
        return None
    try:
        library = ctypes.CDLL(str(FOLDER / library_name()))
    except OSError:
        return None
    for name, (addresses, integers) in _ARGUMENTS.items():
        function = getattr(library, name)
        function.argtypes, function.errcheck = [ctypes.c_void_p] * addresses + [ctypes.c_int64] * integers, _checked
    return library


LIBRARY = _load()


def address(array: Any) -> int:
    """Of a C-contiguous array, which the caller keeps alive. numpy's own way takes four times as long."""
    try:
        return _address_of(_first_byte(array)) if array.size else 0
    except TypeError:  # read-only
        if not array.flags.c_contiguous:
            raise
        return array.ctypes.data
