"""What the command does to its own process, for speed. None of it applies to `import hefit`."""

import atexit
import gc
import os
import sys

# pandera and lmfit import each of these if it is installed, for features that hefit does not use.
UNWANTED = ("dask", "emcee", "geopandas", "hypothesis", "modin", "numdifftools", "pyspark")


def prepare() -> None:
    # The matrices are small: threads would only slow them, and change their last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in UNWANTED:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    # Imports make a million objects and no garbage, and none need be sought at the end.
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)


def allow(name: str) -> None:
    """Let one of the unwanted packages be imported after all."""
    if sys.modules.get(name) is None:
        sys.modules.pop(name, None)
