// A lug, 16 mm wide, with a hole of 6 mm whose centre is 6 mm from the free end.
SetFactory("OpenCASCADE");
Rectangle(1) = {-8, -14, 0, 16, 20};
Disk(2) = {0, 0, 0, 3};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
Physical Surface("rubber") = {1};
Physical Curve("hole") = {Curve In BoundingBox {-4, -4, -1, 4, 4, 1}};
Mesh.MeshSizeMax = 1.5;
Mesh.MeshSizeFromCurvature = 60;
