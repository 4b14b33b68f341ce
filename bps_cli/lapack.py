"""scipy's LAPACK routines, without the rest of `scipy.linalg`, whose import takes longer than most solves."""

import sys
from importlib import machinery, util
from pathlib import Path
from typing import Any

_NAME = "scipy.linalg._flapack"


def _routines() -> Any:
    """The compiled module is not public, so if it has moved or needs more of scipy, the usual import serves."""
    if "scipy.linalg" not in sys.modules and (package := util.find_spec("scipy")) and package.origin:
        try:
            spec = machinery.PathFinder.find_spec(_NAME, [str(Path(package.origin).with_name("linalg"))])
            if spec and spec.loader:
                spec.loader.exec_module(module := util.module_from_spec(spec))
                return module
        except ImportError:
            pass
    from scipy.linalg import lapack

    return lapack


lapack = _routines()
