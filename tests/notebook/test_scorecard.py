import io

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from rmlib._build.images import same_picture
from rmlib._notebook import scorecard
from rmlib.notebook import Report


@pytest.mark.parametrize(
    ("printed", "ours", "se", "paper_se", "verdict"),
    [
        ("2.5", 2.549, 0, 0, True),
        ("2.50", 2.549, 0, 0, False),
        ("10.00", 11.504, 0.3, 0.4, True),
        ("10.00", 11.506, 0.3, 0.4, False),
        ("-0.035", -0.0354, 0, 0, True),
        ("1", float("nan"), 1, 1, False),
    ],
)
def test_the_verdict_is_three_errors_and_half_a_digit(printed, ours, se, paper_se, verdict):
    assert scorecard.agrees(printed, ours, se, paper_se) is verdict


def test_a_report_writes_computed_rows_and_the_cause_of_a_difference(tmp_path):
    report = Report("rubin2021", "table2", str(tmp_path))
    report.number("case 2: mean", 24.7512, 0.0213, why="never shown")
    report.number("case 2: sd", 1.5, 0.01, reading="other cut")
    report.number("not in the paper", 1)
    report.scorecard()
    rows = scorecard.read(tmp_path / "table2.scorecard")
    assert [list(row.values())[2:] for row in rows] == [
        ["case 2: mean", "24.74", "24.751", "0.021", "agrees", ""],
        ["case 2: sd [other cut]", "2.07", "1.500", "0.010", "differs", "The cause is unknown."],
    ]


def test_without_an_output_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = Report("rubin2021", "table2")
    report.table(pd.DataFrame({"a": [1.0]}))
    report.figure(plt.figure(), alt="nothing")
    report.scorecard()
    assert not list(tmp_path.iterdir())


def test_one_changed_digit_makes_another_picture():
    def picture(label, dpi=100):
        figure, png = plt.figure(), io.BytesIO()
        figure.text(0.5, 0.5, label, size=9)
        figure.savefig(png, dpi=dpi)
        plt.close(figure)
        return png.getvalue()

    assert same_picture(picture("CV 0.28"), picture("CV 0.28"))
    for other in (picture("CV 0.29"), picture("CV 0.28", dpi=99), b"half a file"):
        assert not same_picture(picture("CV 0.28"), other)
