"""A message's numbers show why the value is refused."""

import pytest

import fe_chaindamage as fc
from fe_chaindamage.errors import require_number


@pytest.mark.parametrize(
    ("value", "low", "high", "words"),
    [
        (1_000_001, 1, 1_000_000, "between 1 and 1,000,000, not 1,000,001"),
        (0.9900001, 0, 0.99, "between 0 and 0.99, not 0.9900001"),
        (1 - 2**-53, 1, float("inf"), "at least 1, not 0.9999999999999999"),
        (0.1 + 0.2, 1, 2, "between 1 and 2, not 0.3"),
    ],
)
def test_rounding_never_hides_that_a_value_is_out_of_range(value, low, high, words):
    with pytest.raises(fc.InputError) as caught:
        require_number("x", value, low, high)
    assert str(caught.value) == f"x must be {words}"
