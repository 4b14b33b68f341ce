"""The examples that YAPSS ships, with their own guesses and scales."""

import importlib
import sys
from types import ModuleType

PLOTTING = ("matplotlib", "matplotlib.pyplot", "mpl_toolkits", "mpl_toolkits.mplot3d")


def setup(example):
    # The examples import Matplotlib but use it only to plot; empty stand-ins keep it out of the peer's time.
    sys.modules.update({name: ModuleType(name) for name in PLOTTING})
    sys.modules["mpl_toolkits.mplot3d"].Axes3D = None
    return importlib.import_module(f"yapss.examples.{example}").setup()
