"""The point-wise laws beside FElupe's nearest ones, and beside the exact chain."""

import os

os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # JAX ignores the usual limits on threads

import felupe  # noqa: E402
import felupe.constitution.jax as felupe_jax  # noqa: E402
import jax  # noqa: E402
import numpy as np  # noqa: E402
from common import CHAIN, fastest  # noqa: E402
from scipy.spatial.transform import Rotation  # noqa: E402

import fe_chaindamage as fc  # noqa: E402

POINTS = 100_000


def deformations(largest: float) -> np.ndarray:
    """Isochoric stretches up to `largest`, along random axes and in random order."""
    rng = np.random.default_rng(0)
    principal = rng.uniform(1, largest, (POINTS, 1)) ** np.array([1, -0.5, -0.5])
    return principal[:, :, None] * Rotation.random(POINTS, rng=rng).as_matrix()


def beside(material: fc.Material, F: np.ndarray, rivals: dict) -> dict[str, float]:
    state = material.initial_state(POINTS)
    damaging = (material.evaluate(F, state).damage > 1e-4).mean()
    assert 0.02 < damaging < 0.5, damaging
    x = [np.ascontiguousarray(np.moveaxis(F, 0, -1)).reshape(3, 3, 10, -1), np.zeros((0, 10, POINTS // 10))]
    work = {name: lambda rival=rival: (rival.gradient(x), rival.hessian(x)) for name, rival in rivals.items()}
    seconds = fastest({"ours": lambda: material.evaluate(F, state), **work}, repeats=7)
    return {name: 1e6 * t / POINTS for name, t in seconds.items()}


def measure() -> dict[str, dict[str, float]]:
    jax.config.update("jax_enable_x64", True)
    sphere = {"mu": 1.0, "N": 25.0, "U": 10.0, "p": 1.5, "q": 0.1}
    F = deformations(6.4)
    eight = beside(
        fc.EightChain(CHAIN),
        F,
        {"FElupe `arruda_boyce`": felupe.Hyperelastic(felupe.arruda_boyce, C1=1.0, limit=5.0)},
    )
    distances = np.sqrt((F[:5000] ** 2).sum(axis=(1, 2)) / 3 * CHAIN.segments) * CHAIN.kuhn_length
    exact = fastest({"exact": lambda: CHAIN.at_extension(distances)}, repeats=3)["exact"]
    eight["our exact chain solver alone"] = 1e6 * exact / len(distances)
    rivals = {
        "FElupe `miehe_goektepe_lulei`, tensortrax": felupe.Hyperelastic(
            felupe.miehe_goektepe_lulei, **sphere
        ),
        "the same, JAX": felupe_jax.Hyperelastic(
            felupe_jax.models.hyperelastic.miehe_goektepe_lulei, **sphere
        ),
    }
    return {"`EightChain`": eight, "`MicroSphere`": beside(fc.MicroSphere(CHAIN), deformations(4.5), rivals)}
