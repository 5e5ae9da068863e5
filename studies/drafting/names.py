"""What a signal's name says about its part in a function. These are hints for a draft, never evidence."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from functools import cache, lru_cache

from filters.detection.settings import CASE_COLUMNS
from ingest.tally import words_of

_PLAIN_COMMAND = (
    r"des|desired?|command(ed)?|cmd|cmmd|cmnd|request(ed)?|req|rq|rqst|target|tgt|targ|demand(ed)?|dmd|selected"
    r"|setpoint|set|sp|[ch]?spt|setp|stpt|sol|soll\w*|call|wanted|expected|befehl|anforderung"
    r"|goal|setting|setpt|consign[ae]|objetivo|alvo|desead[oa]|desejad[oa]|zadan[ae]"
)
SET_POINT = rf"{_PLAIN_COMMAND}|point|ref|r[eé]f[eé]r[eê]n\w+|sv|tar|aim|planned"
COMMAND = rf"{SET_POINT}|next|order|control|ctrl|signal|pwm"  # a response may have these too
RESPONSE = (
    r"current|cur|curr|actual|actl|act|status|state|stat|sts|feedback|fbk?|engaged|measure[ds]?|meas|position|pos|pv"
    r"|ist(wert)?|proof|running|run|rückmeldung|ack|confirmed|report"
)
SWITCH = r"stage|stg|relay|relais|switch|sw|swtch|enabled?|on|start|mode|button|lever|selector|output|stufe|betrieb"
EFFECT = (
    r"power|pwr|kw|watts?|current|amps?|flow|rpm|speed|pressure|torque|force|leistung|strom|durchfluss|druck|drehzahl"
)
DRIVE = r"pwm|duty|throttle|effort|cmd|command"
INPUT = r"input|control|output|volts?|voltage"  # of a motor
CONTROLLER = r"u|k[pid]|gain|term|proportional|integral|derivative|out|output|pwm|duty|effort"
PAST = r"prev|previous|old"  # a copy from the row before
DEVIATION = r"err|error|erro|deviation|(regel)?abweichung"
SURROUNDINGS = r"outdoor|outside|ambient|oa|oat|external|ext|weather|aussen\w*|außen\w*"
DERIVED = r"raw|filt\w*|smooth\w*|avg|average|mean|min|max|peak|est|estimated?|corr\w*|abs|absolute|rel|relative"
OPERATED = r"pedal|accel|accelerator|stick|joystick"  # moved by a person, so it responds to no set point
MOTION = r"speed|rpm|vel|velocity|omega|drehzahl"
# What an engineer is likely to assess, the likeliest first.
FUNCTIONS = (
    r"gear|gang|shift",
    r"brake|brk|valve|ventil|door|pump|pumpe|fan|compressor|comp|relay|relais|contactor|breaker|heater|burner|damper"
    r"|clutch|stage|stg|lock|autopilot|afcs|cruise|grip|gripper",
    r"mode|state|status|step|phase|zustand",
)
FAULT = (
    r"faults?|flt|errors?|err|fail|failed|failure|alarm|dtc|trip|tripped|fehler\w*|störung|anomaly|lost|estop"
    r"|emergency|protective"
)
OFF = r"off|stop(ped)?|closed?|idle|inactive|no|none|disabled|standby|aus|zu"  # as a value
DURATION = r"latency|elapsed|duration|dur|delay|rt|rtt|took|minutes|seconds|dauer|\w*antwortzeit"
OUTCOME = r"success(ful)?|succeeded|ok|pass(ed)?|result|outcome|verdict|ergebnis"
GOOD = re.compile(
    r"ok|pass(ed)?|success(ful)?|succeeded|good|done|completed?|yes|y|io|i\.o\.|true|1|up|online|20\d", re.I
)  # as a value
BAD = r"fail(ed|ure)?|error|timeout|nok|ng|ko|rejected|bad|down|offline|lost"  # as a value
EVENT = r"events?|evt|ereignis|activity|action|transition|message|msg|meldung"
NUMBERED = r"id|[pt]id|name|number|no|nr|serial|index|idx"
# The conditions of a demand, the likeliest first.
INPUTS = (
    r"speed|spd|velocity|vel|vss|geschwindigkeit",
    r"pedal|accelerator|throttle|tps",
    r"brake",
    r"load|last",
    r"temp\w*|oat|ambient",
    r"pressure|pres|druck",
    r"flow|durchfluss",
    r"torque|level|rpm",
)
_KEYWORDS = (
    "select from where over and or not in is as on by to end case when then else like between true false null order "
    "group limit all any user time date timestamp interval left right current position values with set"
)
_RESERVED = {*CASE_COLUMNS, *_KEYWORDS.split()}
_PLACE = r"\d+|[xyz]|left|right|front|rear|roll|pitch|yaw"
_LONGEST_KEY = 36
_PLAIN = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss", "é": "e", "è": "e"})
# Names without breaks, such as `gearcmd`, or `SATSP` and `SFC` in building automation.
_GLUED = re.compile(
    r"(setpoint|target|cmd|command(?:ed)?|request(?:ed)?|desired|actual|feedback|status|(?<=\w{3})(?:sp|spt|stpt)$)"
)
_FANS = {f"{air}f{role[0]}": f"{air}f{role}" for air in "sre" for role in ("command", "status")}
_LETTERS = {"c": "command", "s": "status", "f": "flow", "o": "output"}  # as in `SF-C`, `SF-S` or `F_PU1`


@cache
def _words(name: str) -> tuple[str, ...]:
    # Brackets mostly hold a unit of measurement, but also a part, as in `Boost (Target)`.
    name = re.sub(rf"(?i)\(({SET_POINT}|actual|measured|feedback)\)", r" \1 ", name)
    words = [part for word in words_of(name) for part in _GLUED.split(_FANS.get(word, word)) if part]
    is_temperature = any(re.fullmatch(r"t|temp\w*", word) for word in words)  # its C or F is a scale
    ends = {0, len(words) - 1} if len(words) > 1 and name.isupper() and not is_temperature else ()
    is_suffixed = words[-1:] and words[-1] in _LETTERS
    return tuple(
        _LETTERS.get(word, word) if place in ends and (place or not is_suffixed) else word
        for place, word in enumerate(words)
    )


@cache
def says(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(name))


def rank(name: str, patterns: Iterable[str]) -> int:
    """The place of the first pattern that the name has a word of, or the number of patterns."""
    found = [says(name, pattern) for pattern in patterns]
    return [*found, True].index(True)


@cache
def _stem(name: str) -> frozenset[str]:
    return frozenset(word for word in _words(name) if not re.fullmatch(f"{COMMAND}|{RESPONSE}", word))


@cache
def asking(name: str) -> int:
    """2 for a name that is plainly a command's, 1 for one that may be, and otherwise 0."""
    return 2 if says(name, _PLAIN_COMMAND) else int(says(name, COMMAND) and not says(name, "actual|feedback|measured"))


@lru_cache(maxsize=1 << 16)
def likeness(first: str, second: str) -> float:
    """1 where two names differ only in words such as `desired` and `actual`. 0 where their numbers differ."""
    one, other = _stem(first), _stem(second)
    other = frozenset(next((own for own in sorted(one) if _is_short_for(own, word)), word) for word in other)
    numbers = [{word for word in stem if word.isdigit()} for stem in (one, other)]
    if all(numbers) and numbers[0] != numbers[1]:
        return 0
    if not (one and other):
        return float(one == other)
    return len(one & other) * (1 / len(one | other) + 1 / min(len(one), len(other))) / 2


def _is_short_for(one: str, other: str) -> bool:
    """Either way, as `temp` is for `temperature`."""
    short, long = sorted((one, other), key=len)
    return short == long or (len(short) >= 3 and short.isalpha() and long.startswith(short))


def extends(longer: str, shorter: str) -> bool:
    """The name has one more word, which may be a private one for a set point."""
    more = set(_words(longer)) - set(_words(shorter))
    return len(more) == 1 and set(_words(shorter)) < set(_words(longer)) and not says(longer, rf"{DERIVED}|\d+")


def kinship(set_point: str, measurement: str) -> float:
    """As `likeness`, and also for private short forms, such as `T_fs` and `T_f`. A bare `Setpoint` fits any name."""
    one, other = ("".join(words_of(name)) for name in (set_point, measurement))
    if re.sub(r"\D", "", one) != re.sub(r"\D", "", other):
        return likeness(set_point, measurement)
    letters = SequenceMatcher(None, one, other).ratio()
    return max(likeness(set_point, measurement), 0.8 * letters * (letters > 0.6), 0.4 * (not _stem(set_point)))


@cache
def family_and_place(name: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """`T2` is the second of the family `T`, and `speed_left` is the left one of the family `speed`."""
    words = () if is_unnamed(name) else _words(name)
    place = tuple(word for word in words if re.fullmatch(_PLACE, word))
    return tuple(word for word in words if word not in place), place


def controller_terms(names: Iterable[str]) -> set[str]:
    """Names that differ only in P, I and D. A lone `I` is a current, and a lone `P` is a pressure."""
    families: dict[tuple[str, ...], dict[str, str]] = {}
    for name in names:
        if len(letters := [word for word in _words(name) if word in ("p", "i", "d")]) == 1:
            families.setdefault(tuple(word for word in _words(name) if word not in letters), {})[letters[0]] = name
    return {name for family in families.values() if {"p", "d"} <= family.keys() for name in family.values()}


def is_unnamed(name: str) -> bool:
    """As the columns of a table without a header are."""
    return bool(re.fullmatch(r"column \d+", name))


def is_duration(name: str) -> bool:
    is_timed = says(name, "response|reaction|wait|travel|stroke") and says(name, "time|[mu]?s")
    return says(name, DURATION) or is_timed or (says(name, "lat|total") and says(name, "[mu]s"))


def pair_weight(command: str, response: str) -> float:
    """How much the names speak for this command and this response: 1 at best, and 0.4 where they say nothing."""
    asks = asking(command) > asking(response)
    switches = says(command, f"{SWITCH}|status") and says(response, EFFECT)
    is_reversed = (asking(response) > 0 and not asks) or says(response, PAST)
    weight = 0.4 + (0.25 if asks else 0.15 * switches) + 0.05 * says(response, RESPONSE)
    weight += 0.2 * likeness(command, response) + 0.05 * max(0, 2 - rank(f"{command} {response}", FUNCTIONS))
    return weight * (0.4 if is_reversed or says(command, FAULT) or says(response, FAULT) else 1)


def plainest(name: str, aliases: Iterable[str]) -> str:
    """Some tools head a column with a code, and say in a second line what it is."""
    known = "|".join([COMMAND, RESPONSE, EFFECT, FAULT, *FUNCTIONS, *INPUTS])
    return next((one for one in (name, *(alias for alias in aliases if name not in alias)) if says(one, known)), name)


def is_actuator(name: str) -> bool:
    """`Heater 1` is one, and `Heater temperature` is not."""
    return says(name, SWITCH) or (says(name, FUNCTIONS[1]) and not says(name, "|".join([EFFECT, *INPUTS[3:]])))


class Keys(dict[str, str]):
    """For each name in the log, a name for the study that a condition can use without quotes."""

    def __missing__(self, name: str) -> str:
        words = [re.sub("[^a-z0-9]", "", word.translate(_PLAIN)) for word in words_of(name)]
        stem = "_".join(filter(None, words))
        if len(stem) > _LONGEST_KEY:  # the last words say most
            stem = re.sub(r"^[^_]*_(\d+_)*", "", stem[-_LONGEST_KEY - 1 :])
        stem = stem if stem[:1].isalpha() else f"signal_{stem}".strip("_")
        return self._new(name, f"{stem}_value" if stem in _RESERVED else stem)

    def derived(self, name: str, ending: str, definition: str) -> str:
        """Equal definitions share a name."""
        entry = f"\0{name}\0{definition}"
        return self.get(entry) or self._new(entry, f"{self[name]}_{ending}")

    def _new(self, entry: str, stem: str) -> str:
        key, number, taken = stem, 1, set(self.values())
        while key in taken:
            key = f"{stem}_{(number := number + 1)}"
        self[entry] = key
        return key
