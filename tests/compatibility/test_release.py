"""A program written against any release keeps working, and a seed gives the same bits."""

import json
from pathlib import Path

import pytest

from . import offered

RELEASES = {
    commit: json.loads(Path(__file__).with_name(f"release_{commit}.json").read_bytes())
    for commit in ["e4365d3", "712ae3e"]
}
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)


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


@each_release
def test_every_public_name_takes_the_same_arguments(release):
    now = offered.public_names()
    assert release["names"].keys() - now.keys() == set()
    for name, released in release["names"].items():
        if released is not None:
            assert still_accepts(released, now[name]), name


@each_release
def test_every_flag_and_make_target_remains(release):
    assert set(release["flags"]) <= set(offered.flags())
    assert set(release["make"]) <= set(offered.make_targets())


@each_release
def test_every_notebook_keeps_its_name_and_parameters(release):
    now = offered.notebook_parameters()
    for notebook, parameters in release["notebooks"].items():
        assert set(parameters) <= set(now[notebook]), notebook


def test_stored_files_keep_their_columns_and_settings():
    now = offered.stored_formats()
    for name, released in RELEASES["712ae3e"]["formats"].items():
        assert [column for column in now[name] if column in released] == released, name


def test_the_default_sections_are_the_released_ones():
    assert offered.sections() == RELEASES["712ae3e"]["sections"]


@pytest.fixture(scope="module")
def runs():
    return offered.seeded_runs()


@pytest.mark.parametrize("name", RELEASES["712ae3e"]["bits"])
def test_a_seed_gives_the_released_bits(runs, name):
    released = {release["bits"][name] for release in RELEASES.values() if name in release["bits"]}
    assert released == {offered.fingerprint(runs[name]())}
