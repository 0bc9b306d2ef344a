"""A sweep's seed, which is a tuple, works wherever a seed does."""

import numpy as np
import pytest

from rmlib.papers import barraquand2023, rubin2021, sadhu2017

DRAWS = {
    "Rubin": lambda seed: rubin2021.experiment("r", 0.1, 3, seed=seed).period,
    "Barraquand": lambda seed: barraquand2023.ln_prey(
        {"holling": barraquand2023.model()}, 0.5, seed=seed
    )["holling"],
    "Sadhu": lambda seed: (
        sadhu2017.experiment(sadhu2017.bazykin(sigma1=0.03, sigma2=0.03), 50, seed=seed).end
    ),
}


@pytest.mark.parametrize("name", DRAWS)
def test_each_point_of_a_sweep_gets_its_own_repeatable_sample(name):
    first, again, other = map(DRAWS[name], [(1, 1), (1, 1), (1, 2)])
    assert np.array_equal(first, again) and not np.array_equal(first, other)
