// A 2 x 1 x 1 bar in two halves, and the source of the files beside it:
//   gmsh -3 bar.geo -format msh22 -o bar-2.2.msh
//   gmsh -3 bar.geo -bin -o bar-binary.msh
//   gmsh -3 bar.geo -save_all -o bar-all.msh
//   gmsh -3 bar.geo -order 2 -o bar-quadratic.msh
//   gmsh -2 bar.geo -o bar-surface.msh
Point(1) = {0, 0, 0};
edge[] = Extrude {0, 1, 0} { Point{1}; Layers{1}; };
face[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{1}; };
near[] = Extrude {1, 0, 0} { Surface{face[1]}; Layers{2}; };
far[] = Extrude {1, 0, 0} { Surface{near[0]}; Layers{2}; };
Physical Surface("Fixed end", 7) = {face[1]};
Physical Surface("tête", 8) = {far[0]};
Physical Surface("ends", 9) = {face[1], far[0]};
Physical Surface("middle", 10) = {near[0]};
Physical Surface(11) = {near[2], far[2]};
Physical Surface(12) = {near[2]};
Physical Volume("near", 1) = {near[1]};
Physical Volume("far", 2) = {far[1]};
Physical Volume("whole", 3) = {near[1], far[1]};
