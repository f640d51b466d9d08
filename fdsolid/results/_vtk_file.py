"""Firedrake's writer of VTK files, with fields brought to its nodes by a `Resampler`."""

from typing import Any

import firedrake as fd
from firedrake.output import vtk_output

from fdsolid.results._nodal import Resampler


class VTKFile(vtk_output.VTKFile):
    _resample: Resampler | None = None

    def _prepare_output(self, function: Any, element: Any) -> Any:
        """All fields of a file have the same `element`."""
        if self._resample is None:
            self._resample = Resampler(fd.FunctionSpace(function.function_space().mesh(), element))
        output = self._resample(function)
        return vtk_output.OFunction(vtk_output.get_array(output), function.name(), output)
