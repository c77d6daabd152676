import chainladder as cl
import numpy as np
import pytest

from bayesreserve import InputError, classical
from bayesreserve.data import datasets


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (datasets.raa, "raa"),
        (datasets.uk_motor, "ukmotor"),
        (datasets.taylor_ashe, "genins"),
        (datasets.merz_wuthrich, "mw2008"),
    ],
)
def test_example_matches_an_independent_copy(ours, theirs):
    np.testing.assert_array_equal(ours().cumulative, cl.load_sample(theirs).values[0, 0])


def test_rsa_gives_the_printed_link_ratios():
    printed = [1.937, 1.217, 1.117, 1.078, 1.041, 1.027, 1.014, 1.016, 1.001]
    assert classical.chain_ladder(datasets.rsa()).factors == pytest.approx(printed, abs=5e-4)


def test_dahms_second_example_opens_with_the_printed_case_reserves():
    triangle = datasets.dahms(2)
    opening = [(triangle.reported - triangle.paid)[row, 4 - row] for row in range(5)]
    assert opening == [5_210_174, 6_093_511, 11_142_105, 11_467_760, 887_953]
    assert np.isnan(triangle.paid[0, :4]).all()
    with pytest.raises(InputError, match="examples 1 and 2"):
        datasets.dahms(3)


def test_schedule_p_stops_at_1997_and_has_premium_and_a_line():
    triangle = datasets.schedule_p()
    assert triangle.calendar_label(0) == 1997
    assert (triangle.paid[0, -1], triangle.reported[0, -1]) == (3912, 3917)
    assert (triangle.exposure[0], triangle.line) == (5812, "commercial_auto")
