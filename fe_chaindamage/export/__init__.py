"""Materials for other finite-element programs. It needs neither DOLFINx nor a Fortran compiler."""

from fe_chaindamage.export.umat import write_umat

__all__ = ["write_umat"]
