"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator

from .._messages import option
from .cells import Row, Sheet, is_numeric, is_text, tidy

WHITESPACE = " "
_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)  # The earlier are less often part of a cell.
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE, "space": WHITESPACE}
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//)+")  # #N/A and #REF! are cells.
_LINE_END = re.compile(r"\r{0,2}\n|\r")
_Line = tuple[int, str]


def text_sheet(data: bytes, encoding: str | None, separator: str | None, notes: list[str]) -> Sheet:
    """Decode a delimited text file and split it into cells."""
    text = _decode(data, encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    lines = [(n, line) for n, line in enumerate(_LINE_END.split(text), 1) if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\1*', lines[0][1], re.IGNORECASE)):
        separator, lines = separator or declared[1], lines[1:]
    comments = [(n, line[mark.end() :]) for n, line in lines if (mark := _COMMENT.match(line))]
    lines = [(n, line) for n, line in lines if not _COMMENT.match(line)]
    separator = _named_separator(separator) if separator else _find_separator(lines)
    rows = [row for row in _split(lines, separator) if any(row.cells)]
    split_comments = tuple(Row(n, _cells(line, separator)) for n, line in comments)
    return Sheet(rows, split_comments, separator, "line")


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    chosen = encoding or _marked_encoding(data)
    try:
        return data.decode(chosen)
    except LookupError:
        raise ValueError(f'"{encoding}" is not the name of a text encoding') from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(chosen, "replace").count("\n") + 1
    if not encoding and chosen == "utf-8" and _is_western(data):
        notes.append(f"Line {line} is not UTF-8, so the file was read as Windows-1252.")
        return data.decode("cp1252")
    raise ValueError(
        f"line {line} is not {chosen} text. Save the file as UTF-8, or name its encoding, "
        f"as in {option('encoding', 'cp1251')}"
    )


def _marked_encoding(data: bytes) -> str:
    for marks, name in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return name
    even, odd = data[0:2000:2], data[1:2000:2]
    if 2 * odd.count(0) > len(odd):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) else "utf-8"


def _is_western(data: bytes) -> bool:
    """Western text has its accents singly or in pairs, other scripts in long runs."""
    partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    return not partly_utf8 and not re.search(rb"[\x80-\xff]{4}|[\x00\x81\x8d\x8f\x90\x9d]", data)


def _named_separator(name: str) -> str:
    separator = _SEPARATOR_NAMES.get(name.lower(), name)
    if len(separator) != 1 or separator in '"\r\n':
        raise ValueError(f'separator must be one character, "tab" or "whitespace", not "{name}"')
    return separator


def _find_separator(lines: list[_Line]) -> str:
    """Choose the first separator that turns about as many lines into data as any other."""
    sample = [line[:2000] for _, line in lines[:: 1 + len(lines) // 300]]
    scores = [sum(_is_data(line, separator) for line in sample) for separator in _SEPARATORS]
    if not any(scores):
        scores = [sum(separator in line for line in sample) for separator in _SEPARATORS[:-1]]
    return next(s for s, n in zip(_SEPARATORS, scores, strict=False) if n >= 0.8 * max(scores))


def _is_data(line: str, separator: str) -> bool:
    cells = [cell for cell in _cells(line, separator) if not is_text(cell)]
    return len(cells) >= 2 and any(map(is_numeric, cells))


def _cells(line: str, separator: str) -> list[str]:
    """Split one line on its own."""
    if separator == WHITESPACE:
        return [tidy(cell.strip('"')) for cell in re.findall(r'"[^"]*"|[^ \t]+', line)]
    fields = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])
    return [tidy(field) for field in fields]


def _split(lines: list[_Line], separator: str) -> Iterator[Row]:
    if separator == WHITESPACE:
        yield from (Row(n, _cells(line, separator)) for n, line in lines)
        return
    texts = (line + "\n" for _, line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for fields in reader:
            if reader.line_num > start + 1 and _swallows_data(fields, separator):
                raise csv.Error
            yield Row(lines[start][0], [tidy(field) for field in fields])
            start = reader.line_num
    except csv.Error:
        raise ValueError(
            f"line {lines[start][0]} opens a quotation mark that it does not close, or is not text"
        ) from None


def _swallows_data(fields: list[str], separator: str) -> bool:
    return any(_is_data(line, separator) for field in fields for line in field.split("\n")[1:])
