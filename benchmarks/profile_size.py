"""How often the tests of fit reject at a nominal 5%: true families (size), and false ones (power)."""

import argparse
from collections.abc import Callable

import numpy as np

from benchmarks.profile_samples import (
    MIXTURE,
    TRUTHS,
    Floats,
    described,
    print_head,
    print_row,
    quarter_sd,
    rounded,
    scores,
    values_of,
)
from profiles import FAMILY_NAMES, SIGNIFICANCE_LEVELS, Fit

Source = Callable[[np.random.Generator], Floats]
CONDITIONS = {"plain": (0.0, False), "rounded": (0.0, True), "autocorrelation 0.9": (0.9, False)}
_AT_5_PERCENT = SIGNIFICANCE_LEVELS.index(0.05)


def source_of(family: str, size: int, autocorrelation: float = 0.0, is_rounded: bool = False) -> Source:
    step = quarter_sd(family)

    def source(random: np.random.Generator) -> Floats:
        values = values_of(family, scores(random, size, autocorrelation))
        return rounded(values, step) if is_rounded else values

    return source


def fits_of(source: Source, family: str, samples: int, replicates: int, seed: int = 0) -> list[Fit]:
    """A sample that the family could not be fitted to is left out."""
    random = np.random.default_rng([seed, *family.encode()])
    fits = (described(source(random), family, seed=each, replicates=replicates).fit for each in range(samples))
    return [fit for fit in fits if fit]


def rejection_rates(fits: list[Fit]) -> Floats:
    return np.asarray(np.mean([[test.rejected[_AT_5_PERCENT] for test in fit.tests] for fit in fits], axis=0))


def coverage(fits: list[Fit]) -> float:
    """The share of intervals that hold the true value, for the parameter that fares worst."""
    truth = TRUTHS[fits[0].family].parameters if fits[0].family in TRUTHS else MIXTURE
    held = [
        [
            (each.low or 0) <= true <= (each.high or 0)
            for each, true in zip(fit.parameters, truth.values(), strict=False)
        ]
        for fit in fits
    ]
    return float(np.mean(held, axis=0).min())


def other_signals(size: int) -> dict[str, tuple[str, Source]]:
    """Each with the family that is tested."""
    return {
        "normal, rounded and autocorrelation 0.9": ("normal", source_of("normal", size, 0.9, True)),
        "normal, autocorrelation 0.5": ("normal", source_of("normal", size, 0.5)),
        "normal, saturated at both ends": ("normal", lambda random: random.normal(40, 35, size).clip(0, 100).round()),
        "normal, each reading held for 5 rows": ("normal", lambda random: random.normal(size=size).repeat(5)),
        "normal, 20 values": ("normal", source_of("normal", 20)),
        "normal, 10,000 rounded values, autocorrelation 0.9": ("normal", source_of("normal", 10_000, 0.9, True)),
        "false: gamma(8)": ("normal", lambda random: random.gamma(8, size=size)),
        "false: gamma(8), rounded": ("normal", lambda random: rounded(random.gamma(8, size=size), 0.7)),
    }


def _cell(fits: list[Fit], samples: int) -> str:
    unfitted = f" ({samples - len(fits)} unfitted)" if len(fits) < samples else ""
    return " / ".join(f"{100 * rate:.1f}" for rate in rejection_rates(fits)) + unfitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=[*FAMILY_NAMES, "others"], help="families, or 'others'")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--size", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=999)
    given = parser.parse_args()
    if families := [name for name in given.rows if name != "others"]:
        print_head("% rejected by KS / AD / χ²", *CONDITIONS, "% of 95% intervals that hold, in the same order")
    for family in families:
        sources = (source_of(family, given.size, *condition) for condition in CONDITIONS.values())
        fits = [fits_of(source, family, given.samples, given.replicates) for source in sources]
        held = ", ".join(f"{100 * coverage(each):.0f}" for each in fits)
        print_row(family, *(_cell(each, given.samples) for each in fits), held)
    if "others" in given.rows:
        print_head("Tested for normality", "% rejected by KS / AD / χ²")
        for title, (family, source) in other_signals(given.size).items():
            print_row(title, _cell(fits_of(source, family, given.samples, given.replicates), given.samples))


if __name__ == "__main__":
    main()
