"""Print the synthetic cyclic test that polydisperse.toml was fitted to. In this folder:

python synthetic_cycles.py > cycles.csv
chaindamage fit cycles.csv --lengths exponential --fix count=8 --output polydisperse.toml --overwrite
"""

from itertools import pairwise

import numpy as np

import fe_chaindamage as fc

chain = fc.Chain(
    segments=4, kuhn_length=0.6e-9, bonds_per_segment=5, max_force=2.2e-9, dissociation_energy=145
)
material = fc.EightChain(fc.Exponential(chain, shortest=1.1, count=8), modulus=0.05)

stretch = np.concatenate([np.linspace(a, b, 41)[1:] for a, b in pairwise([1, 2.5, 1, 3, 1, 3.5, 1, 4, 1])])
stress = fc.homogeneous_test(material, "uniaxial", stretch).nominal_stress
stress = stress + np.random.default_rng(0).normal(0, 0.05, len(stress))

print("Stretch,Nominal stress (MPa)")
for row in zip(stretch, stress, strict=True):
    print("{:.4f},{:.4f}".format(*row))
