"""The store's place in an output folder, its format and its lock."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from studies.console import warn
from studies.errors import JobError
from studies.store.files import SCRATCH_SUFFIX, read_record, replacing, write_record

FORMAT = 2


@dataclass(frozen=True)
class Store:
    """`after_crash`: the run before did not end in order, perhaps because a reader took the process with it."""

    out: Path
    after_crash: bool = False

    @property
    def root(self) -> Path:
        return self.out / "store"

    @property
    def history(self) -> Path:
        return self.out / "history"

    @property
    def ledger(self) -> Path:
        return self.root / "ledger.json"

    def signals(self, read_key: str) -> Path:
        return self.root / "signals" / read_key

    def marks(self, read_key: str) -> Path:
        return self.root / "marks" / read_key

    def cases(self, case_key: str) -> Path:
        return self.root / "cases" / case_key

    def joins(self, case_key: str) -> Path:
        return self.root / "joins" / case_key

    def study_folder(self) -> Path | None:
        """Where the last run found its study. This machine's paths stay out of the export."""
        return read_record(self.root / "study-folder.json", Path)

    def note_study_folder(self, folder: Path) -> None:
        write_record(self.root / "study-folder.json", Path, folder)


@contextmanager
def open_store(out: Path) -> Iterator[Store]:
    """Hold the output folder for one assessment."""
    with locked_store(out) as store:
        running = store.root / "running"
        if running.exists():
            store = Store(out, after_crash=True)
            remove_scratch(store)
        note_format(store)
        running.touch()
        try:
            yield store
        finally:
            running.unlink(missing_ok=True)


@contextmanager
def locked_store(out: Path) -> Iterator[Store]:
    """Hold the output folder, and write nothing. The system frees the lock when its process dies."""
    store = Store(out)
    store.root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(store.root / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        warn(f"another assessment is using {out}; waiting for it to end", "note")
        lock.acquire()
    try:
        if (found := _format_of(store)) is not None and found > FORMAT:
            raise JobError(
                f"{store.root}: the store has format {found}, and this release reads {FORMAT}. Use a newer provenuse."
            )
        yield store
    finally:
        lock.release()


def remove_scratch(store: Store) -> None:
    pattern = f".*{SCRATCH_SUFFIX}"
    for path in [*store.out.glob(pattern), *store.history.glob(pattern), *store.root.rglob(pattern)]:
        remove(path)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _format_of(store: Store) -> int | None:
    with suppress(FileNotFoundError, ValueError, TypeError, KeyError):  # new, or damaged: each file has its own check
        return int(json.loads((store.root / "store.json").read_bytes())["format"])
    return None


def note_format(store: Store) -> None:
    """Before anything else is written, so that an older release leaves the store alone."""
    if _format_of(store) != FORMAT:
        with replacing(store.root / "store.json") as scratch:
            scratch.write_text(json.dumps({"format": FORMAT}) + "\n", encoding="utf-8")
