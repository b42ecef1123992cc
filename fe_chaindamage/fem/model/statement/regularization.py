"""The ways to keep damage from depending on the mesh."""

from dataclasses import dataclass, field

from fe_chaindamage.errors import InputError, require_number, require_positive


@dataclass(frozen=True)
class Local:
    """The paper's law as written. Once it softens, the result depends on the mesh."""


@dataclass(frozen=True)
class Variational:
    """Per family, minimise int (1 - d) psi + w(d) + w(1) length^2 |grad d|^2, with d never falling.

    Give the `length`, or the `toughness` (stress times length) that a crack is to have on the mesh.
    """

    length: float | None = None
    toughness: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if (self.length is None) == (self.toughness is None):
            raise InputError("the variational form takes either a damage length or a toughness, and not both")
        if self.toughness is None:
            require_positive("the damage length", self.length)
        else:
            require_positive("toughness", self.toughness)


@dataclass(frozen=True)
class ImplicitGradient:
    """Damage is p_c of a nonlocal stretch L, with L - div(g length^2 grad L) = the chain stretch.

    g = (1 - d)^relaxation, with d the damage weighted over the families. `cap` limits the source.
    """

    length: float
    relaxation: float = 0.0
    cap: float | None = None

    def __post_init__(self) -> None:
        require_positive("the damage length", self.length)
        require_number("relaxation", self.relaxation, 0)
        if self.cap is not None:
            require_number("cap", self.cap, 1, hint="it is a chain stretch")


type Regularization = Local | Variational | ImplicitGradient
