"""A law of a user's own, with a tensor of history. docs/contributing.md shows it."""

from dataclasses import dataclass

import numpy as np

import fe_chaindamage as fc


@dataclass(frozen=True)
class Maxwell(fc.Law):
    """W = G (C : A - 3 - ln det CA) / 2, where tau dA/dt = C^-1 - A by the backward Euler rule."""

    modulus: float
    tau: float
    history = (fc.Variable("A", np.eye(3)),)
    viscous = True

    def update(self, F, old, dt):
        C, H = F.swapaxes(1, 2) @ F, np.linalg.inv(F).swapaxes(1, 2)
        kept = self.tau / (self.tau + dt)
        A, G = kept * old["A"] + (1 - kept) * np.linalg.inv(C), kept * self.modulus

        def energy(A):
            return self.modulus / 2 * (np.einsum("nij,nij->n", C, A) - 3 - np.log(np.linalg.det(C @ A)))

        return fc.Update(
            stress=G * (F @ old["A"] - H),
            tangent=G * (np.einsum("ik,njl->nijkl", np.eye(3), old["A"]) + np.einsum("nil,nkj->nijkl", H, H)),
            energy=energy(A),
            history={"A": A},
            potential=kept * energy(old["A"]),
            loss=energy(old["A"]) - energy(A),
        )
