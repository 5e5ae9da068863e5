"""The functions of `import provenuse`. Each loads its libraries only when it is called."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from provenuse.arguments import as_frame, as_names, request_for, with_our_errors, without_paths
from provenuse.results import BoundResult, Result
from provenuse_base.errors import ProvenuseError

if TYPE_CHECKING:
    import polars as pl

AnyPath = str | PathLike[str]


def assess(study: AnyPath | Mapping[str, Any], out: AnyPath | None = None, *, function: str | None = None) -> Result:
    """Assess a study, and write its export. This does what `provenuse run --direct` does.

    Parameters
    ----------
    study
        The study file, or a dict with the same tables and keys. The paths in a dict start from the working folder.
    out
        The folder for the export and the store. By default, `assessment-NAME` beside the study file. For a dict, it
        is a folder in the working folder, which depends on the study's name and on its `logs.paths`.
    function
        For a study with [functions]: the one whose result is returned. By default, the one with the weakest verdict.
        All are assessed, and `load` opens each from the folder of its name in `out`.

    Examples
    --------
    >>> result = provenuse.assess("study.toml", out="result")
    >>> result.status, result.pfd, result.runs, result.failures
    """
    with with_our_errors():
        from flows import announced

        done = announced.assess(request_for(study, out))
        if function is not None and function not in done.functions:
            raise ProvenuseError(f"The study has no function {function!r}. Its [functions] are {list(done.functions)}.")
        if done.functions:
            weakest = next(name for name, each in done.functions.items() if each.assessment is done.assessment)
            done = done.functions[function or weakest]
        return load(done.out)


def load(folder: AnyPath) -> Result:
    """Open an export that `assess` or `provenuse run` wrote, with this release or an earlier one.

    Nothing is checked or worked out again. `verify` does that.

    Parameters
    ----------
    folder
        The output folder, or an unpacked zip of it.

    Examples
    --------
    >>> provenuse.load("result").cases.filter(outcome="failed")
    """
    with with_our_errors():
        from studies.saved_assessment import load_named_export

        return Result(*load_named_export(Path(folder)), Path(folder).absolute())


def verify(folder: AnyPath, logs: AnyPath | None = None, *, s3: bool = False) -> list[str]:
    """Check an export, as `provenuse verify` does. Return the differences: the list is empty if there is none.

    What could not be checked is said on standard error. An example is the detection, when the logs are absent.

    Parameters
    ----------
    folder
        The output folder, or an unpacked zip of it.
    logs
        The folder that the logs' paths start from. By default, where the assessment found them.
    s3
        Also download the logs that lie in S3.

    Examples
    --------
    >>> assert provenuse.verify("result") == []
    """
    with with_our_errors():
        from studies.console import warn
        from studies.verification.export_check import check_export

        check = check_export(Path(folder), None if logs is None else Path(logs), use_s3=s3)
        for note in check.notes:
            warn(note, "note")
        return check.differences


def read(
    log: AnyPath,
    signals: str | Sequence[str] | Mapping[str, Any] | None = None,
    *,
    dbc: AnyPath | Sequence[AnyPath] = (),
    **options: Any,
) -> "pl.DataFrame":
    """Read a log's signals as a study would.

    The frame has `time_s` (from the first sample), `segment` and a column for each signal. It has a row for each
    instant at which a signal changes, and each signal holds its last value. A missing value is null. Data that could
    not be read is reported with a Python warning.

    Parameters
    ----------
    log
        A file in any format that provenuse reads, or a folder with one file for each signal.
    signals
        The signals' names in the log, or a dict like a study's [signals]. By default, all signals.
    dbc
        CAN databases, for a bus log.
    **options
        Keys of a study's [logs] that shape reading, such as `time="Stamp"` or `day_first=True`. With `unit_column`,
        `instance_column` or `software_column`, the frame also has the column `unit`, `instance` or `software`.

    Examples
    --------
    >>> provenuse.read("drive.mf4", ["Speed"], dbc=["car.dbc"])
    """
    with with_our_errors():
        from studies.single_log import read_signals

        if signals is not None and not isinstance(signals, Mapping):
            signals = {name: name for name in as_names(signals)}
        return read_signals(Path(log), signals, without_paths(options | {"dbc": dbc}))


def bound(
    cases: Any,
    inputs: str | Sequence[str] = (),
    failed: str = "failed",
    stream: str | None = None,
    class_column: str | None = None,
    confidence: float = 0.99,
    scope: Literal["these-units", "population"] = "these-units",
    seed: int = 1,
) -> BoundResult:
    """Give an upper bound on the probability of failure per demand, from any table of cases.

    The selection and the bound are those of a study. There is no verdict, because a table cannot show the
    prerequisites of a claim.

    Parameters
    ----------
    cases
        A Polars, pandas or Arrow table with one row for each demand, in time order within each stream.
        Its first column of dates, if it has one, shows what the units met at once, such as the weather.
    inputs
        The columns that describe a demand, such as the speed.
    failed
        The column that is true for a failed demand.
    stream
        The column that names the unit: the vehicle or plant. Without it, all rows come from one unit.
    class_column
        The column with the kind of each case, such as `3>4`.
    confidence
        The confidence of the bound.
    scope
        `these-units` for a bound on the units in the table, or `population` for one on other units like them.
    seed
        Seeds the selection.

    Examples
    --------
    >>> result = provenuse.bound(cases, inputs=["speed"], failed="failed", stream="truck")
    >>> result.pfd, result.runs, result.failures
    >>> cases.filter(result.kept)
    """
    with with_our_errors():
        from studies.table_bound import bound_of_table

        found = bound_of_table(
            as_frame(cases),
            inputs=as_names(inputs),
            failed=failed,
            stream=stream,
            class_column=class_column,
            confidence=confidence,
            scope=scope,
            seed=seed,
        )
        return BoundResult(found.pfd, found.runs, found.failures, found.kept, confidence, scope, found.notes)
