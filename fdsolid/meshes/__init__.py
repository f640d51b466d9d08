"""Firedrake meshes whose faces and regions have names."""

from fdsolid.meshes._box import box_mesh
from fdsolid.meshes._file_arrays import mesh_field
from fdsolid.meshes._files import read_mesh
from fdsolid.meshes._names import boundary_names, region_names
from fdsolid.meshes._nurbs import nurbs_mesh
from fdsolid.meshes._packing import pack_spheres
from fdsolid.meshes._patch import Patch
from fdsolid.meshes._suspension import suspension_mesh

__all__ = [
    "Patch",
    "boundary_names",
    "box_mesh",
    "mesh_field",
    "nurbs_mesh",
    "pack_spheres",
    "read_mesh",
    "region_names",
    "suspension_mesh",
]
