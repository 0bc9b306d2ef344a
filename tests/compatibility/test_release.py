"""A program written against release e4365d3 keeps working, and a seed gives the same bits."""

import json
from pathlib import Path

import pytest

from . import offered

RELEASE = json.loads(Path(__file__).with_name("release_e4365d3.json").read_bytes())


def still_accepts(released, now):
    """Whether every call that fits the `released` arguments means the same with those of `now`."""
    # An argument that was required may gain a default.
    required = {argument for argument in released if argument.count(" ") == 1}
    heads = [" ".join(argument.split(" ")[:2]) for argument in now]
    now = [head if head in required else whole for head, whole in zip(heads, now, strict=True)]
    by_position = [argument for argument in released if "POSITIONAL" in argument]
    added = [argument.split(" ", 2) for argument in now if argument not in released]
    return (
        now[: len(by_position)] == by_position
        and [argument for argument in now if argument in released] == released
        and all(len(words) == 3 or words[1].startswith("VAR_") for words in added)
    )


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, new=0, *, newer=0, c=2: 0, True),
        (lambda a=0, b=1, *, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, needed: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda renamed, b=1, *, c=2: 0, False),
    ],
)
def test_the_comparison_of_arguments_sees_a_break(now, accepted):
    released = offered.arguments(lambda a, b=1, *, c=2: 0)
    assert still_accepts(released, offered.arguments(now)) is accepted


def test_every_public_name_takes_the_same_arguments():
    now = offered.public_names()
    assert RELEASE["names"].keys() - now.keys() == set()
    for name, released in RELEASE["names"].items():
        if released is not None:
            assert still_accepts(released, now[name]), name


def test_every_flag_and_make_target_remains():
    assert set(RELEASE["flags"]) <= set(offered.flags())
    assert set(RELEASE["make"]) <= set(offered.make_targets())


def test_every_notebook_keeps_its_name_and_parameters():
    now = offered.notebook_parameters()
    for notebook, parameters in RELEASE["notebooks"].items():
        assert set(parameters) <= set(now[notebook]), notebook


@pytest.fixture(scope="module")
def runs():
    return offered.seeded_runs()


@pytest.mark.parametrize("name", RELEASE["bits"])
def test_a_seed_gives_the_released_bits(runs, name):
    assert offered.fingerprint(runs[name]()) == RELEASE["bits"][name]
