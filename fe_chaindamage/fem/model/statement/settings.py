"""How finely to solve a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fe_chaindamage.errors import InputError, require_number

MAX_STEPS = 1_000_000  # legs times steps per leg


def require_flag(name: str, value: object) -> None:
    """Text such as "false" would count as true."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How finely to solve. docs/python.md explains each field."""

    steps: int = 50
    adaptive: bool = True
    tolerance: float = 1e-7
    damage_tolerance: float = 1e-4
    max_passes: int = 5000
    linear_solver: str = "auto"
    petsc_options: Mapping[str, object] = field(default_factory=dict)
    path_following: bool = False

    def __post_init__(self) -> None:
        for name in ("adaptive", "path_following"):
            require_flag(name, getattr(self, name))
        if not isinstance(self.petsc_options, Mapping) or not all(
            isinstance(k, str) for k in self.petsc_options
        ):
            raise InputError('petsc_options must be a dict, as in {"pc_type": "lu"}')
        for name in ("steps", "max_passes"):
            if require_number(name, getattr(self, name), 1, MAX_STEPS) % 1:
                raise InputError(f"{name} must be a whole number")
        require_number("tolerance", self.tolerance, 1e-13, 1e-3)
        require_number("damage_tolerance", self.damage_tolerance, 1e-10, 1e-2)
        if self.linear_solver not in ("auto", "direct", "iterative"):
            raise InputError(f"linear_solver must be auto, direct or iterative, not {self.linear_solver!r}")
