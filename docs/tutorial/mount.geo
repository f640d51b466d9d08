// A quarter of a rubber mount with a bore, in mm.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 20, 20, Pi/2};
Cylinder(2) = {0, 0, 0, 0, 0, 20, 8};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Physical Volume("rubber") = {3};
Physical Surface("base") = Surface In BoundingBox {-1, -1, -1, 21, 21, 1};
Physical Surface("plate") = Surface In BoundingBox {-1, -1, 19, 21, 21, 21};
Mesh.MeshSizeMax = 5;
