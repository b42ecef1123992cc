// The section of an O-ring with a cord of 3 mm and a mean diameter of 20 mm.
SetFactory("OpenCASCADE");
Disk(1) = {10, 1.5, 0, 1.5};
Mesh.MeshSizeMax = 0.15;
Mesh.ElementOrder = 2;
