"""What a column's name says about the time that it holds."""

import re
from functools import lru_cache

from ingest.names import folded

_TIME = (
    r"(time|zeit|zeitpunkt|temps|tiempo|tempo|tijd|tid|aika|czas|čas|idő|zaman|hora|heure|ora|uhrzeit|время|时间|時間"
    r"|時刻|시간)"
)
_DATE = r"(date|datum|fecha|data|дата|日期)"
_UNIT = r"(s|secs?|seconds|ms|msec|millis|milliseconds|us|μs|micros|microseconds|ns|min|minutes|h|hours|с|мс)"
_SURE = re.compile(
    rf"(utc|gmt|local|unix|epoch|elapsed|abs(olute)?|rel(ative)?|log|sample)?({_DATE}(and)?)?{_TIME}"
    rf"(s|stamps?|stempel|string)?(utc|gmt|local|unix|epoch|offset)?(in)?{_UNIT}?|(unix|epoch|elapsed|t|tin){_UNIT}"
    r"|seconds|(milli)?sekunden|millis|epoch|elapsed|utc|ts|hhmmss|horodatage|日時"
)
COUNT_FROM = rf"^{_UNIT}[ _]?(since|elapsed|today|of[ _]?(the[ _])?day)"  # its group is the unit
_LIKELY = re.compile(
    rf"(^|[\W_]){_TIME}(stamp)?($|[\W_\d])|({_TIME}|stamp|seconds|millis|clock)$|^({_DATE}|t|x_value|secs?|hhmm)$"
    rf"|^(ts|time|timestamp)(?!r|out|d)|_ts$|^seconds_?since|{COUNT_FROM}"
    rf"|(uptime|clock|timer|offset|ticks?)[\W_]*{_UNIT}$"
)
_ENCODER = re.compile(r"(position|pos|enc|encoder|distance|wheel)[\W_]*ticks$")  # these count a way, not a time


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


# Each pattern fits one word of a name.
_OWN = _any_of(
    r"device logger source sampled? measure\w+ recorded acquisition event\w? ecu plc sensor vehicle occurred observed "
    r"captured? gerät\w* mess\w+ mesure medici\w+ uptime"
)
_LATER = _any_of(
    r"server\w* (up)?load(ed)? recei\w+ recv rx ingest\w* insert(ed)? arriv\w+ process(ed|ing) (ex|im)port(ed)? "
    r"enqueued cloud back(end|office) gateway broker kafka db sync(ed)? transfer(red)? empfang\w* eingang\w* "
    r"hochgeladen r[eé]cep\w+ recibido ricezione ontvang\w+ end(ed|e)? stop off until "
    r"ack(nowledged)? cleared resolved finish(ed)?"
)
_PERHAPS_LATER = _any_of("created modified updated stored saved written sent published reported")
_STOPWATCH = _any_of(
    "lap run runtime running trip since step stage total up uptime operating elapsed laufzeit sector split "
    "session test offset"
)
_DURATION = _any_of(
    r"on delay response cycle remaining left idle dwell to duration inj(ection)? pulse wait(ing)? shift brake "
    r"sprint hold rise travel \w*dauer ofst zone gap headway reaction (einspritz|reaktions|antwort|schalt|warte)zeit"
)


@lru_cache(maxsize=4096)
def time_name_rank(name: str) -> int:
    """2 for a name that means the time of a row, 1 for one that may, else 0."""
    bare = re.split(r"[(\[{]|#\d|\.\d+$| ?/ ?m?s$", folded(name[:100]))[0].strip()
    if _ENCODER.search(bare):
        return 0
    return 2 if _SURE.fullmatch(re.sub(r"[\W_]", "", bare)) else int(bool(_LIKELY.search(bare)))


def is_date_name(name: str) -> bool:
    return bool(re.fullmatch(_DATE, folded(name)))


def words_of(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name))))


def subject_of(name: str) -> set[str]:
    """The words that say whose time it is: `speed` in `Speed Time [ms]`."""
    return {word for word in words_of(name) if not (_SURE.fullmatch(word) or word in ("t", "x", "stamp"))}


def is_own_clock(name: str) -> bool:
    return any(map(_OWN.fullmatch, words_of(name)))


def is_later_clock(name: str) -> bool:
    """It tells when the row arrived, or when something ended."""
    return any(map(_LATER.fullmatch, words_of(name)))


def may_be_later_clock(name: str) -> bool:
    """Both loggers and servers write a `created` or a `sent`."""
    return any(map(_PERHAPS_LATER.fullmatch, words_of(name)))


def is_stopwatch(name: str) -> bool:
    """It runs as a clock does, but may stop and start again."""
    return any(map(_STOPWATCH.fullmatch, words_of(name)))


def is_duration(name: str) -> bool:
    """It is a signal that measures how long something takes."""
    return any(map(_DURATION.fullmatch, words_of(name)))
