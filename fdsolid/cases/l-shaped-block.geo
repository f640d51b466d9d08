// The source of l-shaped-block.msh: gmsh -3 l-shaped-block.geo
Point(1) = {0, 0, 0}; Point(2) = {6, 0, 0}; Point(3) = {6, 3, 0};
Point(4) = {3, 3, 0}; Point(5) = {3, 10, 0}; Point(6) = {0, 10, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
solid[] = Extrude {0, 0, 3} { Surface{1}; };
Physical Surface("toe", 1) = {solid[3]};
Physical Surface("top", 2) = {solid[6]};
Physical Volume("block", 3) = {solid[1]};
Mesh.MeshSizeMax = 1;
