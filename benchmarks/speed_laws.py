"""The point-wise laws beside FElupe's nearest ones, and beside the exact chain."""

import importlib.util
import os
import time
from functools import partial

import felupe
import numpy as np
from common import CHAIN, fastest
from scipy.spatial.transform import Rotation

import fe_chaindamage as fc

POINTS = 100_000


def deformations(largest: float, points: int = POINTS) -> np.ndarray:
    """Isochoric stretches up to `largest`, along random axes and in random order."""
    rng = np.random.default_rng(0)
    principal = rng.uniform(1, largest, (points, 1)) ** np.array([1, -0.5, -0.5])
    return principal[:, :, None] * Rotation.random(points, rng=rng).as_matrix()


def costs(laws: dict, F: np.ndarray, repeats: int = 7) -> dict[str, float]:
    """Microseconds a point for the stress and the tangent of each law, be it ours or FElupe's."""
    x = [np.ascontiguousarray(np.moveaxis(F, 0, -1)).reshape(3, 3, 10, -1), np.zeros((0, 10, len(F) // 10))]

    def work(law):
        if isinstance(law, fc.Material):
            state = law.initial_state(len(F))
            return lambda: law.evaluate(F, state)
        return lambda: (law.gradient(x), law.hessian(x))

    seconds = fastest({name: work(law) for name, law in laws.items()}, repeats)
    return {name: 1e6 * t / len(F) for name, t in seconds.items()}


def beside(material: fc.Material, F: np.ndarray, rivals: dict) -> dict[str, float]:
    damaging = (material.evaluate(F, material.initial_state(len(F))).damage > 1e-4).mean()
    assert 0.02 < damaging < 0.5, damaging
    return costs({"ours": material, **rivals}, F)


def micro_spheres() -> dict:
    """FElupe's micro-sphere, and its JAX version where JAX is installed."""
    sphere = {"mu": 1.0, "N": 25.0, "U": 10.0, "p": 1.5, "q": 0.1}
    name = "FElupe `miehe_goektepe_lulei`, tensortrax"
    rivals = {name: felupe.Hyperelastic(felupe.miehe_goektepe_lulei, **sphere)}
    if importlib.util.find_spec("jax"):
        os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # JAX ignores the usual limits on threads
        import felupe.constitution.jax as felupe_jax
        import jax

        jax.config.update("jax_enable_x64", True)
        law = felupe_jax.models.hyperelastic.miehe_goektepe_lulei
        rivals["the same, JAX"] = felupe_jax.Hyperelastic(law, **sphere)
    return rivals


def branches(points: int = POINTS) -> dict[str, float]:
    """Microseconds of CPU time a point, for the eight-chain law alone and with three branches."""
    F, network = deformations(6.4, points), fc.EightChain(CHAIN)
    viscous = fc.Viscoelastic(network, [fc.Branch(1.0, tau) for tau in (0.1, 1.0, 10.0)])
    work = {
        name: partial(law.evaluate, F, law.initial_state(points), dt=0.3)
        for name, law in {"alone": network, "with branches": viscous}.items()
    }
    return {name: 1e6 * t / points for name, t in fastest(work, 40, time.process_time).items()}


def measure(points: int = POINTS) -> dict[str, dict[str, float]]:
    F, rivals = deformations(6.4, points), micro_spheres()
    eight = beside(
        fc.EightChain(CHAIN),
        F,
        {"FElupe `arruda_boyce`": felupe.Hyperelastic(felupe.arruda_boyce, C1=1.0, limit=5.0)},
    )
    distances = np.sqrt((F[:5000] ** 2).sum(axis=(1, 2)) / 3 * CHAIN.segments) * CHAIN.kuhn_length
    exact = fastest({"exact": lambda: CHAIN.at_extension(distances)}, repeats=3)["exact"]
    eight["our exact chain solver alone"] = 1e6 * exact / len(distances)
    non_affine = fc.NonAffineMicroSphere(CHAIN, exponent=1.5, entanglement=0.3)
    return {
        "`EightChain`": eight,
        "`MicroSphere`": beside(fc.MicroSphere(CHAIN), deformations(4.5, points), rivals),
        "`NonAffineMicroSphere`, entangled": beside(non_affine, deformations(7.0, points), rivals),
    }
