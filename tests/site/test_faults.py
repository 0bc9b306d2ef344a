"""The checks of the site find each fault that is put in a page."""

import pytest

from . import faults

SOUND = r"""
<script src="tex-svg-full.js"></script> <h1 id="top">Title</h1> <span class="math">\(\sigma\)</span>
<a href="#top">up</a> <a href="https://example.org">away</a> <code>$HOME</code>
<img src="figure.png" alt="The prey rise and fall.">
"""


def checks_that_object(folder, html):
    (folder / "figure.png").touch()
    (folder / "tex-svg-full.js").touch()
    (folder / "index.html").write_text(f"<article>{html}</article>", encoding="utf-8")
    return [check for check in faults.CHECKS if check(faults.Site(folder))]


def test_a_sound_page_passes(tmp_path):
    assert checks_that_object(tmp_path, SOUND) == []


@pytest.mark.parametrize(
    ("sound", "faulty", "check"),
    [
        ("#top", "#bottom", faults.broken_links),
        ("#top", "gone.html", faults.broken_links),
        ("figure.png", "gone.png", faults.broken_links),
        ('src="tex', 'src="https://example.org/tex', faults.remote_loads),
        ("<h1", "<style>@import url(//example.org/a.css);</style><h1", faults.remote_loads),
        ("The prey rise and fall.", "_images/figure.png", faults.images_without_alt_text),
        ('class="math"', "", faults.raw_markup),
        ("Title", "$x$", faults.raw_markup),
        ("Title", "[the tour](tour.ipynb)", faults.raw_markup),
        ('src="tex-svg-full.js"', "", faults.raw_markup),
    ],
)
def test_a_fault_is_found(tmp_path, sound, faulty, check):
    assert checks_that_object(tmp_path, SOUND.replace(sound, faulty)) == [check]
