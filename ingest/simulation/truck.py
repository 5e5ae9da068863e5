"""One drive of a delivery truck with an automated gearbox, as events on a clock of 0.1 s ticks."""

import math
from dataclasses import dataclass, field
from itertools import cycle
from random import Random

TICKS_PER_S = 10
NEUTRAL, TOP_GEAR = 0, 12
_ROUTES, _DRIVERS, _LEGS_PER_ROUTE = 6, 12, 40
_GEAR_STEP = 1.28
_TOP_GEAR_KMH_PER_RPM = 0.07


@dataclass(frozen=True)
class Leg:
    """The road from one junction to the next."""

    limit_kmh: float
    cruise_s: float
    grade_percent: float
    stop_chance: float
    delivery: bool


@dataclass
class Shift:
    """A gear command. `end` is the tick at which the gear engaged or, if `withdrawn`, the command changed again."""

    tick: int
    held: int
    wanted: int
    end: int
    neutral_from: int | None = None
    withdrawn: bool = False


@dataclass
class Drive:
    """`knots` are (tick, speed, pedal, brake, load); the signals move linearly from one to the next."""

    knots: list[tuple[int, float, float, float, float]] = field(default_factory=list)
    shifts: list[Shift] = field(default_factory=list)


def drive_truck(seed: int, log_key: str, ticks: int) -> Drive:
    """Drive one of the fleet's routes, with one of its drivers, for at least `ticks`."""
    random = Random(f"{seed} drive {log_key}")
    route = _route(Random(f"{seed} route {random.randrange(_ROUTES)}"))
    habits = Random(f"{seed} driver {random.randrange(_DRIVERS)}")
    truck = _Truck(random, usual_pedal=habits.gauss(60, 3), usual_brake=habits.gauss(24, 1.5))
    first = random.randrange(len(route))
    for leg in cycle(route[first:] + route[:first]):
        if truck.tick > ticks:
            break
        truck.follow(leg)
    return truck.drive


def kmh_per_rpm(gear: int) -> float:
    """The two reverse gears are as low as the first two forward ones."""
    return _TOP_GEAR_KMH_PER_RPM / _GEAR_STEP ** (TOP_GEAR - abs(gear))


def _route(random: Random) -> list[Leg]:
    return [
        Leg(
            limit_kmh=random.choices((30, 40, 50, 60, 80), weights=(3, 2, 4, 1, 1))[0],
            cruise_s=2 + random.expovariate(1 / 5),
            grade_percent=random.gauss(0, 1.5),
            stop_chance=random.uniform(0.2, 0.8),
            delivery=random.random() < 0.08,
        )
        for _ in range(_LEGS_PER_ROUTE)
    ]


def _clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class _Truck:
    def __init__(self, random: Random, usual_pedal: float, usual_brake: float) -> None:
        self.random = random
        self.usual_pedal, self.usual_brake = usual_pedal, usual_brake
        self.tick, self.speed, self.gear = 0, 0.0, NEUTRAL
        self.pedal, self.brake, self.load = 0.0, usual_brake, 8.0
        self.grade_percent = 0.0
        self.drive = Drive([(0, self.speed, self.pedal, self.brake, self.load)])
        self._stand(random.uniform(1, 4))

    def follow(self, leg: Leg) -> None:
        random = self.random
        self.grade_percent = leg.grade_percent
        traffic = random.uniform(0.6, 1.05)
        self._speed_up(leg.limit_kmh * traffic)
        pedal = _clipped(random.gauss(22 + self.speed / 5 + 4 * leg.grade_percent, 6), 0, 100)
        self._move(leg.cruise_s * random.uniform(0.5, 1.5), self.speed * random.uniform(0.97, 1.03), pedal, 0)
        if leg.delivery:
            self._slow_down(0)
            self._reverse_into_bay()
        elif random.random() < leg.stop_chance:
            self._slow_down(0)
            if random.random() < 0.4:
                self._shift(NEUTRAL)
            self._stand(1 + random.expovariate(1 / 4))
        else:
            self._slow_down(self.speed * random.uniform(0.3, 0.8))

    def _speed_up(self, goal_kmh: float) -> None:
        random = self.random
        if self.speed == 0 and not 1 <= self.gear <= 3:
            self._shift(random.choices((1, 2, 3), weights=(1, 4, 2))[0])
        while self.speed < goal_kmh:
            pedal = _clipped(random.gauss(self.usual_pedal + 2 * self.grade_percent, 17), 15, 100)
            shift_kmh = random.gauss(1250 + 5 * pedal, 70) * kmh_per_rpm(self.gear)
            next_kmh = goal_kmh if self.gear == TOP_GEAR else _clipped(shift_kmh, self.speed, goal_kmh)
            kmh_per_s = (1.5 + 4 * pedal / 100) * 0.9**self.gear + 0.2
            self._move(max((next_kmh - self.speed) / kmh_per_s, 1), next_kmh, pedal, 0)
            if next_kmh < goal_kmh:
                # Low gears are skipped, but never so far that the engine would labour.
                steps = random.choices((1, 2, 3), weights=(3, 5, 1) if self.gear < 8 else (3, 1, 0))[0]
                self._shift(_clipped_gear(self._gear_at(rpm=850), self.gear + 1, self.gear + steps))

    def _slow_down(self, goal_kmh: float) -> None:
        random = self.random
        while self.speed > goal_kmh:
            brake = 0 if random.random() < 0.1 else _clipped(random.gauss(self.usual_brake, 9), 4, 100)
            shift_kmh = random.gauss(820, 80) * kmh_per_rpm(self.gear) if self.gear > 3 else 0
            next_kmh = _clipped(shift_kmh, goal_kmh, self.speed)
            self._move(max((self.speed - next_kmh) / (1.2 + brake / 8), 1), next_kmh, 0, brake)
            if next_kmh > goal_kmh:
                steps = random.choices((1, 2, 3), weights=(3, 5, 2))[0]
                self._shift(_clipped_gear(self._gear_at(rpm=1900) + 1, self.gear - steps, self.gear - 1))

    def _reverse_into_bay(self) -> None:
        random = self.random
        self._shift(NEUTRAL)
        self._stand(random.uniform(1, 3))
        self._shift(random.choices((-1, -2), weights=(2, 1))[0])
        self._move(random.uniform(3, 6), random.gauss(900, 80) * kmh_per_rpm(self.gear), random.uniform(8, 30), 0)
        self._move(random.uniform(1, 3), 0, 0, self.usual_brake)
        self._shift(NEUTRAL)
        self._stand(random.uniform(4, 12))

    def _gear_at(self, rpm: float) -> int:
        """The highest gear that turns the engine at least this fast."""
        return TOP_GEAR + math.floor(math.log(max(self.speed, 1) / rpm / _TOP_GEAR_KMH_PER_RPM, _GEAR_STEP))

    def _shift(self, wanted: int) -> None:
        random = self.random
        ticks = round(_clipped(random.lognormvariate(math.log(6 + abs(wanted - self.gear)), 0.25), 4, 20))
        shift = Shift(self.tick, self.gear, wanted, self.tick + ticks)
        if NEUTRAL not in (self.gear, wanted) and random.random() < 0.6:
            shift.neutral_from = self.tick + ticks // 2
        self.drive.shifts.append(shift)
        second_thought = self.gear > 0 and wanted > 0 and random.random() < 0.015
        if second_thought:
            shift.withdrawn, shift.end = True, self.tick + random.randrange(1, ticks)
            if shift.neutral_from is not None and shift.neutral_from >= shift.end:
                shift.neutral_from = None
            held = self.gear if shift.neutral_from is None else NEUTRAL
            wanted += 1 if wanted < self.gear else -1
            # Where the old gear is wanted back and still engaged, this changes the command but is no case.
            self.drive.shifts.append(Shift(shift.end, held, wanted, shift.end + ticks))
        self.gear = wanted
        ticks = self.drive.shifts[-1].end - self.tick
        # The engine gives no torque while the gears change.
        self._add_knot(1, self.speed, self.pedal, self.brake, min(self.load, 8))
        self._add_knot(ticks, self.speed * (1 - ticks * (0.001 + self.brake / 4000)), self.pedal, self.brake, self.load)

    def _stand(self, seconds: float) -> None:
        self._move(seconds, 0, 0, _clipped(self.random.gauss(self.usual_brake, 6), 4, 100))

    def _move(self, seconds: float, speed: float, pedal: float, brake: float) -> None:
        """Set the pedals within a moment, then reach `speed`."""
        ticks, settling = round(seconds * TICKS_PER_S), 3
        idle = 8 if speed == 0 or self.gear <= 3 else 0
        load = _clipped(0.9 * pedal + 2 * self.grade_percent + self.random.gauss(0, 6), 5, 100) if pedal else idle
        self._add_knot(settling, self.speed + (speed - self.speed) * settling / ticks, pedal, brake, load)
        self._add_knot(ticks - settling, speed, pedal, brake, load)

    def _add_knot(self, ticks: int, speed: float, pedal: float, brake: float, load: float) -> None:
        self.tick += ticks
        self.speed, self.pedal, self.brake, self.load = speed, pedal, brake, load
        self.drive.knots.append((self.tick, speed, pedal, brake, load))


def _clipped_gear(gear: int, low: int, high: int) -> int:
    return max(min(max(gear, low), high, TOP_GEAR), 1)
