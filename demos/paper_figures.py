"""Redraw every computed figure of Cohen, Bouklas and Hui. docs/paper.md compares them with the text."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fe_chaindamage as fc

NANO = 1e-9
SINGLE_CHAIN = fc.Chain(40, 1 * NANO, bonds_per_segment=5, max_force=5 * NANO, dissociation_energy=150)
NETWORK_CHAIN = fc.Chain(10, 0.6 * NANO, bonds_per_segment=5, max_force=7 * NANO, dissociation_energy=145)
CARBON = fc.Bond(dissociation_energy=150, max_force=5 * NANO)
A, B, C = fc.Bond(30, 0.21 * NANO), fc.Bond(50, 0.31 * NANO), fc.Bond(100, 0.82 * NANO)
BONDS = {"A": A, "B": B, "C": C}


def panels(*labels):
    """A row of axes, one for each pair of x and y labels."""
    figure = Figure(figsize=(4.4 * len(labels), 3.4), layout="constrained")
    axes = figure.subplots(1, len(labels), squeeze=False)[0]
    for ax, (x, y) in zip(axes, labels, strict=True):
        ax.set(xlabel=x, ylabel=y)
    return figure, *axes


def langevin(beta):
    return 1 / np.tanh(beta) - 1 / beta


def energy_landscape():
    figure, ax = panels(("bond elongation (nm)", "tilted energy / $D_e$"))
    elongation = np.linspace(-0.05, 0.4, 400)
    for tau, style in ((0, "k"), (0.4, "b"), (1, "r--")):
        energy = CARBON.landscape(elongation * NANO, tau * CARBON.max_force)
        ax.plot(elongation, energy / CARBON.dissociation_energy, style, label=f"$f_b/f_m$ = {tau}")
    ax.set_ylim(-0.5, 1.2)
    ax.legend()
    return figure


def bond_energies():
    figure, stored, barrier = panels(("$f_b/f_m$", "$u_{eq}/mD_e$"), ("$f_b/f_m$", "$E_a/mD_e$"))
    tau = np.linspace(0, 1, 1001)
    stored.plot(tau, CARBON.equilibrium_energy(tau * CARBON.max_force) / CARBON.dissociation_energy)
    barrier.plot(tau, CARBON.activation_energy(tau * CARBON.max_force) / CARBON.dissociation_energy)
    return figure


def single_chain():
    figure, response, failure = panels((r"$r/nl_0$", "$f/f_m$"), ("$f/f_m$", "$p_c$"))
    tau = np.r_[np.geomspace(1e-5, 0.01, 100), np.linspace(0.011, 1, 990)]
    force = tau * SINGLE_CHAIN.max_force
    point = SINGLE_CHAIN.at_force(force)
    response.plot(point.relative_extension, tau, label="this model")
    beta = force * SINGLE_CHAIN.kuhn_length / SINGLE_CHAIN.thermal_energy
    response.plot(langevin(beta), tau, "k:", label="FJC")
    response.plot(langevin(force / 4e-12) * (1 + force / (10 * NANO)), tau, "k--", label="m-FJC")
    response.axhspan(tau[point.scission_probability > 0.6][0], 1, alpha=0.15, label="$p_c$ > 60 %")
    response.legend(loc="center left")
    for energy in (150, 50):
        chain = replace(SINGLE_CHAIN, dissociation_energy=energy)
        failure.plot(tau, chain.at_force(force).scission_probability, label=f"$D_e$ = {energy} kT")
    failure.legend()
    return figure


def sacrificial_bonds():
    figure, ax = panels(("force (nN)", "$p_b$"))
    force = np.linspace(0, 0.9, 1801)
    for name, bond in BONDS.items():
        ax.plot(force, bond.rupture_probability(force * NANO), label=name)
    ax.legend()
    return figure


def loading_curves(control, loads):
    figure, *axes = panels(*[("end-to-end distance (nm)", "force (nN)")] * 2)
    backbone = replace(SINGLE_CHAIN, segments=45)
    for ax, arrangement in zip(axes, ("loops", "zipper"), strict=True):
        chain = fc.SacrificialChain(backbone, [A, B, A, B], 45, arrangement, anchors=[C])
        for draw, style in (("once", "k"), ("each-step", "k:")):
            pull = chain.pull(control, loads, seed=0, draw=draw)
            ax.plot(pull.extension / NANO, pull.force / NANO, style, linewidth=1, label=f"draw: {draw}")
        for i, (name, bond) in enumerate(BONDS.items()):
            band = bond.rupture_force(0.1) / NANO, bond.max_force / NANO
            ax.axhspan(*band, color=f"C{i}", alpha=0.2, label=f"{name}: $p_b$ > 10 %")
        ax.set_title(f"{arrangement}, {control} control")
    axes[0].legend(loc=(0.03, 0.42), fontsize="small")
    return figure


def langevin_stress(material, stretch):
    """Uniaxial nominal stress of the same families with rigid segments. It is NaN once a chain is taut."""
    beta = np.geomspace(1e-2, 1e5, 4000)
    M, root = material.families.structure, np.sqrt(NETWORK_CHAIN.segments)
    along, across = np.outer(stretch**2, M[:, 0, 0]), np.outer(1 / stretch, M[:, 2, 2])
    chain_stretch = np.sqrt(along + across + np.outer(1 / stretch, M[:, 1, 1]))
    force = np.interp(chain_stretch / root, langevin(beta), beta, right=np.nan)
    return (root * force / chain_stretch * (along - across)) @ material.families.weights / stretch


def plot_stress(ax, material, curve):
    beta_max = NETWORK_CHAIN.max_force * NETWORK_CHAIN.kuhn_length / NETWORK_CHAIN.thermal_energy
    ax.plot(curve.stretch, curve.nominal_stress / beta_max, label="this model")
    ax.plot(curve.stretch, langevin_stress(material, curve.stretch) / beta_max, "k--", label="Langevin")
    top = curve.nominal_stress.max() / beta_max
    ax.set(ylabel="$P/N_0 f_m l_0$", ylim=(-0.03 * top, 1.1 * top))
    ax.legend(loc="upper left")


def micro_sphere():
    figure, stress, local, total = panels(("stretch", ""), ("stretch", "local damage"), ("stretch", "damage"))
    material = fc.MicroSphere(NETWORK_CHAIN)
    curve = fc.homogeneous_test(material, "uniaxial", np.linspace(1, 7, 6001))
    plot_stress(stress, material, curve)
    angles = np.degrees(np.arccos(np.abs(material.directions[:, 0]))).round(1)
    for angle in (0, 33.3, 45):
        local.plot(curve.stretch, curve.family_damage[:, angles == angle].mean(axis=1), label=f"{angle}°")
    local.legend()
    total.plot(curve.stretch, curve.damage)
    return figure


def eight_chain():
    figure, stress, damage = panels(("stretch", ""), ("stretch", "damage"))
    material = fc.EightChain(NETWORK_CHAIN)
    curve = fc.homogeneous_test(material, "uniaxial", np.linspace(1, 7, 6001))
    plot_stress(stress, material, curve)
    damage.plot(curve.stretch, curve.damage)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("results/paper_figures"), metavar="DIR")
    output = parser.parse_args().output
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {output}: {error.strerror}")
    figures = {
        "energy_landscape": energy_landscape(),
        "bond_energies": bond_energies(),
        "single_chain": single_chain(),
        "sacrificial_bonds": sacrificial_bonds(),
        "displacement_control": loading_curves("displacement", np.linspace(0, 250 * NANO, 1001)),
        "force_control": loading_curves("force", np.linspace(0, 0.85 * NANO, 1001)),
        "micro_sphere": micro_sphere(),
        "eight_chain": eight_chain(),
    }
    for name, figure in figures.items():
        figure.savefig(output / f"{name}.png", dpi=100)
        print(output / f"{name}.png")


if __name__ == "__main__":
    main()
