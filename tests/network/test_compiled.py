"""The kernels' cache on disk, and their own logarithm and exponential."""

import os
import subprocess
import sys

import numba
import numpy as np
from numpy.testing import assert_allclose
from scipy.special import exprel

from fe_chaindamage.network.kernels.powers import exponential, logarithm

IMPORT = "from fe_chaindamage.network.compiled import inlined, kernel\n"
STORY = """
import importlib, pathlib, resource, sys
sys.dont_write_bytecode = True

def run(value=None):
    if value:
        pathlib.Path("piece.py").write_text(IMPORT + f"@inlined\\ndef piece(): return {value}")
    for name in ("piece", "whole"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    whole = importlib.import_module("whole").whole
    print(whole(), len(whole.stats.cache_hits))

source = IMPORT + "from piece import piece\\n@kernel\\ndef whole(): return piece()"
pathlib.Path("whole.py").write_text(source)
run(1), run(), run(2)
for path in pathlib.Path("cache").rglob("*.nb?"):
    path.write_bytes(path.read_bytes()[:40])
run(), run()
pathlib.Path("whole.py").write_text(source + " + 1")
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # the index fits, and the code does not
run(), run()
"""


def test_the_cache_follows_a_changed_piece_and_survives_damage_and_a_full_disk(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", f"IMPORT = {IMPORT!r}{STORY}"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert run.stdout.splitlines() == ["1 0", "1 1", "2 0", "2 0", "2 1", "3 0", "3 0"], run.stderr


def test_the_logarithm_and_the_exponential_are_exact_to_round_off():
    both = numba.njit(lambda x, y: (logarithm(x), *exponential(y)))
    rng = np.random.default_rng(0)
    y = np.r_[0, rng.uniform(-700, 700, 2000), rng.normal(size=2000), 1e-9 * rng.normal(size=100)]
    x = np.exp(y) * (1 + 1e-3 * y.clip(-1, 1))
    found = np.array([both(*pair) for pair in zip(x, y, strict=True)])
    assert_allclose(found.T, [np.log(x), np.exp(y), exprel(y)], rtol=1e-15)


CONSTANTS = """
import importlib, pathlib, sys
sys.dont_write_bytecode = True
pathlib.Path("whole.py").write_text(
    IMPORT + "import plain\\nfrom plain import A, TABLE\\n"
    "@inlined\\ndef piece(): return TABLE[1]\\n"
    "@kernel\\ndef whole(pair): return A + plain.B + piece() + pair.x"
)
for a, b, entry, order in CASES:
    pathlib.Path("plain.py").write_text(
        f"import collections, numpy\\nA, B, TABLE = {a}, {b}, numpy.array([0, {entry}])\\n"
        f"Pair = collections.namedtuple('Pair', {order!r})"
    )
    for name in ("plain", "whole"):
        sys.modules.pop(name, None)
    importlib.invalidate_caches()
    whole = importlib.import_module("whole")
    print(whole.whole(whole.plain.Pair(x=1000, y=0)), len(whole.whole.stats.cache_hits))
"""


def test_the_cache_follows_the_constants_of_other_modules(tmp_path):
    cases = [(1, 10, 100, "x y")] * 2 + [(2, 10, 100, "x y"), (2, 20, 100, "x y"), (2, 20, 200, "x y")]
    script = f"IMPORT, CASES = {IMPORT!r}, {[*cases, (2, 20, 200, 'y x')]}{CONSTANTS}"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.stdout.splitlines() == ["1111 0", "1111 1", "1112 0", "1122 0", "1222 0", "1222 0"], run.stderr
