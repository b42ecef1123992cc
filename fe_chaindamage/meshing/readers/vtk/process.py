"""Run VTK's readers in a process of their own, because a damaged file can crash them.

Run as a script, this takes "legacy" or "xml", a file and a limit on cells, and prints the pickled arrays of
the file as an unstructured grid. VTK raises nothing: it complains on standard error, and goes on.
"""

import pickle
import sys
from typing import Any

import numpy as np

NO_VTK = 3  # the exit status


def _data_set(form: str, file: str) -> Any:
    if form == "xml":
        from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

        reader: Any = vtkXMLGenericDataObjectReader()
    else:
        from vtkmodules.vtkIOLegacy import vtkDataSetReader

        reader = vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllColorScalarsOn()
        reader.ReadAllFieldsOn()
    reader.SetFileName(file)
    reader.Update()
    return reader.GetOutputDataObject(0)


def _unstructured(data: Any) -> Any:
    if data.IsA("vtkUnstructuredGrid"):
        return data
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append = vtkAppendFilter()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    append.AddInputData(data)
    append.Update()
    return append.GetOutput()


def _values(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    if array.IsA("vtkBitArray"):  # packed, eight to a byte
        return np.array([array.GetValue(i) for i in range(array.GetNumberOfValues())], dtype=np.int8)
    return np.array(vtk_to_numpy(array))


def _scalars(attributes: Any) -> dict[str, np.ndarray]:
    """The arrays with one number for each cell or node. VTK gives None for an array of strings."""
    found = {}
    for array in map(attributes.GetArray, range(attributes.GetNumberOfArrays())):
        if array is not None and array.GetNumberOfComponents() == 1:
            name = array.GetName() or ""
            found[name.decode("cp1252", "replace") if isinstance(name, bytes) else name] = _values(array)
    return found


def arrays(form: str, file: str, limit: int) -> dict[str, Any]:
    """The number of cells and, if there are some and not too many, the grid."""
    data = _data_set(form, file)
    count = data.GetNumberOfCells() if data is not None and data.GetNumberOfPoints() else 0
    if not 0 < count <= limit:
        return {"count": count}
    grid = _unstructured(data)
    return {
        "count": count,
        "points": _values(grid.GetPoints().GetData()),
        "types": np.fromiter(map(grid.GetCellType, range(count)), dtype=np.int64),
        "offsets": _values(grid.GetCells().GetOffsetsArray()).astype(np.int64),
        "nodes": _values(grid.GetCells().GetConnectivityArray()).astype(np.int64),
        "on_cells": _scalars(grid.GetCellData()),
        "on_nodes": _scalars(grid.GetPointData()),
    }


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(pickle.dumps(arrays(sys.argv[1], sys.argv[2], int(sys.argv[3]))))
    except ImportError as error:
        print(error, file=sys.stderr)
        sys.exit(NO_VTK)
