"""The local search: simulated annealing on an augmented Lagrangian, with incrementally updated sums.

A kept case earns 1. Each limit that presses has a price, and a case pays it for what it adds to that limit's measure,
to first order. A sweep walks through the table and opens one slot after another (a kept case's place, or the gap
between two), and fills it with the best of its candidates or with none, under noise. Only the pairs that span the
slot change, so a move costs the same in any size of table. Every few moves the prices are set anew from the sums.

Nothing here decides what is credited: `limits.Rules` checks every result from scratch.
"""

import math

from filters.selection.layout import ACTIVE, MARGIN, NEXT_LIMIT, RATE, STIFFNESS, VIOLATION, Problem, State
from filters.selection.sample import Floats, Ints
from provenuse_base.compiled import inlined_part, kernel, part

_MOST_CANDIDATES = 48  # per slot; a wider gap is sampled
_REPRICINGS = 64  # while every kept case changes once


@inlined_part
def _count_numbers(problem: Problem, state: State, case: int, sign: float) -> None:
    """Add or remove the pairs that span the open slot when `case` fills it, and the case itself."""
    none, features, near = len(problem.cells), problem.features, state.near
    empty = int(case == none)
    near[0, 0] = near[1, 0] = case
    for lag in range(near.shape[1]):
        for back in range(empty, lag + 1):
            first, second = near[0, back], near[1, lag + empty - back]
            if first == none or second == none:
                continue
            state.pair_counts[lag] += sign
            for feature in range(features.shape[1]):
                x, y = features[first, feature], features[second, feature]
                state.moments[lag, feature, 0] += sign * x
                state.moments[lag, feature, 1] += sign * x * x
                state.moments[lag, feature, 2] += sign * y
                state.moments[lag, feature, 3] += sign * y * y
            for pair in range(len(problem.feature_pairs)):
                x, y = features[first, problem.feature_pairs[pair, 0]], features[second, problem.feature_pairs[pair, 1]]
                state.products[lag, pair] += sign * x * y
    if not empty:
        for column in range(problem.cells.shape[1]):
            state.cell_counts[problem.cells[case, column]] += sign


@inlined_part
def _count_texts(problem: Problem, state: State, case: int, sign: float) -> None:
    none, tables, near = len(problem.cells), problem.tables, state.near
    empty = int(case == none)
    near[0, 0] = near[1, 0] = case
    for table in range(len(tables)):
        lag = tables[table, 0]
        for back in range(empty, lag + 1):
            first, second = near[0, back], near[1, lag + empty - back]
            if first != none and second != none:
                row, column = problem.codes[first, tables[table, 1]], problem.codes[second, tables[table, 2]]
                cell = tables[table, 3] + row * tables[table, 5] + column
                state.table_counts[cell] += sign
                if not state.listed[cell]:
                    place = tables[table, 3] + state.list_lengths[table]
                    state.listed[cell], state.occupied[place, 0], state.occupied[place, 1] = True, row, column
                    state.list_lengths[table] += 1


@inlined_part
def _text_price(problem: Problem, state: State, table: int, first: int, second: int) -> float:
    """What one more such pair adds to the table's χ²."""
    none, tables, prices = len(problem.cells), problem.tables, state.table_prices
    if first == none or second == none:
        return 0.0
    row, column = problem.codes[first, tables[table, 1]], problem.codes[second, tables[table, 2]]
    count = state.table_counts[tables[table, 3] + row * tables[table, 5] + column]
    factor = prices[table, row, 0] * prices[table, column, 2]
    return float((2 * count + 1) * factor - prices[table, row, 1] - prices[table, column, 3])


@inlined_part
def _open_slot(problem: Problem, state: State) -> float:
    """Set the slot's slopes, and return what any case in it costs by moving its neighbours one lag apart."""
    features, near = problem.features, state.near
    cost = 0.0
    for feature in range(len(state.slopes)):
        state.slopes[feature] = 0.0
    for term in range(int(state.dials[ACTIVE])):
        lag, a, b = state.active[term, 0], state.active[term, 1], state.active[term, 2]
        if lag:
            price = state.active_prices[term]
            state.slopes[b] += price * features[near[0, lag], a]
            state.slopes[a] += price * features[near[1, lag], b]
            change = -features[near[0, lag], a] * features[near[1, 1], b]
            for back in range(1, lag):
                later = features[near[1, lag - back], b] - features[near[1, lag + 1 - back], b]
                change += features[near[0, back], a] * later
            cost += price * change
    for table in range(len(problem.tables)):
        lag = problem.tables[table, 0] * state.table_active[table]
        for back in range(1, lag + 1):
            cost -= _text_price(problem, state, table, near[0, back], near[1, lag + 1 - back])
            if back < lag:
                cost += _text_price(problem, state, table, near[0, back], near[1, lag - back])
    return float(cost)


@inlined_part
def _case_price(problem: Problem, state: State, case: int) -> float:
    features = problem.features
    cost = 0.0
    for feature in range(len(state.slopes)):
        cost += features[case, feature] * state.slopes[feature]
    for term in range(int(state.dials[ACTIVE])):
        if state.active[term, 0]:  # limits within one case come first
            break
        x, y = features[case, state.active[term, 1]], features[case, state.active[term, 2]]
        cost += state.active_prices[term] * x * y
    for column in range(problem.cells.shape[1]):
        cost += state.cell_prices[problem.cells[case, column]]
    for table in range(len(problem.tables)):
        if state.table_active[table]:
            lag = problem.tables[table, 0]
            cost += _text_price(problem, state, table, state.near[0, lag] if lag else case, case)
            if lag:
                cost += _text_price(problem, state, table, case, state.near[1, lag])
    return cost


@inlined_part
def _press(dials: Floats, multipliers: Floats, excess: float, weight: float) -> float:
    """Update the next limit's multiplier and return its price. One move changes `excess` by about 1."""
    limit = int(dials[NEXT_LIMIT])
    dials[NEXT_LIMIT] += 1
    if excess > 1e-9:
        dials[VIOLATION] += excess * weight
    pressure = (excess + dials[MARGIN]) * weight
    multipliers[limit] = max(0.0, multipliers[limit] + dials[RATE] * pressure)
    return float(max(0.0, multipliers[limit] + dials[STIFFNESS] * pressure))


@inlined_part
def _price_correlations(problem: Problem, state: State) -> None:
    moments, active = state.moments, 0
    for lag in range(len(moments)):
        count = state.pair_counts[lag]
        for pair in range(len(problem.feature_pairs)):
            a, b = problem.feature_pairs[pair, 0], problem.feature_pairs[pair, 1]
            mean_a, mean_b = moments[lag, a, 0] / count, moments[lag, b, 2] / count
            variance_a = moments[lag, a, 1] / count - mean_a * mean_a
            variance_b = moments[lag, b, 3] / count - mean_b * mean_b
            if not (count > 1 and variance_a > 1e-11 and variance_b > 1e-11):
                state.dials[NEXT_LIMIT] += 2
                continue
            scale = 1 / math.sqrt(variance_a * variance_b)
            r = (state.products[lag, pair] / count - mean_a * mean_b) * scale
            price = _press(state.dials, state.multipliers, count * (r - problem.bounds[lag, pair, 1]), 1.0)
            price -= _press(state.dials, state.multipliers, count * (problem.bounds[lag, pair, 0] - r), 1.0)
            if price != 0:
                # A pair moves a small r by about x·y, in standard units.
                state.active[active, 0], state.active[active, 1], state.active[active, 2] = lag, a, b
                state.active_prices[active] = price * scale
                active += 1
    state.dials[ACTIVE] = active


@inlined_part
def _price_table(problem: Problem, state: State, table: int) -> None:
    start, columns, occupied = problem.tables[table, 3], problem.tables[table, 5], state.occupied
    prices, count = state.table_prices, state.pair_counts[problem.tables[table, 0]]
    for level in range(prices.shape[1]):
        prices[table, level, 0] = prices[table, level, 1] = prices[table, level, 2] = prices[table, level, 3] = 0.0
    end = start
    for place in range(start, start + state.list_lengths[table]):
        row, column = occupied[place, 0], occupied[place, 1]
        cell = state.table_counts[start + row * columns + column]
        prices[table, row, 0] += cell
        prices[table, column, 2] += cell
        occupied[end, 0], occupied[end, 1] = row, column
        state.listed[start + row * columns + column] = cell > 0
        end += cell > 0
    state.list_lengths[table] = end - start
    free_rows = free_columns = phi_squared = -1.0
    for level in range(prices.shape[1]):
        free_rows += prices[table, level, 0] > 0
        free_columns += prices[table, level, 2] > 0
        prices[table, level, 0] = 1 / max(prices[table, level, 0], 1.0)
        prices[table, level, 2] = 1 / max(prices[table, level, 2], 1.0)
    for place in range(start, end):
        row, column = occupied[place, 0], occupied[place, 1]
        cell = state.table_counts[start + row * columns + column]
        term = cell * cell * prices[table, row, 0] * prices[table, column, 2]
        phi_squared += term
        prices[table, row, 1] += term
        prices[table, column, 3] += term
    state.table_active[table] = 0
    if free_rows < 1 or free_columns < 1:
        state.dials[NEXT_LIMIT] += 1
        return
    bias = free_rows * free_columns / (count - 1)
    room = min(free_rows * (1 - free_rows / (count - 1)), free_columns * (1 - free_columns / (count - 1)))
    allowed = bias + problem.table_limits[table, 0] * room
    if allowed > problem.table_limits[table, 1]:
        allowed, bias = problem.table_limits[table, 1], 0.0
    scale = count / (2 * math.sqrt(allowed))
    excess = phi_squared - allowed
    price = scale * _press(state.dials, state.multipliers, scale * excess, 1.0)
    state.table_active[table] = price > 0
    for level in range(prices.shape[1]):
        prices[table, level, 1] = price * (prices[table, level, 1] * prices[table, level, 0] - bias / count)
        prices[table, level, 3] *= price * prices[table, level, 2]
        prices[table, level, 0] *= price


@inlined_part
def _price_histogram(problem: Problem, state: State, histogram: int) -> None:
    start, end = problem.histograms[histogram, 0], problem.histograms[histogram, 1]
    counts, prices = state.cell_counts, state.cell_prices
    total = 0.0
    for cell in range(start, end):
        total += counts[cell]
    allowed = total * problem.histogram_limits[histogram, 0]
    if problem.histograms[histogram, 3]:
        allowed = max(allowed, math.sqrt(total))
    allowed -= total * problem.histogram_limits[histogram, 1]
    if problem.histograms[histogram, 2]:
        below, price = total, 0.0
        for cell in range(end - 1, start - 1, -1):
            gap = below - total * problem.references[cell]
            price += _press(state.dials, state.multipliers, gap - allowed, 0.5)
            price -= _press(state.dials, state.multipliers, -gap - allowed, 0.5)
            prices[cell] = price
            below -= counts[cell]
    else:
        surplus, softness = 0.0, max(1.0, total / (_REPRICINGS * (end - start)))
        for cell in range(start, end):
            gap = counts[cell] - total * problem.references[cell]
            surplus += max(gap, 0.0)
            prices[cell] = max(-0.5, min(0.5, gap / softness))
        price = _press(state.dials, state.multipliers, surplus - allowed, 2.0)
        for cell in range(start, end):
            prices[cell] *= price
    mean = 0.0
    for cell in range(start, end):
        mean += prices[cell] * counts[cell] / max(total, 1.0)
    for cell in range(start, end):
        prices[cell] -= mean


@part
def _reprice(problem: Problem, state: State) -> None:
    state.dials[VIOLATION] = state.dials[NEXT_LIMIT] = 0.0
    _price_correlations(problem, state)
    for table in range(len(problem.tables)):
        _price_table(problem, state, table)
    for histogram in range(len(problem.histograms)):
        _price_histogram(problem, state, histogram)


@kernel
def tally(problem: Problem, state: State, subset: Ints) -> None:
    """Add a subset to the sums."""
    none, near, stream = len(problem.cells), state.near, 0
    for position in range(len(subset)):
        case = int(subset[position]) + 0
        while case >= problem.starts[stream + 1]:
            stream += 1
        for lag in range(1, near.shape[1]):
            inside = position >= lag and subset[position - lag] >= problem.starts[stream]
            near[0, lag], near[1, lag] = subset[position - lag] if inside else none, none
        _count_numbers(problem, state, case, 1.0)
        _count_texts(problem, state, case, 1.0)


@kernel
def anneal(
    problem: Problem, state: State, chain: Ints, size: int, best: Ints, schedule: Floats, random: int
) -> tuple[int, int]:
    """Sweep once per row of `schedule`: temperature, stiffness, learning rate and margin.

    The subset, already tallied, lies in the first `size` places of `chain`, which has room for every case. Returns
    its size at the end, and the size of the largest subset met on the way that broke no limit, which lies in `best`.
    """
    none, near, dials = len(problem.cells), state.near, state.dials
    best_size = changes = slots = 0
    met = True
    _reprice(problem, state)
    for sweep in range(len(schedule)):
        temperature = schedule[sweep, 0]
        # The sums wander about their targets. The targets retreat behind the limits until all are met at once.
        dials[MARGIN] = 0.7 * dials[MARGIN] if met else dials[MARGIN] + schedule[sweep, 3] * math.sqrt(size)
        met = False
        dials[STIFFNESS] = schedule[sweep, 1] / (size + 200)
        patience = 1 + size // _REPRICINGS
        # A gap buffer: cases behind the slot lie before `left`, and cases ahead of it from `right` on.
        left, right = 0, none - size
        for position in range(size - 1, -1, -1):
            chain[right + position] = chain[position]
        for stream in range(len(problem.starts) - 1):
            start, end = problem.starts[stream], problem.starts[stream + 1]
            in_gap = True
            while in_gap or (right < none and chain[right] < end):
                if changes >= patience or slots >= 8 * patience:
                    dials[RATE] = schedule[sweep, 2] / (size + 200) * slots / (2 * size + len(problem.starts))
                    _reprice(problem, state)
                    changes = slots = 0
                    met |= dials[VIOLATION] == 0
                    if dials[VIOLATION] == 0 and size > best_size:
                        best_size = size
                        for position in range(size):
                            best[position] = chain[position if position < left else right + position - left]
                slots += 1
                held = none
                if not in_gap:
                    held = chain[right]
                    right += 1
                in_gap = not in_gap
                low = chain[left - 1] + 1 if left and chain[left - 1] >= start else start
                high = chain[right] - 1 if right < none and chain[right] < end else end - 1
                if held == none and (low > high or size >= problem.ceiling):
                    continue
                for lag in range(1, near.shape[1]):
                    near[0, lag] = chain[left - lag] if left >= lag and chain[left - lag] >= start else none
                    ahead = right + lag - 1
                    near[1, lag] = chain[ahead] if ahead < none and chain[ahead] < end else none

                _count_texts(problem, state, held, -1.0)
                reward = 1 - _open_slot(problem, state)
                random = (random * 1103515245 + 12345) & 0x7FFFFFFF
                chosen, top = none, temperature * problem.noise[random >> 19]
                stride = 1 + (high - low) // _MOST_CANDIDATES
                first = low if stride == 1 else low + (held - low if held != none else random >> 8) % stride
                for case in range(first, high + 1, stride):
                    random = (random * 1103515245 + 12345) & 0x7FFFFFFF
                    gain = reward - _case_price(problem, state, case) + temperature * problem.noise[random >> 19]
                    if gain > top:
                        chosen, top = case, gain
                _count_texts(problem, state, chosen, 1.0)
                if chosen != held:
                    for step in range(2):
                        _count_numbers(problem, state, chosen if step else held, 2.0 * step - 1)
                    size += int(chosen != none) - int(held != none)
                    changes += 1
                if chosen != none:
                    chain[left] = chosen
                    left += 1
    return size, best_size
