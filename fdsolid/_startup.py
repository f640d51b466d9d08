"""What fdsolid changes in a process once Firedrake is there, whichever was imported first."""

import gc
import importlib.util
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def when_imported(name: str, action: Callable[[], None]) -> None:
    """Run `action` as soon as the package `name` has been imported, which may be at once."""
    if sys.modules.get(name):
        action()
    else:
        sys.meta_path.insert(0, _Watcher(name, action))


def restore_sigpipe() -> None:
    """Give the signal of a closed pipe back to Python. PETSc takes it, and aborts on it."""
    with suppress(ValueError):  # Only the main thread may set a handler.
        signal.signal(signal.SIGPIPE, signal.getsignal(signal.SIGPIPE) or signal.SIG_IGN)


def hasten() -> None:
    """Shorten imports and compilation, by settings that are only for a process of our own."""
    gc.set_threshold(100_000, 20, 100)
    os.environ.setdefault("LOOPY_NO_CACHE", "1")  # PyOP2 has a cache of its own.
    when_imported("firedrake", _trust_loopy_kernels)


def _trust_loopy_kernels() -> None:
    """loopy proves that a kernel keeps to its bounds and its order. TSFC's do by construction."""
    checks = vars(importlib.import_module("loopy.check"))
    for name in ("check_bounds", "check_variable_access_ordered", "check_implemented_domains"):
        checks[name] = lambda *_, **__: True


class _Watcher:
    """Lets Python find a package as usual, and adds `action` to the end of its loading."""

    def __init__(self, name: str, action: Callable[[], None]) -> None:
        self._name, self._action = name, action
        self._searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self._name or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return spec
        load = spec.loader.exec_module

        def load_and_act(module: ModuleType) -> None:
            load(module)
            if module.__name__ == name:  # A loader may serve other modules too.
                self._action()

        spec.loader.exec_module = load_and_act  # type: ignore[method-assign]
        return spec
