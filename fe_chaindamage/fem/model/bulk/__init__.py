"""The discretised interior: elements, and the law and the volume term at their points."""
