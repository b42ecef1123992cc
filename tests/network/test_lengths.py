from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fe_chaindamage as fc

CHAIN = fc.Chain(50, 0.6e-9, 5, 7e-9, 145)


def lengths_and_weights(distribution):
    return np.array([(chain.segments, weight) for chain, weight in distribution.members()]).T


@pytest.mark.parametrize("count", [1, 2, 12])
@pytest.mark.parametrize("kind", [fc.LogNormal, fc.Exponential])
def test_any_number_of_bins_keeps_the_mean_length(kind, count):
    n, weights = lengths_and_weights(kind(CHAIN, count=count))
    assert len(n) == count and (np.diff(n) > 0).all()
    assert weights.sum() == pytest.approx(1, rel=1e-12) and n @ weights == pytest.approx(50, rel=1e-12)


@pytest.mark.parametrize(
    ("distribution", "exact"),
    [
        (fc.LogNormal(CHAIN, 0.7, 400), stats.lognorm(0.7, scale=50 * np.exp(-(0.7**2) / 2))),
        (fc.Exponential(CHAIN, 5, 400), stats.expon(5, 45)),
    ],
    ids=["log-normal", "exponential"],
)
def test_fine_bins_follow_the_continuous_distribution(distribution, exact):
    n, weights = lengths_and_weights(distribution)
    below = np.cumsum(weights) - weights / 2
    assert np.abs(below - exact.cdf(n))[1:-1].max() < 1e-5  # the outer bins hold the tails


def test_a_spread_of_lengths_softens_gradually():
    stretch = np.linspace(1, 30, 600)
    networks = (fc.EightChain(chain) for chain in (CHAIN, fc.LogNormal(CHAIN)))
    single, spread = (fc.homogeneous_test(network, "uniaxial", stretch).damage for network in networks)
    assert ((spread > 0.05) & (spread < 0.95)).sum() > 10 * ((single > 0.05) & (single < 0.95)).sum() > 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fc.Polydisperse(CHAIN, [5, 9], [1]), "equal length"),
        (lambda: fc.Polydisperse(CHAIN, [5, 9], [2, -1]), "not be negative"),
        (lambda: fc.Polydisperse(CHAIN, [], []), "count of chain lengths"),
        (lambda: fc.LogNormal(CHAIN, spread=0), "spread must be positive"),
        (lambda: fc.LogNormal(CHAIN, count=2.5), "whole number"),
        (lambda: fc.LogNormal(replace(CHAIN, segments=2), spread=1), "shortest chains"),
        (lambda: fc.Exponential(CHAIN, shortest=50), "below the mean"),
        (lambda: fc.Exponential(50), "must be a Chain"),
    ],
)
def test_an_impossible_distribution_is_named(make, message):
    with pytest.raises(fc.InputError, match=message):
        make()
