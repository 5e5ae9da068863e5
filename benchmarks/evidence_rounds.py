"""Rounds of the metamorphic test: no failure is lost, and no run or hour counts twice.

    python -m benchmarks.evidence_rounds [ROUNDS [FIRST_SEED]]

A round changes the logs, and then reads, detects and counts.
It builds no profile, selects no runs and writes no report. To use several cores, start it with seeds far apart.
"""

import sys
import time
import traceback
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from tests.studies.rounds import Round, play


def rounds_of(seed):
    """Up to the first that goes wrong."""
    with TemporaryDirectory() as folder:
        try:
            for played in play(seed, Path(folder)):
                yield played
                if played.problems:
                    return
        except Exception:
            yield Round([f"an error: {traceback.format_exc()}"], False, [])


def main(rounds=10_000, first_seed=0):
    total, wrong, seed, start = Counter(), Counter(), first_seed, time.process_time()
    # Nobody writes to these logs, and the search for open files would cost more than the round.
    with patch("studies.evidence.sources._files_open_for_writing", set), patch("os.fsync"):
        while total.total() < rounds:
            for problems, withheld, story in rounds_of(seed):
                verdict = "withheld" if withheld else "given"
                total[verdict] += 1
                if problems:
                    wrong[verdict, problems[0].partition(":")[0]] += 1
                    print(f"seed {seed}, verdict {verdict}: {'; '.join(problems)}", *story, sep="\n    ", flush=True)
            seed += 1
    print(f"Seeds {first_seed} to {seed - 1}. CPU: {(time.process_time() - start) / total.total():.3f} s a round.")
    for verdict, played in sorted(total.items()):
        kinds = {kind: count for (given, kind), count in sorted(wrong.items()) if given == verdict}
        print(f"Verdict {verdict}: {sum(kinds.values()):,} of {played:,} rounds went wrong.", kinds or "")
    return int(wrong.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
