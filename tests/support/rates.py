"""Comparing a measured rate with an expected one."""

from scipy import stats


def assert_rate(hits, trials, expected, tolerance=0.0):
    """The 99.9% confidence interval must reach to within `tolerance` (relative) of `expected`."""
    low, high = stats.binomtest(int(hits), int(trials)).proportion_ci(0.999)
    assert low <= expected * (1 + tolerance) and high >= expected * (1 - tolerance), (
        f"{hits} of {trials} is {hits / trials:.3g} ({low:.3g} to {high:.3g}), not {expected:.3g}"
    )
