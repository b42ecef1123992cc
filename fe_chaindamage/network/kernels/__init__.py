"""The compiled network law. `network.py` is the place to start."""

from fe_chaindamage.network.kernels.arguments import FAMILY, VOIGT, Law, Layout, Options, Output
from fe_chaindamage.network.kernels.chains import evaluate_chains, invert_chains
from fe_chaindamage.network.kernels.network import evaluate_network

__all__ = [
    "FAMILY",
    "VOIGT",
    "Law",
    "Layout",
    "Options",
    "Output",
    "evaluate_chains",
    "evaluate_network",
    "invert_chains",
]
