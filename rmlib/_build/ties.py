"""Ties: the comments by which a number in Markdown names the value that it quotes.

    The full cycle takes 32.8<!--= period --> and varies by 4%<!--= cv -->.

Every viewer of Markdown hides a comment, so this reads as plain prose. This module finds the
ties in a text, and compares or rewrites the numbers before them. `prose.py` looks up the values,
and docs/adding-a-figure.md has the whole syntax.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import takewhile

from .._notebook.quotes import Value

_TIE = re.compile(r"<!-- ?=(.*?)-->", re.DOTALL)
# A tie that stands alone takes its line with it.
_TIE_OR_ITS_LINE = re.compile(r"^<!-- ?=[^\n>]*-->\n\n?|<!-- ?=.*?-->", re.DOTALL | re.MULTILINE)
_EXAMPLES = re.compile(r"^```.*?^```|`[^`\n]*`", re.DOTALL | re.MULTILINE)
_UNSEEN = re.compile(r"<!--.*?-->|(?<=\])\([^)]*\)", re.DOTALL)  # comments, and links' addresses
_RANGE = re.compile(r"(.+) in (-?[\d.]+(?:e-?\d+)?) to (-?[\d.]+(?:e-?\d+)?)")

_WORDS = (  # each at the position of its value
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen "
    "fifteen sixteen seventeen eighteen nineteen twenty"
)
_COUNTS = _WORDS.split()
_MULTIPLES = {"twice": Decimal(2), "half": Decimal("0.5")}
_DIGITS = r"(?:\d+(?:(?:,|\{,\})\d{3}(?!\d))*(?:\.\d+)?|\.\d+)"
_POWER = r"10\^(?:\{-?\d+\}|\d)"
_PERCENT = r"(?:\\?[\s,]?\\?%|\s+per ?cent\b)"
_NUMBER = re.compile(
    rf"(?<![\w.])(?P<power>{_POWER})"
    rf"|(?<![\w.^])(?P<value>[-−+]?{_DIGITS})"  # not the 2 of x^2
    rf"(?:\s*(?:±|\\pm|\+/-)\s*(?P<se>{_DIGITS}))?"
    rf"(?P<exponent>e-?\d+|\s*\\times\s*{_POWER})?"
    rf"(?P<percent>{_PERCENT}|(?=\s*(?:to|and|or|–|-)\s*[\d.]+{_PERCENT}))?"  # as in "1 to 3%"
    rf"|\b(?P<word>(?i:{'|'.join([*_COUNTS, *_MULTIPLES])}))(?=\b|fold)"
)
# What shows a match to be only a part of a number, as in 1/2, 0,5, 10 000, twenty-one or 3rd.
_BEFORE_A_PART = re.compile(r"(\d[/,\s]|×\s*|ty-|[_^]\{)\Z")
_AFTER_A_PART = re.compile(r"[⁻⁰¹²³⁴-⁹]|(st|nd|rd|th)\b|/\d")
_BOUND = re.compile(
    r"\b(?:(?P<upper>under|below|less than|at most|within)|over|above|more than|at least)\s\$?\Z",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[\s$*`\]]*(times|-?fold|million)?\s*"
)  # all that may part a number from its range


@dataclass(frozen=True)
class Quotation:
    """One name in a tie, and the number before it."""

    name: str
    position: int  # of the tie in its text
    number: re.Match[str] | None = None  # a result in words may have none
    bounds: tuple[float, float] | None = None
    fault: str = ""  # what is wrong with the way that the tie is written


def without_ties(text: str) -> str:
    """The text as a reader sees it."""
    spans = [tie.span() for tie in _TIE_OR_ITS_LINE.finditer(_without_examples(text))]
    return replaced(text, dict.fromkeys(spans, ""))


def replaced(text: str, changes: dict[tuple[int, int], str]) -> str:
    """The text with something new in each span."""
    for (start, end), new in sorted(changes.items(), reverse=True):
        text = text[:start] + new + text[end:]
    return text


def numbers(text: str) -> list[re.Match[str]]:
    """The numbers that a reader sees, in digits or in words."""
    return list(_NUMBER.finditer(_visible(text)))


def quotations(text: str) -> Iterator[Quotation]:
    """A tie with several names is about as many numbers before it, within its paragraph."""
    source = _without_examples(text)
    visible = _visible(source)
    after_last_tie = 0
    for tie in _TIE.finditer(source):
        names = [name.strip() for name in tie[1].split(";")]
        paragraph = source.rfind("\n\n", 0, tie.start()) + 1
        later = _NUMBER.finditer(visible, max(paragraph, after_last_tie))
        found = _before(tie.start(), later)
        after_last_tie = tie.end() + source.startswith("-", tie.end())  # that is a dash, no sign
        if names[0].startswith("from "):
            yield Quotation(names[0], tie.start())
        elif fault := _fault(tie, visible[paragraph : tie.start()]):
            yield Quotation(names[0], tie.start(), fault=fault)
        elif len(names) == 1 and _RANGE.fullmatch(names[0]):
            is_beside = found and _UNIT.fullmatch(visible, found[-1].end(), tie.start())
            yield _quotation(names[0], tie.start(), found[-1] if is_beside else None)
        elif len(found) < len(names):
            fault = "no number stands before it. Give a result in words a range: NAME in 2 to 3"
            yield Quotation(names[0], tie.start(), fault=fault)
        else:
            for name, number in zip(names, found[-len(names) :], strict=True):
                yield _quotation(name, tie.start(), number)


def _before(position: int, found: Iterator[re.Match[str]]) -> list[re.Match[str]]:
    return list(takewhile(lambda number: number.start() < position, found))


def _quotation(name: str, position: int, number: re.Match[str] | None) -> Quotation:
    if ranged := _RANGE.fullmatch(name):
        return Quotation(ranged[1], position, number, (float(ranged[2]), float(ranged[3])))
    return Quotation(name, position, number)


def _just_before(pattern: re.Pattern[str], number: re.Match[str]) -> re.Match[str] | None:
    return pattern.search(number.string, max(0, number.start() - 12), number.start())


def stands_alone(number: re.Match[str]) -> bool:
    """Only such a number is safe to rewrite."""
    is_followed = _AFTER_A_PART.match(number.string, number.end())
    return not (is_followed or _just_before(_BEFORE_A_PART, number))


def breaks_bound(number: re.Match[str], value: float) -> bool:
    """Whether the text has the like of "under 1%" or "more than twice", and the value is not."""
    if bound := _just_before(_BOUND, number):
        return value > stated(number) if bound["upper"] else value < stated(number)
    return False


def _fault(tie: re.Match[str], before: str) -> str:
    """Why some viewer would show this tie, or spoil the text about it."""
    if re.search(r"(\A|\n)[ >]*([-*] +)?\Z", tie.string[: tie.start()][-20:]):
        return "it begins a line, which Markdown then takes for HTML. Join it to the line before"
    has_opened = len(re.findall(r"(?<!\\)\$", re.sub(r"`[^`]*`", "", before))) % 2
    if has_opened and re.match(r"[^\n]*\$", tie.string[tie.end() :]):
        return "it is inside a formula. Put it after the closing $"
    if re.search(r"[|$\n]|--", tie[1]):
        return "it holds a line break, | or $ or --. Give the value a plain name with report.quote"
    return ""


def _without_examples(text: str) -> str:
    """A tie in code is an example of one. Every character keeps its position."""
    return _EXAMPLES.sub(lambda code: _blank(code) if _TIE.search(code[0]) else code[0], text)


def _visible(text: str) -> str:
    return _UNSEEN.sub(_blank, text)


def _blank(found: re.Match[str]) -> str:
    return " " * len(found[0])


def stated(number: re.Match[str]) -> Decimal:
    """The value of a number in the text."""
    if word := (number["word"] or "").lower():
        return Decimal(_MULTIPLES[word] if word in _MULTIPLES else _COUNTS.index(word))
    if number["power"]:
        return Decimal(10) ** _exponent(number["power"])
    return _decimal(number["value"]) * _scale(number)


def rewriting(number: re.Match[str], value: Value) -> dict[tuple[int, int], str]:
    """What must be written in which spans, for the number to quote `value`, which is finite."""
    actual = Decimal(value.number)
    if number["power"]:
        exponent = round(math.log10(actual)) if actual > 0 else None
        if exponent == _exponent(number["power"]):
            return {}
        return {number.span(): value.number if exponent is None else f"10^{{{exponent}}}"}
    if word := number["word"]:
        if abs(actual - stated(number)) <= min(stated(number) / 4 or 1, Decimal("0.5")):
            return {}
        is_count = word.lower() in _COUNTS and 0 <= round(actual) != stated(number)
        new = _COUNTS[round(actual)] if is_count and actual <= 20 else f"{float(actual):.2g}"
        return {number.span(): new.capitalize() if word.istitle() else new}
    changes = _in_digits(number, value, _scale(number))
    if changes and number["exponent"] and actual:  # a new value may need a new power of ten
        changes = _in_digits(number, value, Decimal(10) ** actual.adjusted())
        power = re.sub(r"(?<=\^)\d$", r"{\g<0>}", number["exponent"])
        changes[number.span("exponent")] = re.sub(r"-?\d+(?=\}?$)", str(actual.adjusted()), power)
    return changes


def _in_digits(number: re.Match[str], value: Value, scale: Decimal) -> dict[tuple[int, int], str]:
    changes = {}
    for part, true in (("value", value.number), ("se", value.se)):
        if number[part] is None:
            continue
        scaled = Decimal(true) / scale
        places = _places(number[part])
        # The value was rounded when it was stored, so at a half either neighbour may be right.
        if abs(scaled - _decimal(number[part])) > Decimal(10) ** -places / 2:
            changes[number.span(part)] = _in_the_style_of(number, part, scaled, bool(value.se))
    return changes


def _in_the_style_of(number: re.Match[str], part: str, value: Decimal, is_rounded: bool) -> str:
    """With as many places as before, unless that would show nothing, or digits that are unknown."""
    old = number[part]
    places = _places(old)
    if is_rounded:
        places = min(places, max(0, -int(value.as_tuple().exponent)))
    if value and not round(value, places):
        places = -value.adjusted()
    separator = "{,}" if "{,}" in old else "," if "," in old else ""
    is_code = sum(number.string.count(mark, 0, number.start()) for mark in "$`") % 2
    minus = "-" if is_code or old.startswith("-") else "−"
    sign = "+" if old.startswith("+") else "-"
    return f"{value:{sign}z,.{places}f}".replace(",", separator).replace("-", minus)


def _decimal(text: str) -> Decimal:
    return Decimal(re.sub(r"[{,}]", "", text).replace("−", "-"))


def _places(text: str) -> int:
    return len(text.partition(".")[2])


def _scale(number: re.Match[str]) -> Decimal:
    exponent = _exponent(number["exponent"]) if number["exponent"] else 0
    return Decimal(10) ** (exponent - (0 if number["percent"] is None else 2))


def _exponent(power: str) -> int:
    return int(re.findall(r"-?\d+", power)[-1])


def sentence(text: str, position: int) -> str:
    """The sentence, or the row of a table, that holds the tie at `position`, without its ties."""
    boundaries = re.finditer(r"(?<=[.?!])\s+(?=[A-Z\[*(])|\n(?=\s*[-|#\n])", _visible(text))
    ends = [0, *(boundary.end() for boundary in boundaries), len(text)]
    start = max(end for end in ends if end <= position)
    whole = text[start : min(end for end in ends if end > position)]
    return " ".join(re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", _TIE.sub("", whole)).split())
