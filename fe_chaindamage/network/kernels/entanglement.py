"""Entangled families: the energy E = psi + g h, with g = G_e / modulus and h = 3 ((I2/3)^q - 1) / 2q.

    dh/dC = kappa N,    with kappa = 3/2 (I2/3)^q and N = (I1 1 - C) / I2,
    d2h/dC2 = kappa [(q - 1) N N + (1 1 - the symmetric identity) / I2].

E drives the damage, which as it grows adds -4 w dd/dE (dE/dC) (dE/dC) to D. The residual stiffness b adds
4 w dd/dE b (ds/dC) (dE/dC), of which the symmetric part is kept; the rest is of the relative order b g.
"""

from typing import Any

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import subroutine
from fe_chaindamage.network.kernels import rows as row
from fe_chaindamage.network.kernels.chains import invert_energy, scission
from fe_chaindamage.network.kernels.gaussian import fill_cofactor
from fe_chaindamage.network.kernels.powers import exponential, logarithm
from fe_chaindamage.network.kernels.rows import BLOCK, PAIR_OF, add_product, add_scaled, at, clear

LEAST_INVARIANT = 1e-200  # only a cell crushed to a line has a smaller I2


@subroutine
def begin_entanglement(work: Array, q: float) -> None:
    """Fill H, KAPPA, INVERSE_I2 and N."""
    clear(work, row.V, row.COFACTOR)
    fill_cofactor(work, row.COFACTOR)
    for c in range(9):  # I2 is the squared norm of the cofactor, which cancels less than any formula in C
        add_product(work, row.H, 1.0, row.COFACTOR + c, row.COFACTOR + c)
    for b in range(BLOCK):
        I2 = max(work[at(row.H, b)], LEAST_INVARIANT)
        log, inverse = logarithm(I2 / 3), 1 / I2
        power, relative = exponential(q * log)
        work[at(row.H, b)], work[at(row.KAPPA, b)] = 1.5 * log * relative, 1.5 * power
        work[at(row.INVERSE_I2, b)] = inverse
    for v in range(3):
        add_product(work, row.V + v, 1.0, row.INVERSE_I2, row.C + v)
        for b in range(BLOCK):
            work[at(row.N + 3 + v, b)] = -work[at(row.INVERSE_I2, b)] * work[at(row.C + 3 + v, b)]
    for b in range(BLOCK):
        c0, c1, c2 = work[at(row.V, b)], work[at(row.V + 1, b)], work[at(row.V + 2, b)]
        work[at(row.N, b)], work[at(row.N + 1, b)], work[at(row.N + 2, b)] = c1 + c2, c0 + c2, c0 + c1
    clear(work, row.V, row.V + 3)


@subroutine
def drive(
    work: Array,
    octaves: Indices,
    table: Array,
    log_hazard: Array,
    family: Any,
    count: int,
    grow: bool,
    everywhere: bool,
) -> None:
    """PSI becomes E. With `grow`, DAMAGE rises to p_c at DRIVING_X, where the bare chain has that energy.

    DRIVING_X is found only at the points near rupture, unless it is wanted `everywhere`.
    """
    add_scaled(work, row.PSI, family.entanglement, row.H)
    clear(work, row.ENERGY_RATE, row.ENERGY_RATE + 1)
    for b in range(count if grow or everywhere else 0):
        E, d = work[at(row.PSI, b)], work[at(row.DAMAGE, b)]
        at_risk = grow and family.onset_energy < E and d < 1
        if at_risk or everywhere:
            x, knot, slope = invert_energy(octaves, table, family, E, work[at(row.X, b)])
            work[at(row.DRIVING_X, b)], probability, rate = x, 1.0, 0.0
            if at_risk and x < family.x_max:
                probability, rate = scission(log_hazard, knot, x - table[knot, 0], family.segments)
            if at_risk and probability > d:
                rate = rate / slope if x > 0 else 0.0
                work[at(row.DAMAGE, b)], work[at(row.ENERGY_RATE, b)] = probability, rate
                work[at(row.RATE, b)] = rate * work[at(row.SLOPE, b)]


@subroutine
def add_entangled_family(work: Array, M: Array, f: int, family: Any, scale: float, gaussian: float) -> None:
    """Gather what multiplies the derivatives of h, and in V what multiplies N in the damage's term."""
    g, growing = family.entanglement, 0
    for b in range(BLOCK):
        rate = scale * g * work[at(row.ENERGY_RATE, b)]
        growing += rate != 0
        work[at(row.SUM_INTACT, b)] += scale * g * (1 - work[at(row.DAMAGE, b)])
        work[at(row.SUM_RATE, b)] += g * rate
        work[at(row.CROSS, b)] = rate * (work[at(row.SLOPE, b)] - gaussian / 2)
    for v in range(6 if growing else 0):
        if family.end_direction > 0:
            add_product(work, row.V + v, family.rest_stretch2, row.CROSS, row.MEAN_SLOPE + v)
        else:
            add_scaled(work, row.V + v, M[f, v], row.CROSS)


@subroutine
def end_entanglement(work: Array, q: float, tangent: bool, convex: bool) -> None:
    """Add the gathered families to S and D. `convex` drops d2h/dC2; the part in S is never negative."""
    for b in range(BLOCK):
        work[at(row.SUM_INTACT, b)] *= work[at(row.KAPPA, b)]
    for v in range(6):
        add_product(work, row.S + v, 2.0, row.SUM_INTACT, row.N + v)
    if not tangent:
        return
    kept = 0.0 if convex else 1.0
    for b in range(BLOCK):
        kappa, intact = work[at(row.KAPPA, b)], kept * work[at(row.SUM_INTACT, b)]
        work[at(row.CROSS, b)] = 2 * ((q - 1) * intact - work[at(row.SUM_RATE, b)] * kappa * kappa)
        work[at(row.INVERSE_I2, b)] *= intact
    for v in range(6):  # all but the last term is N V + V N, with this V
        for b in range(BLOCK):
            along_N = work[at(row.CROSS, b)] * work[at(row.N + v, b)]
            work[at(row.V + v, b)] = along_N - 4 * work[at(row.KAPPA, b)] * work[at(row.V + v, b)]
    for u in range(6):
        for v in range(6):
            add_product(work, row.D + PAIR_OF[u, v], 2.0 if u == v else 1.0, row.N + u, row.V + v)
    for v in range(3):
        add_scaled(work, row.D + PAIR_OF[v, (v + 1) % 3], 4.0, row.INVERSE_I2)
        add_scaled(work, row.D + PAIR_OF[3 + v, 3 + v], -2.0, row.INVERSE_I2)
