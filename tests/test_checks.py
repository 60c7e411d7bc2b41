import math

import pytest
from gnuradio.ofdm_im import checks


@pytest.mark.parametrize("value", [10**400, -(10**400), math.inf, math.nan, True, "1", None])
def test_what_is_no_finite_number_is_refused_by_name(value):
    with pytest.raises(ValueError, match="level must be a finite number"):
        checks.real("level", value)
    with pytest.raises(ValueError, match="count must be a whole number"):
        checks.whole("count", value, 0, 9)
