import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimators import format_bound, format_confidence, format_limit, format_value


@pytest.mark.parametrize(
    ("value", "up", "down"),
    [
        (1.441465e-4, "1.45e-4", "1.44e-4"),
        (9.99987e-5, "1e-4", "9.99e-5"),
        (3 * 1e-8, "3e-8", "3e-8"),
        (0.29831, "0.299", "0.298"),
        (12345.6, "12,400", "12,300"),
        (1.2e7, "1.2e7", "1.2e7"),
        (1.0, "1", "1"),
        (0.0, "0", "0"),
    ],
)
def test_bounds_round_up_and_limits_down(value, up, down):
    assert (format_bound(value), format_limit(value)) == (up, down)


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.99, "99%"), (0.7, "70%"), (0.982482, "98.24%"), (0.9999989, "99.99989%"), (1.0, "99.9999999999%"), (0.0, "0%")],
)
def test_confidences_round_down(value, text):
    assert format_confidence(value) == text


@given(st.floats(1e-20, 1))
def test_text_never_flatters(value):
    assert float(format_bound(value)) >= value * (1 - 1e-13)
    assert float(format_confidence(value)[:-1]) <= 100 * value * (1 + 1e-13)


def test_any_cell_has_a_text():
    cells = (None, "bound"), (True, "text"), (46050, "count"), ("3>4", "text"), (1.441465e-4, "bound")
    assert [format_value(*cell) for cell in cells] == ["–", "yes", "46,050", "3>4", "1.442e-4"]
