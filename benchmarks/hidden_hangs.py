"""Hangs among demands that are often superseded: python -m benchmarks.hidden_hangs

Each simulated demand is independent. Its answer takes a lognormal time with median 0.5 s, or never comes. The next
demand follows after an exponential time. The truth is the share of demands that hang, and for each bound is 1.05 times
what it is on a record with no failure. Overdue hangs count as failures, as they do for a verdict.
"""

import numpy as np
import polars as pl

from estimators import demand_bound
from filters.detection.overdue import mark_overdue
from studies.assembly.hangs import shares_that_show_a_hang

_DEMANDS, _TIMEOUT_S, _CONFIDENCE = 3000, 10, 0.95


def simulated_cases(random: np.random.Generator, mean_gap_s: float, hanging: float) -> pl.DataFrame:
    answer_s = np.where(random.random(_DEMANDS) < hanging, np.inf, random.lognormal(np.log(0.5), 0.5, _DEMANDS))
    gap_s = random.exponential(mean_gap_s, _DEMANDS)
    outcome = np.select([answer_s < gap_s, gap_s < _TIMEOUT_S], ["completed", "superseded"], "failed")
    cases = pl.DataFrame({"class": "a", "outcome": outcome, "answer_s": answer_s, "gap_s": gap_s, "overdue": False})
    return mark_overdue(
        cases.with_columns(
            latency_s=pl.when(outcome="completed").then("answer_s"),
            waited_s=pl.when(outcome="superseded").then("gap_s"),
        )
    )


def bounds(cases: pl.DataFrame) -> tuple[float, float]:
    """From all completed cases, and from those that would have shown a hang."""
    # Cases that are overdue and would have been answered only raise both bounds. Leaving them out is the harder test.
    completed, seen = (cases["outcome"] == "completed").sum(), cases.filter(pl.col("answer_s").is_infinite())
    failures = int(((seen["outcome"] == "failed") | seen["overdue"]).sum())
    share = shares_that_show_a_hang(cases.lazy()).get("a", 1)
    plain, ours = (demand_bound(int(each * completed) + failures, _CONFIDENCE, failures) for each in (1, share))
    return plain, ours


def main(fleets: int = 600) -> None:
    print(f"| {fleets:,} fleets each | superseded | wrong: all completed cases | wrong: those that would show a hang |")
    print("| --- | ---: | ---: | ---: |")
    for mean_gap_s in (2, 1):
        random = np.random.default_rng(1)
        usual = simulated_cases(random, mean_gap_s, 0)
        shares = [np.mean(usual["outcome"].to_numpy() == "superseded")]
        for which, truth in enumerate(1.05 * np.array(bounds(usual))):
            found = [bounds(simulated_cases(random, mean_gap_s, truth))[which] for _ in range(fleets)]
            shares.append(np.mean(np.array(found) < truth))
        print(f"| a demand every {mean_gap_s} s | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main()
