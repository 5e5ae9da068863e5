"""Each run's export, kept whole under history/, and the newest one copied to the top of the output folder."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from reports import Assessment, ReportError, load_assessment
from reports.manifest import CASES, INTENDED_PROFILE, MANIFEST, case_names, volume_names
from studies.console import warn
from studies.evidence.columns import upgraded
from studies.store.files import flush_to_disk, is_intact, link_or_copy, scratch_beside, sha256_of
from studies.store.folder import Store, remove
from studies.store.volumes import Cases, Volume
from studies.workers import in_threads

_FIGURES = "assessment.json", "logs.parquet"


@dataclass(frozen=True)
class Export:
    assessment: Assessment
    cases: Cases
    logs: pl.DataFrame


def read_export(folder: Path) -> Export:
    """The tables of release 0.1.0 get today's columns."""
    assessment = load_assessment(folder / "assessment.json")
    cases = Cases(tuple(in_threads(lambda name: Volume(folder / name, sha256_of(folder / name)), case_names(folder))))
    logs = pl.read_parquet(folder / "logs.parquet", glob=False, hive_partitioning=False)
    logs, rows = upgraded(logs, cases.lazy())
    return Export(assessment, replace(cases, upgraded=rows), logs)


def past_exports(store: Store) -> list[Path]:
    """Oldest first."""
    return sorted((path for path in store.history.glob("*") if path.name.isdecimal()), key=lambda path: int(path.name))


def next_number(store: Store) -> int:
    return max((int(path.name) for path in past_exports(store)), default=0) + 1


def latest_export(store: Store) -> Export | None:
    """The newest export whose figures are as they were written. A signed or missing report does not matter here."""
    past, read = past_exports(store), _whole_export
    if past and (newest := read(past[-1])):
        return newest
    whole = read(store.out), next(filter(None, map(read, reversed(past[:-1]))), None)
    return max(filter(None, whole), key=lambda export: export.assessment.number, default=None)


def _whole_export(folder: Path) -> Export | None:
    with suppress(ReportError, FileNotFoundError, ValueError, LookupError, TypeError):
        hashes = json.loads((folder / MANIFEST).read_bytes())["outputs"]
        if all(is_intact(folder / name, hashes[name]) for name in _FIGURES):
            export = read_export(folder)
            found = {each.path.relative_to(folder).as_posix(): each.sha256 for each in export.cases.volumes}
            return export if found == {name: hashes[name] for name in hashes if name.startswith(CASES)} else None
    return None


def damaged_exports(store: Store, latest: Export | None) -> tuple[int, ...]:
    """Those that came after the latest whole one, and those that it knew of."""
    numbers = [int(path.name) for path in past_exports(store)] or [1] * (store.out / _FIGURES[0]).exists()
    if latest is None:
        return tuple(numbers)
    return (*latest.assessment.damaged_exports, *(each for each in numbers if each > latest.assessment.number))


@contextmanager
def publishing(store: Store, number: int) -> Iterator[Path]:
    """Yield an empty folder. If the block ends well, its files become run `number` and the current export."""
    final = store.history / f"{number:06d}"
    staging = scratch_beside(final)
    staging.mkdir()
    copies: dict[str, Path] = {}
    try:
        yield staging
        # Every copy is made before the first is renamed, so a full disk leaves the old export whole.
        for file in sorted(staging.iterdir()):
            copies[file.name] = scratch_beside(store.out / file.name)
            for each in file.iterdir() if file.is_dir() else [file]:
                flush_to_disk(each)
            if file.is_dir():
                shutil.copytree(file, copies[file.name], copy_function=link_or_copy)
            else:
                shutil.copyfile(file, copies[file.name])
        staging.rename(final)
        for name, copy in copies.items():
            try:
                _replace(store.out / name, copy)
            except PermissionError:  # Windows replaces no file that a program has open
                warn(
                    f"{store.out / name} is open in another program, and still the old one. The new one is in {final}."
                )
        if not (final / INTENDED_PROFILE).exists():
            (store.out / INTENDED_PROFILE).unlink(missing_ok=True)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        for copy in copies.values():
            remove(copy)


def _replace(old: Path, new: Path) -> None:
    """No system renames a folder over a file or a full folder."""
    if old.exists() and (old.is_dir() or new.is_dir()):
        aside = old.replace(scratch_beside(old))
        new.replace(old)
        remove(aside)
    else:
        new.replace(old)


def export_cases(cases: Cases, folder: Path) -> None:
    """The volumes of a large study are not copied: the store and each night's export share the files."""
    names = volume_names(len(cases.volumes))
    for volume, name in zip(cases.volumes, names, strict=True):
        (folder / name).parent.mkdir(exist_ok=True)
        (link_or_copy if len(names) > 1 else shutil.copyfile)(volume.path, folder / name)
