"""Which cycles `simulate_cycles` keeps."""

import math

import numpy as np
import pytest

import rmlib

SECTIONS = {"boom": "x > 0.25", "bust": "x < 0.2"}


def cycles_of(model, count, **options):
    return rmlib.simulate_cycles(model, count, paths=1, seed=1, sections=SECTIONS, **options)


def test_the_burn_in_drops_the_first_cycles_and_renumbers_the_rest():
    model = rmlib.RosenzweigMacArthur().with_noise(h=rmlib.CIR(0.1))
    everything = cycles_of(model, 8, burn_in_cycles=0)
    later = cycles_of(model, 5, burn_in_cycles=3)
    assert later.period.tolist() == everything.period[3:].tolist()
    assert later.cycle.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("h", [0.15, 0.24])
def test_by_default_the_burn_in_outlasts_a_displacement_and_at_least_two_cycles(h):
    model = rmlib.RosenzweigMacArthur(h=h)
    sections = rmlib.cycle_sections(cycle := rmlib.limit_cycle(model))
    turns = max(2, math.ceil(math.log(0.05) / math.log(cycle.multiplier)))
    first = rmlib.simulate_cycles(model, 1, seed=1, sections=sections).start[0]
    assert np.floor(first / cycle.period) == turns
    assert (turns > 2) == (h == 0.24)
