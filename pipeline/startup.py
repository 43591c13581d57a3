"""What the command and its workers do to their processes, for speed. `import hefit` does none."""

import atexit
import gc
import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# pandera and lmfit import each of these if it is installed, for features that hefit does not use.
UNWANTED = ("dask", "emcee", "hypothesis", "numdifftools")
# lmfit imports these for its plots and its F tests, which is a third of a short command's time.
DEFERRED = ("matplotlib", "scipy.stats")


class _StandIn:
    """A module, or a name in one, that is imported when it is first used."""

    def __init__(self, module: str, name: str = "") -> None:
        self._module, self._name = module, name

    def _real(self) -> Any:
        if isinstance(sys.modules.get(self._module), _StandIn):
            del sys.modules[self._module]
        module = import_module(self._module)
        return getattr(module, self._name) if self._name else module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._real(), name) if self._name else _StandIn(self._module, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._real()(*arguments, **keywords)


class _LeanLmfit(SourceFileLoader):
    """Imports lmfit with stand-ins, which no other importer ever sees."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "lmfit" else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = cls(name, spec.loader.path)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        for name in DEFERRED:
            sys.modules.setdefault(name, _StandIn(name))  # type: ignore[arg-type]
        try:
            return super().exec_module(module)
        except ImportError:
            pass  # This lmfit wants more of them than stand-ins give.
        finally:
            for name in DEFERRED:
                if isinstance(sys.modules.get(name), _StandIn):
                    del sys.modules[name]
        return super().exec_module(module)


def prepare() -> None:
    # The matrices are small: threads would only slow them, and change their last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in UNWANTED:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    sys.meta_path.insert(0, _LeanLmfit)
    # Imports make a million objects and no garbage, and none need be sought at the end.
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)


def allow(name: str) -> None:
    """Let one of the unwanted packages be imported after all."""
    if sys.modules.get(name) is None:
        sys.modules.pop(name, None)
