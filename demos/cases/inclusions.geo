// An eighth of Slesarenko's TangoPlus specimen, 24 x 48 x 2.5 mm, with three discs on its axis and a cut from each
// edge. x = 0, y = 0 and z = 0 are planes of symmetry. Set these two before including the file; 0 leaves one out.
DefineConstant[diameter = 8.56, notch = 0];
fine = 0.17;
coarse = 1.3;
layers = 3;

r = diameter / 2;
Point(1) = {0, 0, 0};
Point(2) = {12 - (notch > 0 ? notch : 1), 0, 0};
Point(3) = {12, 0, 0};
Point(4) = {12, 24, 0};
Point(5) = {0, 24, 0};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
If (r > 0)
  Point(6) = {r, 0, 0};
  Point(7) = {0, r, 0};
  Point(8) = {0, 12 - r, 0};
  Point(9) = {0, 12, 0};
  Point(10) = {r, 12, 0};
  Point(11) = {0, 12 + r, 0};
  MeshSize{6:11} = 0.6;
  Line(1) = {6, 2};
  Line(5) = {5, 11};
  Circle(6) = {11, 9, 10};
  Circle(7) = {10, 9, 8};
  Line(8) = {8, 7};
  Circle(9) = {7, 1, 6};
  Line(10) = {7, 1};
  Line(11) = {1, 6};
  Line(12) = {11, 8};
  Curve Loop(1) = {1:9};
  Curve Loop(2) = {10, 11, -9};
  Curve Loop(3) = {12, -7, -6};
  Plane Surface(2) = {2};
  Plane Surface(3) = {3};
Else
  Line(1) = {1, 2};
  Line(5) = {5, 1};
  Curve Loop(1) = {1:5};
EndIf
Plane Surface(1) = {1};
Extrude {0, 0, 1.25} { Surface{:}; Layers{layers}; }

e = 1e-3;
cut() = Surface In BoundingBox {12 - notch - e, -e, -e, 13, e, 2};
ligament() = Surface In BoundingBox {-e, -e, -e, 12 - notch + e, e, 2};
Physical Surface("ligament") = {ligament()};
Physical Volume("rubber") = {1};
If (notch > 0)
  Physical Surface("cut") = {cut()};
EndIf
If (r > 0)
  Physical Volume("discs") = {2, 3};
EndIf

// Cells are fine where a crack may start: ahead of the cut, and between the discs.
For i In {1:2}
  Field[i] = Box;
  Field[i].VOut = coarse;
  Field[i].Thickness = 4;
  Field[i].ZMin = -1;
  Field[i].ZMax = 2;
EndFor
Field[1].VIn = notch > 0 ? fine : coarse;
Field[1].XMin = 10.6 - notch;
Field[1].XMax = 12.6 - notch;
Field[1].YMax = 0.8;
Field[2].VIn = r > 0 ? 1.25 * fine : coarse;
Field[2].XMax = 1.5;
Field[2].YMin = r - 0.3;
Field[2].YMax = 12.3 - r;
Field[3] = Min;
Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;
