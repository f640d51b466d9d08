"""The C compiler and the processor it compiles for."""

import ctypes
import hashlib
import os
import shlex
import subprocess
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import petsctools

from fdsolid.errors import InputError, RunError

# No -ffast-math: a NaN must stay one, so that the run can stop.
_FLAGS = ("-std=gnu11", "-fPIC", "-shared", "-pipe", "-fno-math-errno", "-ffp-contract=fast", "-w")
# A long graph has been simplified already, and at -O2 GCC would spend most of its time on finding
# that out. Fused multiply-adds count as an expensive optimisation.
_GCC_FOR_GRAPHS = (
    *("-O1", "-fexpensive-optimizations", "-fstrict-aliasing", "-fschedule-insns2", "-fipa-cp"),
    *("-finline-small-functions", "-finline-functions", "-falign-loops", "-fno-tree-ccp"),
    *("-fno-tree-pta", "-fno-tree-dse", "-fno-dse", "-fno-tree-dominator-opts"),
    *("--param=max-cselib-memory-locations=10", "--param=ggc-min-heapsize=500000"),
)
_POSING_AS_GCC = ("__clang__", "__INTEL_COMPILER", "__NVCOMPILER", "_CRAYC")
_NATIVE = ("-march=native", "-mcpu=native")
# The macro that marks each x86 instruction set, its width, and its letter in glibc's libmvec.
_X86 = (("__AVX512F__", 8, "e"), ("__AVX2__", 4, "d"), ("__AVX__", 4, "c"), ("__SSE2__", 2, "b"))


@dataclass(frozen=True)
class Machine:
    """Everything outside the form that a compiled loop depends on."""

    command: tuple[str, ...]
    fingerprint: str
    width: int
    vector_prefix: str | None
    gcc: bool = False
    optimisation: tuple[str, ...] = ("-O2",)

    def for_long_graphs(self) -> "Machine":
        """The same, but quicker to compile a loop that is nearly all arithmetic."""
        return replace(self, optimisation=_GCC_FOR_GRAPHS) if self.gcc else self

    def vector_function(self, name: str, operands: int) -> str | None:
        """The symbol of glibc's vector version of a math function, where there is one."""
        symbol = f"{self.vector_prefix}{'v' * operands}_{name}"
        return symbol if self.vector_prefix and hasattr(_libmvec(), symbol) else None

    def build(self, source: Path, target: Path) -> None:
        libraries = ["-l:libmvec.so.1"] * bool(self.vector_prefix) + ["-lm"]
        command = [
            *self.command,
            *self.optimisation,
            *_FLAGS,
            "-o",
            str(target),
            str(source),
            *libraries,
        ]
        done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        if done.returncode:
            raise RunError(f"a kernel did not compile: {shlex.join(command)}\n{done.stderr[:2000]}")


def this_machine() -> Machine:
    command, macros = _probe()
    found = (entry[1:] for entry in _X86 if f"#define {entry[0]} " in macros)
    native, letter = next(found, (2, ""))
    width = os.environ.get("FDSOLID_SIMD_WIDTH", str(native))
    if width not in ("2", "4", "8"):
        raise InputError(f"FDSOLID_SIMD_WIDTH must be 2, 4 or 8, not {width!r}")
    prefix = f"_ZGV{letter}N{width}" if letter and int(width) == native and _libmvec() else None
    gcc = "#define __GNUC__ " in macros and not any(name in macros for name in _POSING_AS_GCC)
    return Machine(command, hashlib.sha256(macros.encode()).hexdigest(), int(width), prefix, gcc)


@cache
def _probe() -> tuple[tuple[str, ...], str]:
    """PETSc's compiler with its flag for this processor, and the macros that this defines."""
    compiler = shlex.split(petsctools.get_petscvariables()["CC"])
    for native in _NATIVE:
        try:
            query = [*compiler, native, "-dM", "-E", "-x", "c", os.devnull]
            done = subprocess.run(query, capture_output=True, text=True, stdin=subprocess.DEVNULL)
        except OSError as error:
            raise RunError(f"the C compiler {compiler[0]} does not start: {error}") from None
        if done.returncode == 0:
            return (*compiler, native), "\n".join(sorted(done.stdout.splitlines()))
    raise RunError(f"the C compiler {compiler[0]} does not work:\n{done.stderr[:2000]}")


@cache
def _libmvec() -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL("libmvec.so.1")
    except OSError:
        return None
