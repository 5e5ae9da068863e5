"""Reading the logs that the store does not hold yet."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ingest import ReadSettings
from studies.errors import UsageError
from studies.evidence.jobs import Crew, Read, Reader, Refusal, signals_path
from studies.evidence.sources import Source, still_being_written
from studies.evidence.tags import Tagger, Tags
from studies.settings.study import Study
from studies.store.files import is_intact, key_of, link_or_copy, replacing, sha256_of
from studies.store.folder import Store
from studies.store.ledger import Gap, Ledger, Signals
from studies.store.recovery import load_ledger


@dataclass
class Intake:
    """What became of each log tonight. `ledger` is the one from before, with tonight's keys."""

    base: Path
    sources: dict[str, Source]
    tags: dict[str, Tags]
    ledger: Ledger
    reader: Reader
    passed_over: list[Source] = field(default_factory=list)
    unmatched: tuple[str, ...] = ()  # patterns
    read: dict[str, Signals] = field(default_factory=dict)
    refused: dict[str, Refusal] = field(default_factory=dict)
    parsed_now: set[str] = field(default_factory=set)  # by SHA-256
    checked: set[str] = field(default_factory=set)  # whose stored signals are known to be whole
    fixed: set[Gap] = field(default_factory=set)

    def read_again(self, names: Collection[str], crew: Crew) -> None:
        for batch in crew.run("Reading logs", self.reader, [self.sources[name] for name in sorted(names)]):
            for source, result in batch:
                self.fixed.update(result.fixes)
                if isinstance(result, Read):
                    self.read[source.name] = result.signals
                    self.checked.add(result.signals.sha256)
                    if not result.reused:
                        self.parsed_now.add(result.signals.sha256)
                else:
                    self.refuse([source.name], result)

    def restore(self, wanted: Collection[str], crew: Crew) -> bool:
        """See that the store has the signals with these hashes. Return whether all their logs are still the same."""
        names = {signals.sha256: name for name, signals in self.read.items() if signals.sha256 in wanted}
        lacking = {name: sha256 for sha256, name in names.items() if not self.has_signals([self.read[name]])}
        self.read_again(lacking, crew)
        return all(name in self.read and self.read[name].sha256 == sha256 for name, sha256 in lacking.items())

    def has_signals(self, logs: Iterable[Signals]) -> bool:
        for signals in logs:
            if signals.sha256 not in self.checked and not is_intact(self.path_of(signals), signals.parquet_sha256):
                return False
            self.checked.add(signals.sha256)
        return True

    def path_of(self, signals: Signals) -> Path:
        return signals_path(self.reader.folder, signals.sha256)

    def refuse(self, names: Collection[str], refusal: Refusal) -> None:
        for name in names:
            self.read.pop(name, None)
            self.refused[name] = refusal

    def rejections(self) -> list[Gap]:
        refused = sorted(self.refused.items())
        return [Gap(log, True, why.reason, why.sha256, why.samples) for log, why in refused if not why.waits]

    def check_study(self) -> None:
        if not self.read and self.refused and all(refusal.blames_study for refusal in self.refused.values()):
            raise UsageError(f"{min(self.refused)}: {self.refused[min(self.refused)].reason}")


def read_logs(
    study: Study, base: Path, found: list[Source], store: Store, crew: Crew, earlier: Sequence[Intake] = ()
) -> Intake:
    """`earlier` are the intakes of other studies of the same logs, whose reading is not repeated."""
    sources = {source.name: source for source in found if not source.passed_over}
    tagger = Tagger(study.logs, base)
    settings, read_key = _read_settings(study, base)
    ledger = load_ledger(store)
    ledger = replace(ledger, read_key=read_key, case_key=key_of(read_key, study.cases))
    gaps = defaultdict(list)
    for gap in ledger.gaps:
        gaps[gap.log].append(gap)
    intake = Intake(
        base,
        sources,
        {name: tagger(name, source.location) for name, source in sources.items()},
        ledger,
        Reader(settings, study.signals, study.cases.records, store.signals(read_key), dict(gaps)),
        [source for source in found if source.passed_over],
    )
    for name, source in sources.items():
        entry = ledger.entries.get(name)
        if source.unreadable:
            intake.refused[name] = Refusal(source.unreadable)
        elif entry and entry.signals and (entry.stamp, entry.read_key) == (source.stamp, read_key):
            intake.read[name] = entry.signals
        elif name not in gaps:  # only the reader can tell whether a gap is fixed
            _borrow(intake, source, earlier)

    unread = [source for name, source in sources.items() if name not in intake.read and name not in intake.refused]
    waiting = still_being_written(unread, study.logs.settle_s)
    intake.refused |= {name: Refusal(reason, waits=True) for name, reason in waiting.items()}
    intake.read_again([source.name for source in unread if source.name not in waiting], crew)
    return intake


def _borrow(intake: Intake, source: Source, earlier: Sequence[Intake]) -> None:
    for other in earlier:
        if other.ledger.read_key == intake.ledger.read_key and other.sources.get(source.name) == source:
            signals = other.read.get(source.name)
            if signals and other.has_signals([signals]):
                with replacing(intake.path_of(signals)) as scratch:
                    link_or_copy(other.path_of(signals), scratch)
                intake.read[source.name] = signals
                intake.checked.add(signals.sha256)
                return


def _read_settings(study: Study, base: Path) -> tuple[ReadSettings, str]:
    """The part of [logs] that shapes reading, and its key. A DBC counts by its content, not its path."""
    shaping = {key: getattr(study.logs, key) for key in ReadSettings.model_fields}
    databases = [base / name for name in study.logs.dbc]
    by_content = shaping | {"dbc": [(path.name, sha256_of(path)) for path in databases]}
    settings = ReadSettings.model_construct(None, **shaping | {"dbc": tuple(map(str, databases))})
    return settings, key_of(by_content, study.signals, study.cases.records)
