"""`provenuse init`."""

import io
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

from ingest import ReadSettings
from ingest.survey import LogSurvey, survey_log
from studies.console import printable, say, warn
from studies.drafting.finding import find_logs, holds_a_file_per_signal
from studies.drafting.ranking import rank_demands
from studies.drafting.shape import Shape, shape_of
from studies.drafting.study_text import described, doubts_about, draft_study
from studies.drafting.surveying import Databases, Overrides, explained, reading_settings
from studies.errors import JobError, UsageError

_MOST_SURVEYED = 8
_ENOUGH_ROWS = 5_000_000


def init(*logs: Path, dbc: Databases = (), overrides: Overrides = (), out: Path | None = None) -> None:
    """Draft a commented study for some logs, with their likeliest demand and some others.

    Parameters
    ----------
    logs
        Logs, quoted globs, or folders: of logs, or with a file per signal. Up to eight logs are looked at.
    dbc
        A CAN database. It may be given several times.
    overrides
        A reading key of the study's `logs` table, such as `day_first=true`. It may be given several times.
    out
        Write the study to this new file. By default it is printed, with paths for the current folder.
    """
    if not logs:
        raise UsageError("Name at least one log, as in: provenuse init logs/*.csv")
    if out and out.exists():
        raise UsageError(f"{out} exists already. Choose another name.")
    settings = reading_settings(dbc, overrides)
    found, patterns = find_logs(logs, settings)
    shape, surveys = _look_at(found, settings)
    # Without a database, a CAN log's channels are its identifiers, which give a length in bytes.
    if all(signal.unit == "bytes" for survey in surveys.values() for signal in survey.signals):
        raise JobError(f"{found[0]} holds no signals. For a CAN log, give its database with --dbc.")
    if shape.is_open("on_change") and shape.settings.records == "samples" and _is_on_change([*surveys.values()]):
        shape.set("on_change", True, "The rows seem to be written only on change, so silence counts as exposure.")
    for guess in (guess for survey in surveys.values() for guess in survey.guesses):
        if guess.key == "logs.time_unit" and shape.is_open("time_unit"):  # a wrong one scales every time
            shape.doubts["time_unit"] = f"The times have no unit, and are read as {guess.chosen}: {guess.why}."
    with explained(found[0]):
        ranking = rank_demands(list(surveys), list(surveys.values()), shape)

    table: dict[str, Any] = {"paths": [_from_study(pattern, out) for pattern in patterns]}
    if holds_a_file_per_signal(found[0]):
        table["layout"] = "file-per-signal"
    table |= shape.settings.model_dump(mode="json", exclude_unset=True)
    if settings.dbc:
        table["dbc"] = [_from_study(path, out) for path in settings.dbc]
    name = next(path for path in (logs[0].resolve(), *logs[0].resolve().parents) if path.is_dir()).name
    text = draft_study(name, table, shape, ranking, any(survey.absolute_time for survey in surveys.values()))
    # The study may be on its way into a file, so the summary must then stay out of standard output.
    for place, demand in enumerate(ranking.demands, 1):
        print(printable(" ".join(f"{place}. {described(demand)}".split())), file=sys.stdout if out else sys.stderr)
    for reason in ranking.left_out:
        print(printable(f"Left out: {reason}"), file=sys.stdout if out else sys.stderr)
    for doubt in [*(f"logs.{key}: {doubt}" for key, doubt in shape.doubts.items()), *doubts_about(ranking)]:
        warn(doubt, "unsure")
    if out is None:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # it is on its way into a TOML file
        say(text.rstrip())
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    say(f'Wrote {out}. Check it, then: provenuse run "{out}"')


def _look_at(logs: list[Path], settings: ReadSettings) -> tuple[Shape, dict[Path, LogSurvey]]:
    """The first log that can be read gives the shape for all."""
    shape, surveys, errors = Shape(settings), dict[Path, LogSurvey](), list[JobError]()
    for log in logs[:: -(-len(logs) // _MOST_SURVEYED)]:
        if sum(survey.rows for survey in surveys.values()) < _ENOUGH_ROWS:
            try:
                with explained(log):
                    shape = shape if surveys else shape_of(log, settings)
                    surveys[log] = shape.settling(partial(survey_log, log))
            except JobError as error:
                errors.append(error)
    if not surveys:
        raise errors[0]
    lost = (note.what for survey in surveys.values() for note in survey.notes if note.may_hide_failure)
    for text in dict.fromkeys([*map(str, errors), *lost]):
        warn(text)
    return shape, surveys


def _is_on_change(surveys: list[LogSurvey]) -> bool:
    """Nearly every sample of the states is a change."""
    states = [signal for survey in surveys for signal in survey.signals if signal.kind == "state"]
    changing = [signal.changes > 0.8 * signal.samples for signal in states if signal.changes >= 10]
    is_alone = all(sum(signal.changes > 0 for signal in survey.signals) == 1 for survey in surveys)
    return len(changing) > (not is_alone) and all(changing)


def _from_study(path: str, study: Path | None) -> str:
    if study and not Path(path).is_absolute():
        try:
            path = os.path.relpath(path, study.parent)
        except ValueError:  # on another drive
            path = str(Path(path).absolute())
    return Path(path).as_posix()
