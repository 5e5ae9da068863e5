"""Everything that a verdict can rest on. Each has a stable id, and those that matter most stand first.

First come the limits of the claim, then what could hide a failure, then what could overstate the runs. Then come the
standard's other items, and last the assumptions that are the same for every study. An attestation closes any.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True)
class Entry:
    requirement: str
    remedy: str | None = None  # the evidence that closes it without an attestation


_GIVE_SHARES = (
    'In [assessment], write the expected share of each class, such as profile = { "0>1" = 0.5, "1>0" = 0.5 }. '
    "That closes R11 and R14."
)
_ENTRIES = {
    # The limits of the claim.
    "sil-above-2": Entry(
        "A further argument supports the SIL above 2, because operating experience alone is not accepted for it.",
        "Set a lower target.",
    ),
    "confidence": Entry("The confidence is high enough for the standard.", "Raise assessment.confidence."),
    "iso26262-service-period": Entry(
        "The hours of the vehicles that count are enough for the ASIL, with the incidents seen.", "Gather more hours."
    ),
    "iec61508-breadth": Entry(
        "The experience comes from at least 10 units, and covers at least a year of service.",
        "Add logs from more units and a longer time.",
    ),
    "low-demand": Entry(
        "In use, there will be at most one demand a year, as low-demand mode needs.", "Use logs from real operation."
    ),
    "demand-rate": Entry(
        "Demands will come no faster than the rate that the bound per hour rests on.",
        "Let the logs show the rate, and gather enough hours.",
    ),
    "population": Entry(
        "One of these is true: (a) the claim is used only for the units in the logs; "
        "(b) other units fail no more often.",
        "Add logs from more units, and name the unit of each log. `provenuse plan` says how many.",
    ),
    "rare-unit": Entry(
        "The units in the logs are typical: the population has no rare kind of unit that fails far more often.",
        'Add logs from many more units, or use scope = "these-units".',
    ),
    "one-look": Entry(
        "The amount of evidence and the target were set beforehand, and not changed after a failure.",
        'Set assessment.looks = "any", or copy the amount from your dated test plan to assessment.planned.',
    ),
    "incident-cause": Entry(
        "The cause of each incident is found and removed, so that the interim limit still applies.",
        "Meet the full limit of the ASIL.",
    ),
    # What could hide a failure.
    "acknowledged-logs": Entry(
        "The logs that the study acknowledges as unread hide no failure.", "Fix the logs, so that they can be read."
    ),
    "damaged-exports": Entry("No failure was lost with the earlier assessments that are damaged."),
    "rejudged-failures": Entry(
        "An earlier version of the study file found failures. The study is right not to count them now.",
        "Go back to the earlier definition of a failure.",
    ),
    "set-aside": Entry("The findings are right to set failures aside.", "Remove those findings."),
    "mended-failures": Entry(
        "The faults that the findings call fixed are gone from the version of the claim.", "Remove those findings."
    ),
    "excluded-failures": Entry(
        "The study is right to exclude cases that would have failed.", "Widen only_when, or shorten warmup_s."
    ),
    "stray-failures": Entry(
        "No episode of failed_when outside a case was a failure.",
        "Narrow failed_when, or assess it in a continuous study.",
    ),
    "stalls": Entry("Where the response stood still while the command kept changing, that was no failure."),
    "hidden-hangs": Entry(
        "No demand that was superseded or truncated early was about to hang.",
        "Add logs, above all those in which each demand is left its time.",
    ),
    "open-at-start": Entry(
        "Where a segment begins with a demand that gets no answer in time, that was no failure.",
        "Add the logs from just before, so that the start of each such demand is seen.",
    ),
    "passed-over": Entry(
        "The files that look like logs, and were not read, hide no failure.", "Add them to logs.paths, or move them."
    ),
    "waiting-logs": Entry(
        "The logs that are still being written hold no new failure.", "Assess again when they are complete."
    ),
    "version-conflicts": Entry(
        "Each log is filed under the software version that made it.", "Remove the copies with the wrong version."
    ),
    "R2": Entry("Every failure was detected and recorded, against a specification that says what is correct."),
    "R1": Entry(
        "The software that gave the experience is the software that will be used.",
        "Name the software version of each log, and credit only one version.",
    ),
    # What could overstate the evidence.
    "episodes": Entry(
        "Use will bring no episode of failures that is larger than the margin in the bound.",
        "Gather more evidence. A 95% bound needs about five episodes, and a 99% bound about eight.",
    ),
    "A1": Entry(
        "The choice of one run does not affect the choice of another.",
        "Name inputs in cases.inputs, and add cases until the selection meets its default limits.",
    ),
    "unjudged-classes": Entry(
        "The claim is not used for classes of which no demand completed or failed.", "Add logs in which they complete."
    ),
    "thin-classes": Entry(
        "Classes with far fewer runs than their share of the demands fail no more often than the others.",
        "Give assessment.profile, so that the bound weighs each class.",
    ),
    "unresolved-cases": Entry(
        "The superseded, truncated and excluded cases are not more likely to fail than the runs."
    ),
    "vehicles": Entry("A vehicle counts only once its observed time exceeds the average yearly operating time."),
    "proofs": Entry("The classes declared proven are correct.", "Remove them from proven_classes."),
    "hardware": Entry("The hardware is as reliable as the study states, and fails independently of the software."),
    "profile-weights": Entry("No class is left out of the intended profile.", "Give weights that sum to exactly 1."),
    # ISO 26262-8, clause 14.
    "iso26262-candidate": Entry(
        "The candidate is described: what it is, how it was used, and which safety goals it served and will serve."
    ),
    "iso26262-changes": Entry(
        "Each change to the candidate or its environment, since the field data were gathered, is analysed."
    ),
    "iso26262-configuration": Entry(
        "The candidate was under configuration and change management, so that its state at any time is known."
    ),
    "iso26262-field-problems": Entry(
        "Field problems were reported and kept, so that an incident that could violate a safety goal would be known."
    ),
    # IEC 61508, proven in use.
    "iec61508-specification": Entry("The element's function is clearly limited, and is specified in writing."),
    "iec61508-conditions": Entry(
        "The earlier conditions of use were like the intended ones, and the effect of each difference is analysed."
    ),
    "iec61508-failure-records": Entry("Failures in the field were detected, reported and analysed, all the time."),
    "iec61508-other-functions": Entry("Functions that the experience does not cover cannot disturb the one assessed."),
    "iec61508-changes": Entry("The element and its configuration are unchanged, and any later change is controlled."),
    "iec61508-documents": Entry("The argument, and the limits on the element's use, are written down for its users."),
    # IEC 61511, prior use.
    "iec61511-identification": Entry(
        "The device is identified and specified, with its hardware and software versions."
    ),
    "iec61511-environment": Entry("The device has worked in a process and an environment like the intended ones."),
    "iec61511-experience": Entry(
        "The operating experience is large enough for the SIL, and its failures were recorded and reviewed."
    ),
    "iec61511-manufacturer": Entry("The manufacturer's quality and configuration management were reviewed."),
    "iec61511-unused-features": Entry("Features that are not used are known, and cannot disturb the safety function."),
    "iec61511-changes": Entry("Changes to the device and its settings are controlled."),
    # The other assumptions of the source papers.
    "R11": Entry("The runs follow the intended profile, or the bound corrects for the difference.", _GIVE_SHARES),
    "A3": Entry("Each kind of run is as frequent as it will be in use, or the bound corrects for the difference."),
    "R12": Entry(
        "Within each class, the inputs will be distributed as they were.",
        "Set assessment.profile to the assessment.json of the intended use. R14 then needs an attestation.",
    ),
    "R14": Entry(
        "The classes of demands, and their shares, are known for past and future use.",
        _GIVE_SHARES,
    ),
    "R13": Entry("There are enough runs: more than 100, and a class with too few counts as untested."),
    "A4": Entry("No run failed, or the bound counts every failure and the target allows that."),
    "R4": Entry("Nothing masked a failure: no watchdog, backup or operator made it look like a success."),
    "R10": Entry("No run influences the outcome of another."),
    "A2": Entry("Executing one run does not affect the outcome of another."),
    "R7": Entry("The software forgets a demand within cases.memory_s, which is 0 s unless the study sets it."),
    "R3": Entry("The software's outputs depend on its inputs alone, and not on earlier runs."),
    "R5": Entry("Each stored value that affects the response, such as a mode, is among the study's inputs."),
    "R8": Entry("No software failure can cause or hide another."),
    "R9": Entry("The software runs deterministically."),
    "R6": Entry("Demands come at a steady mean rate, so that twice the time brings twice the demands."),
    "attestation-dates": Entry("Each attestation says when it was made.", "Add a date to each."),
}

# A continuous function has no runs, no demands and no intended profile. The same is asked of its hours.
_FOR_HOURS = {
    "A1": Entry("Each hour is new evidence: the function does not only meet the same conditions again and again."),
    "R11": Entry("Each operating condition will have the same share of the time as in the logs."),
    "A3": Entry("Each kind of operation is as frequent as it will be in use."),
    "R12": Entry("Within each class of operation, the inputs will be distributed as they were."),
    "R14": Entry("The classes of operation, and their shares of the time, are known for past and future use."),
    "R13": Entry("There are hours that count, from enough units for the scope."),
    "A4": Entry("The function never failed, or the bound counts every failure and the target allows that."),
    "R10": Entry("What happens in one hour does not change the chance of a failure in another."),
    "A2": Entry("Operation in one hour does not affect the outcome of another."),
    "R7": Entry("Each stretch of operation in the logs is much longer than the time for which earlier inputs matter."),
    "R3": Entry("The software's outputs depend on its inputs alone, and not on earlier operation."),
    "R6": Entry("The failure rate is steady, so that twice the time brings twice the failures."),
}

CATALOGUE: Mapping[str, Entry] = MappingProxyType(_ENTRIES)
CATALOGUE_FOR_HOURS: Mapping[str, Entry] = MappingProxyType(_ENTRIES | _FOR_HOURS)
RANKS: Mapping[str, int] = MappingProxyType({name: rank for rank, name in enumerate(_ENTRIES, 1)})
# The two papers ask the same here, so the first is the condition, and an attestation of either serves both.
TWINS: Mapping[str, str] = MappingProxyType({"R10": "A2", "R11": "A3"})
