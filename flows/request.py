"""What a run is asked to do, and what it gives back."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reports.assessment import Assessment


@dataclass(frozen=True)
class RunRequest:
    """`logs` replaces the study's `logs.paths`; `dask` is a scheduler's address."""

    study: Path
    out: Path | None = None
    logs: tuple[str, ...] = ()
    dask: str | None = None

    @property
    def folder(self) -> Path:
        """Where the outputs go. Another dataset gets a folder of its own, so that the two are never mixed."""
        if self.out is not None:
            return self.out.absolute()
        dataset = "-" + hashlib.sha256("\n".join(self.logs).encode()).hexdigest()[:8] if self.logs else ""
        return self.study.absolute().with_name(f"assessment-{self.study.stem}{dataset}")


@dataclass(frozen=True)
class RunResult:
    assessment: "Assessment"
    out: Path
    summary: tuple[str, ...]
