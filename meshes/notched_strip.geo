// The default notched strip: clamp "bottom" and "top", and pull them apart.
width = 2;
height = 1;
notch = 0.5;
length = 0.05;      // the damage length
fine = length / 4;  // cell size along the crack path
far = 0.1;          // cell size away from it

Point(1) = {0, 0, 0};
Point(2) = {width, 0, 0};
Point(3) = {width, height, 0};
Point(4) = {0, height, 0};
Point(5) = {0, height / 2, 0};      // mouth
Point(6) = {notch, height / 2, 0};  // tip
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 1};
Line(6) = {5, 6};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Curve{6} In Surface{1};

// A fine band around the ligament. No mesh line runs along it, so the crack finds its own way.
Field[1] = Box;
Field[1].VIn = fine;
Field[1].VOut = far;
Field[1].XMin = notch - 2 * length;
Field[1].XMax = width;
Field[1].YMin = height / 2 - 2.5 * length;
Field[1].YMax = height / 2 + 2.5 * length;
Field[1].ZMin = -far;
Field[1].ZMax = far;
Field[1].Thickness = (far - fine) / 0.25;

// The field is singular at the tip, and the peak force depends on the cells there.
Field[2] = Distance;
Field[2].PointsList = {6};
Field[3] = Threshold;
Field[3].InField = 2;
Field[3].SizeMin = fine / 4;
Field[3].SizeMax = far;
Field[3].DistMin = 0;
Field[3].DistMax = (far - fine / 4) / 0.25;
Field[4] = Min;
Field[4].FieldsList = {1, 3};
Background Field = 4;
Mesh.Algorithm = 6;
Mesh.MeshSizeFromPoints = 0;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("bottom", 1) = {1};
Physical Curve("right", 2) = {2};
Physical Curve("top", 3) = {3};
Physical Curve("left", 4) = {4, 5};
Physical Curve("notch", 5) = {6};
Physical Point("anchor", 6) = {2};
Physical Point("mouth", 7) = {5};
Physical Surface("body", 8) = {1};

// Open the slit: double its nodes, except at the tip.
Mesh 2;
Plugin(Crack).Dimension = 1;
Plugin(Crack).PhysicalGroup = 5;
Plugin(Crack).OpenBoundaryPhysicalGroup = 7;
Plugin(Crack).Run;
