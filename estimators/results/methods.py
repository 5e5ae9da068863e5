"""Each method's name, formula and assumptions, for those who read a result without the code."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from estimators.claim import Claim


@dataclass(frozen=True)
class Method:
    key: str
    name: str
    formula: str
    assumptions: tuple[str, ...]


_INDEPENDENT = "Runs are independent, and drawn as they will be in use."
_SECONDARY = "The figures come from secondary copies of the standard. Check them against your own copy."

_METHODS = (
    Method(
        "demand",
        "Bound per demand (Clopper–Pearson)",
        "p is the quantile of Beta(f + 1, n − f) at the confidence, for f failures in n runs. "
        "With no failure, p = 1 − α^(1/n), where α = 1 − confidence.",
        (_INDEPENDENT, "Every failure was recognised and counted.", "The software does not change."),
    ),
    Method(
        "episodes",
        "Bound that allows for episodes (after Fay and Feuer)",
        "N cases hold f failures, whose number has the variance V. One more episode of u failures is allowed for. With "
        "y = f + u, v = V + u² and a = y² / v, p is the quantile of Beta(a, N·y/v − a + 1). Per hour, and under an "
        "intended profile, it is the quantile of a gamma law with mean y and variance v, divided by the exposure. "
        "V is the largest variance that the episodes, equal stretches of the record by unit and by date, and for a "
        "population the units show. u is the largest episode that the record cannot rule out: the largest of the cases "
        "that a run stands for, 4 times the largest episode seen, and 1.55·√f from two failures on. The bound is at "
        "least f / N plus the bound for the unseen episode alone.",
        (
            "Separate episodes are independent, and use will be like that in the logs.",
            "No method can see an episode that never came. One that is much larger than u would make the bound wrong.",
            "With no failure, it is the bound on the runs alone. With failures, its confidence is not proven.",
            "In simulation, a 95% bound holds where five short episodes of the size that carries most failures "
            "are expected. A 99% bound needs about eight. See docs/measurements.md.",
        ),
    ),
    Method(
        "looks",
        "Bound for any number of looks",
        "Stopping with exactly k failures may use α / ((k + 1)(k + 2)) of the chance of a wrong bound. Each limit is "
        "solved from the exact chance that a Poisson process first crosses it. "
        "With no failure, α/2 takes the place of α.",
        ("The study stays the same from one look to the next.",),
    ),
    Method(
        "conversion",
        "From demands to hours",
        "n·p = t·λ, so λ = p × demands per hour. A study counts all demands raised, kept or not.",
        ("The software fails only on a demand.", "The demand rate is taken as known, and stays as it is."),
    ),
    Method(
        "hours",
        "Bound per hour (chi-square)",
        "λ = χ²(confidence; 2f + 2) / 2t, for f failures in t hours.",
        ("Failures come independently and at a constant rate, so that every hour is fresh evidence.",),
    ),
    Method(
        "input_domain",
        "Input-domain estimate",
        "R = 1 − f/n, for f failures in n runs.",
        (_INDEPENDENT, "It is a point estimate with no confidence: without a failure it is 1."),
    ),
    Method(
        "mission",
        "Mission of demands and continuous phases",
        "P(failure) ≤ 1 − Π (1 − p_i)^d_i × Π exp(−λ_j·t_j), with a confidence of at least 1 − Σ α_k "
        "over the separate bounds used.",
        ("Phases fail independently.", "Each phase is used as it was when its bound was shown."),
    ),
    Method(
        "sil",
        "Safety integrity level (IEC 61508)",
        "SIL n needs p < 10^−n in low-demand mode, and λ < 10^−(n+4) per hour otherwise. "
        "IEC 61508-7 Annex D aims at a tenth of that, from more than 100 runs with no failure.",
        (
            "Low-demand mode means at most one demand a year.",
            "Meeting the figure is one part of a SIL claim. IEC TS 61508-3-1 covers SIL 1 and 2 only.",
            _SECONDARY,
        ),
    ),
    Method(
        "asil",
        "Proven in use (ISO 26262-8, clause 14)",
        "At a one-sided 70%, λ < 1e-7 per hour for ASIL A, 1e-8 for B and C, and 1e-9 for D; "
        "three times that in the interim period.",
        (
            "A vehicle's experience counts only once it exceeds the average yearly operating time.",
            "Its failures count in any case.",
            _SECONDARY,
        ),
    ),
    Method(
        "profile",
        "Sharp bound under a changed profile",
        "p = max Σ w_i·p_i subject to Π (1 − p_i)^n_i ≥ α, for n_i runs and weight w_i in class i. "
        "With f failures in all, p = max(w_i / n_i) × χ²(confidence; 2f + 2) / 2, with no p_i above 1.",
        (
            "Runs are independent, and within a class the inputs are distributed as they will be in use.",
            "The weights are known. An untested class adds its whole weight, and a proven class nothing.",
        ),
    ),
    Method(
        "quadratic",
        "Quadratic formula for a changed profile",
        "p = Σ w_i²·p_i with p_i = −ln α / n_i. An untested or under-tested class adds w_i, a proven class nothing.",
        ("No run failed.", "It is not a confidence bound: it can be wrong far more often than α."),
    ),
    Method(
        "components",
        "System of components",
        "Mutually exclusive parts: p = Σ w_i·E_i / n_i. Serial parts: −ln(1 − p) = Σ E_i / n_i. "
        "The E_i are independent unit exponentials, and the bound is the quantile of p. "
        "With f failures, E_i / n_i becomes Σ E_ij / (n_i − j), for j = 0 to f.",
        (
            "Components fail independently, and their interfaces were validated separately.",
            "Each component is used as it was when its runs were gathered.",
            "Parallel parts are alternatives, of which a demand takes one. They are not redundant channels.",
        ),
    ),
    Method(
        "budget",
        "Hardware and software budget",
        "F = 1 − (1 − PFD_system) / (1 − PFD_hardware), with PFD_hardware = λT/2 for a proof test every T hours. "
        "Per hour, the software has what the hardware's λ leaves of the system's.",
        ("Hardware and software fail independently.", "There is one channel, which each proof test restores fully."),
    ),
    Method(
        "stopping",
        "Bayesian stopping rule",
        "Stop at the smallest N with BetaCDF(F; a + j, b + N − j) ≥ confidence, after j failures, "
        "for a Beta(a, b) prior and a target F.",
        (_INDEPENDENT, "The result is a degree of belief that rests on the prior. It is not a confidence bound."),
    ),
    Method(
        "conservative",
        "Conservative Bayesian inference",
        "P(pfd ≤ p) ≥ θ(1 − ε)^n / (θ(1 − ε)^n + (1 − θ)(1 − p)^n), for a prior confidence θ that pfd ≤ ε.",
        (
            _INDEPENDENT,
            "No run failed: after a failure, the worst prior that fits θ and ε leaves no confidence.",
            "θ and ε are justified by evidence other than these runs. The result is not a confidence bound.",
        ),
    ),
    Method(
        "carry_over",
        "Conservative Bayesian inference from an earlier version",
        "P(pfd ≤ p) ≥ g / (g + b), with g = (θ + φ − 1)(1 − ε)^(m + n) and "
        "b = (1 − θ)(1 − p)^(m + n) + (1 − φ)(1 − p)^n. "
        "The earlier version had m runs, and the new one n. "
        "θ is the prior confidence that the earlier pfd is at most ε, "
        "and φ that the new version is no worse.",
        (
            _INDEPENDENT,
            "No run of either version failed, and both were used in the same way.",
            "θ, ε and φ are justified by evidence other than these runs. The result is not a confidence bound.",
        ),
    ),
    Method(
        "fault_fixing",
        "Fault fixing",
        "Failures ≤ k·N / p_fix and accidents ≤ k·N·p_acc / p_fix. The delay factor is k = τ(t′ + Δt) / τ(t′), "
        "where λ·τ(t′) = N / p_fix and τ is the fleet's total use. For a usage table, k is raised where a failure "
        "could come just before a rise in use.",
        (
            "There are at most N dangerous faults, and a fix adds none.",
            "Each failure leads to a fix with the same probability, and the fleet's use never slows down.",
            "It bounds a mean over the fleet's life. Early users bear more, and no standard accepts it alone.",
        ),
    ),
)

METHODS: Mapping[str, Method] = MappingProxyType({method.key: method for method in _METHODS})


def methods_used(claim: Claim) -> tuple[Method, ...]:
    """The methods behind any figure of this claim."""
    keys = {bound.method for bound in claim.bounds} | {result.method for result in claim.method_results}
    if claim.bound.demands_per_h is not None:
        keys.add("conversion")
    if claim.bound.looks == "any":
        keys.add("looks")
    return tuple(method for method in _METHODS if method.key in keys)
