"""`provenuse draw`."""

import secrets
import sys
from pathlib import Path
from typing import Annotated

import polars as pl
from cyclopts import Parameter
from pydantic import BaseModel, ValidationError

from ingest.sinks import polars_sink
from profiles import Profile, ProfileError, draw_cases, load_profile
from studies.console import printable, say, warn
from studies.errors import UsageError, reported_as
from studies.store.files import replacing

_MOST_CASES = 20_000_000
_FEW_OBSERVED = 20
# What a spreadsheet would run. A number, or a class between numbers such as -1>0, can do no harm.
_FORMULA, _HARMLESS = r"^\s*[-+=@]", r"^[-+]?[0-9.]*(>-?[0-9A-Za-z.]+)?$"


class _PlannedClass(BaseModel):
    name: str
    further_runs: int | None


class _Plan(BaseModel):
    summary: str
    classes: list[_PlannedClass]


class _Planned(BaseModel):
    """The part of an assessment.json that says which runs are missing."""

    plan: _Plan


def draw(
    profile: Path,
    /,
    *,
    cases: int | None = None,
    plan: Path | None = None,
    class_name: Annotated[list[str] | None, Parameter(name="--class", negative="", allow_leading_hyphen=True)] = None,
    out: Path | None = None,
    seed: int | None = None,
    extrapolate: Annotated[bool, Parameter(negative="")] = False,
) -> None:
    """Draw independent test cases from a profile, keeping the dependence between the inputs of a case.

    Parameters
    ----------
    profile
        A profile.json, or an assessment.json.
    cases
        How many to draw. Their classes follow the profile's shares.
    plan
        In place of --cases: an assessment.json, whose plan says how many runs each class still needs.
    class_name
        Draw --cases of this class alone; repeat the option for as many of each of several.
    out
        The CSV or Parquet file to write. Without it, CSV goes to standard output.
    seed
        The same seed gives the same cases. By default each call takes a new one, so that no case is run twice.
    extrapolate
        Let a fitted family give values beyond those that were observed in their class.
    """
    if (cases is None) == (plan is None) or (plan and class_name):
        raise UsageError("Say how many to draw: --cases N, with or without --class, or else --plan assessment.json.")
    if out is not None and (out.suffix.lower() not in (".csv", ".parquet") or out.is_dir()):
        raise UsageError(f"--out {out}: name a file that ends in .csv or .parquet.")
    seed = secrets.randbelow(10**9) if seed is None else seed
    with reported_as(UsageError, ProfileError):
        loaded = load_profile(profile)
        counts = _missing_runs(plan, loaded) if plan else dict.fromkeys(class_name or (), cases or 0)
        if (sum(counts.values()) or cases or 0) > _MOST_CASES:
            raise UsageError(f"At most {_MOST_CASES:,} cases are drawn at once. Draw several batches with --cases.")
        drawn = draw_cases(loaded, counts or cases or 0, seed=seed, extrapolate=extrapolate)
    names = set(drawn["class"].unique())
    if thin := [one.name for one in loaded.classes if one.name in names and one.count < _FEW_OBSERVED]:
        warn(f"Fewer than {_FEW_OBSERVED} cases were observed of {_some(thin)}, so the draws vary less than real use.")
    if out is None:
        sys.stdout.write(printable(_inert(drawn).write_csv()))
        warn(f"Drew {drawn.height:,} cases with --seed {seed}.", "note")
        return
    with replacing(out) as scratch, polars_sink(scratch) as file:
        if out.suffix.lower() == ".parquet":
            drawn.write_parquet(file)
        else:
            _inert(drawn).write_csv(file)
    say(f"Wrote {drawn.height:,} cases to {out}, with --seed {seed}.")


def _missing_runs(path: Path, profile: Profile) -> dict[str, int]:
    try:
        plan = _Planned.model_validate_json(path.read_bytes()).plan
    except (OSError, ValidationError) as error:
        cause = error.strerror if isinstance(error, OSError) else "holds no plan"
        raise UsageError(f"--plan {path}: {cause}. Name an assessment.json that `provenuse run` wrote.") from error
    wanted = {each.name: each.further_runs for each in plan.classes if each.further_runs}
    if not wanted:
        raise UsageError(f"--plan {path}: the plan asks for no further run. {plan.summary}")
    if unknown := [name for name in wanted if name not in profile.shares]:
        text = f"The plan asks for {sum(wanted[name] for name in unknown):,} runs of {_some(unknown)}"
        if len(unknown) == len(wanted):
            raise UsageError(f"{text}, which the profile has never seen. Draw from a profile that has.")
        warn(f"{text}, which the profile has never seen. Those are not drawn.")
    return {name: runs for name, runs in wanted.items() if name not in unknown}


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more classes" if len(names) > 5 else "")


def _inert(cases: pl.DataFrame) -> pl.DataFrame:
    """CSV files get opened in spreadsheets, and the names and texts come from logs."""

    def marked(text: pl.Series) -> pl.Series:
        is_formula = text.str.contains(_FORMULA) & ~text.str.contains(_HARMLESS)
        return ("'" + text).zip_with(is_formula, text).alias(text.name)

    safe = cases.with_columns(marked(column) for column in cases if column.dtype == pl.String)
    safe.columns = marked(pl.Series(cases.columns)).to_list()
    if not safe.equals(cases):
        warn("Text that a spreadsheet would run as a formula has a ' before it. A Parquet file holds it unchanged.")
    return safe
