import pytest

from estimators import AssessmentSettings, ClassEvidence, Evidence, judge


@pytest.fixture(scope="session")
def judged():
    """Judge classes given as name: (kept, failed). Each kept case stands for two demands, over 100 hours in all."""

    def call(counts, settings=None, **evidence):
        rows = tuple(
            ClassEvidence(name=name, demands=2 * kept + failed, candidates=2 * kept, kept=kept, failed=failed)
            for name, (kept, failed) in counts.items()
        )
        facts = {"classes": rows, "exposure_h": 100.0, "selection_valid": True, "can_fail": True} | evidence
        settings = settings or {}
        target = {} if settings.keys() & {"target_rate_per_h", "sil", "asil"} else {"target_pfd": 1e-4}
        return judge(Evidence(**facts), AssessmentSettings(**target | settings))

    return call
