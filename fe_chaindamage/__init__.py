"""Chain-scission damage of elastomers, after Cohen, Bouklas and Hui.

This namespace holds the point-wise laws, which need neither DOLFINx nor MPI. The finite-element
plugin is `fe_chaindamage.fem`; specimens, case files and results are in `fe_chaindamage.studies`.
"""

from fe_chaindamage.chain.bond import Bond
from fe_chaindamage.chain.chain import Chain, ChainPoint, SegmentDistribution
from fe_chaindamage.chain.sacrificial import Ensemble, Pull, SacrificialChain
from fe_chaindamage.errors import ChainDamageError, ConvergenceError, InputError
from fe_chaindamage.laws.elastic import Elastic
from fe_chaindamage.laws.own import Combined, Law, Update
from fe_chaindamage.laws.viscous import Branch, Viscoelastic
from fe_chaindamage.network.homogeneous import Curve, homogeneous_test
from fe_chaindamage.network.lengths import Exponential, LogNormal, Polydisperse
from fe_chaindamage.network.material import Drivers, Material, Resistance, Response, State
from fe_chaindamage.network.networks import EightChain, MicroSphere, MultiNetwork, NonAffineMicroSphere
from fe_chaindamage.network.terms import Variable
from fe_chaindamage.network.toughness import damage_length, fracture_energy

__version__ = "0.1.0"

__all__ = [
    "Bond",
    "Branch",
    "Chain",
    "ChainDamageError",
    "ChainPoint",
    "Combined",
    "ConvergenceError",
    "Curve",
    "Drivers",
    "EightChain",
    "Elastic",
    "Ensemble",
    "Exponential",
    "InputError",
    "Law",
    "LogNormal",
    "Material",
    "MicroSphere",
    "MultiNetwork",
    "NonAffineMicroSphere",
    "Polydisperse",
    "Pull",
    "Resistance",
    "Response",
    "SacrificialChain",
    "SegmentDistribution",
    "State",
    "Update",
    "Variable",
    "Viscoelastic",
    "damage_length",
    "fracture_energy",
    "homogeneous_test",
]
