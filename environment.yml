# DOLFINx from conda-forge, with Open MPI. Then add the package itself: pip install .
name: chaindamage
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - pip
  - setuptools>=77
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - openmpi
  - python-gmsh>=4.13
  - h5py>=3.11
  - vtk-base>=9.4
  # The package's own dependencies, so that pip replaces nothing.
  - numpy>=2.0
  - scipy>=1.15
  - numba>=0.61
  - llvmlite>=0.44
  - matplotlib-base>=3.9
  - pillow>=10.1
  - pint>=0.24
  - meshio>=5.3.5
  - openpyxl>=3.1
