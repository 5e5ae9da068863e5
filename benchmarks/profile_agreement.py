"""Our p-values beside those of scipy.stats.goodness_of_fit, and our textbook critical values beside a paper's."""

import argparse

import numpy as np
from scipy import stats

from benchmarks.profile_samples import TRUTHS, Floats, described, print_head, print_row, scores, values_of
from profiles import SIGNIFICANCE_LEVELS, TEST_TITLES

# Table 4 of the study of a gearbox control's operating experience: 28 values, and a Fréchet distribution.
TABLE_4 = {
    "ks": (0.1968, 0.22497, 0.24993, 0.27942, 0.29971),
    "ad": (1.3749, 1.9286, 2.5018, 3.2892, 3.9074),
    "chi2": (3.2189, 4.6052, 5.9915, 7.824, 9.2103),
}


def both_results(family: str, values: Floats, statistic: str, replicates: int, seed: int) -> tuple[float, float]:
    """The relative difference of the statistics, and that of the p-values in Monte Carlo standard errors."""
    truth, fit = TRUTHS[family], described(values, family, seed=seed, replicates=replicates).fit
    assert fit is not None
    ours = next(test for test in fit.tests if test.name == statistic)
    peer = stats.goodness_of_fit(
        truth.kind,
        values,
        known_params=truth.known,
        statistic=statistic,
        n_mc_samples=replicates,
        rng=seed,
    )
    p_value = min((ours.p_value + peer.pvalue) / 2, replicates / (replicates + 1))
    error = (2 * p_value * (1 - p_value) / replicates) ** 0.5
    return ours.statistic / peer.statistic - 1, (ours.p_value - peer.pvalue) / error


def textbook_values() -> dict[str, tuple[float, ...]]:
    fit = described(values_of("frechet", scores(np.random.default_rng(1), 28)), "frechet").fit
    assert fit is not None
    return {test.name: test.textbook_critical_values for test in fit.tests}


def simulated_anderson_darling(size: int, samples: int) -> Floats:
    """Its upper points where the parameters are known."""
    shares = np.sort(np.random.default_rng(1).random((samples, size)), axis=1)
    statistics = -size - np.log(shares * (1 - shares[:, ::-1])) @ (2 * np.arange(size) + 1) / size
    return np.asarray(np.quantile(statistics, 1 - np.array(SIGNIFICANCE_LEVELS)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4)
    samples = parser.parse_args().samples
    print_head(
        "200 values", "p-values", "largest relative gap in a statistic", "gap in p, in standard errors: RMS", "largest"
    )
    for family in TRUTHS:
        random = np.random.default_rng([*family.encode()])
        statistics = ("ks",) if family == "uniform" else ("ks", "ad")  # SciPy's is infinite at a uniform fit's ends
        drawn = [values_of(family, scores(random, 200)) for _ in range(samples)]
        # A seed of its own for each, or the Monte Carlo errors would go together.
        results = [
            both_results(family, each, name, 999, int(random.integers(10**9))) for each in drawn for name in statistics
        ]
        gaps, errors = np.abs(results).T
        print_row(family, len(gaps), f"{gaps.max():.0e}", f"{np.mean(errors**2) ** 0.5:.2f}", f"{errors.max():.2f}")

    print_head("28 values", *(f"{level:g}" for level in SIGNIFICANCE_LEVELS))
    for name, ours in textbook_values().items():
        print_row(f"{TEST_TITLES[name]}, ours", *(f"{value:.5g}" for value in ours))
        print_row("Table 4", *TABLE_4[name])
        if name == "ad":
            print_row("2,000,000 simulated samples", *(f"{x:.3f}" for x in simulated_anderson_darling(28, 2_000_000)))


if __name__ == "__main__":
    main()
