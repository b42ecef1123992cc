// A plate 40 mm square with three holes, for demos/holes.py. The mesh is coarse everywhere.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 40, 40};
Disk(2) = {20, 23, 0, 4};
Disk(3) = {31, 9, 0, 2.5};
Disk(4) = {9, 33, 0, 2};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2:4}; Delete; }
Mesh.MeshSizeMax = 3.5;
Mesh.MeshSizeFromCurvature = 24;  // refinement keeps the edges straight, so the holes need theirs now
Mesh.MeshSizeExtendFromBoundary = 0;
