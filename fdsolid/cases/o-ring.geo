// The section of an O-ring, in mm. x is the radius. Mesh it with: gmsh -2 -order 2 o-ring.geo
h = 0.14;
Point(1) = {10, 0, 0, h};
Point(2) = {11, 0, 0, h};
Point(3) = {10, 1, 0, h};
Point(4) = {9, 0, 0, h};
Point(5) = {10, -1, 0, h};
Circle(1) = {5, 1, 2};
Circle(2) = {2, 1, 3};
Circle(3) = {3, 1, 4};
Circle(4) = {4, 1, 5};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};
Physical Surface("rubber") = {1};
Physical Curve("dry") = {1, 2};
Physical Curve("wet") = {3, 4};
