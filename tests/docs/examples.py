"""The examples of a page, and whether an output is what the page shows.

- In a `console` block, the lines below a `$` line are what it prints.
- A page's `python` blocks are one program. A `text` block right after one is what that one prints.
- Lines may be left out, `...` stands for any part of a line, and a number may be rounded.
"""

import re
from typing import NamedTuple

_NUMBER = r"-?\d+\.?\d*(?:e[-+]?\d+)?"


class Example(NamedTuple):
    source: str
    shown: list[str]


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    text = "".join(blocks(page, "console")).replace("\\\n", " ")
    entries = (entry.splitlines() for entry in re.split(r"^\$ ", text, flags=re.M)[1:])
    return [Example(command, shown) for command, *shown in entries]


def program(page):
    pattern = r"^```python\n(.*?)^```\n(?:\s*```text\n(.*?)^```)?"
    parts = re.findall(pattern, page.read_text(encoding="utf-8"), re.M | re.S)
    shown = "".join(text for _, text in parts)
    return Example("\n".join(source for source, _ in parts), shown.splitlines())


def missing_line(shown, output):
    """The first line of those shown that the output lacks, in their order; or None."""
    lines = map(_words, output.splitlines())
    for line in filter(str.strip, shown):
        if line != "..." and not any(_agree(_words(line), words) for words in lines):
            return line
    return None


def _words(line):
    return re.findall(rf"\.\.\.|{_NUMBER}|\w+|\S", line)


def _agree(shown, printed):
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(_agree(shown[1:], printed[start:]) for start in range(len(printed) + 1))
    return bool(printed) and _same(shown[0], printed[0]) and _agree(shown[1:], printed[1:])


def _same(shown, printed):
    """A number with decimals may be off by one in the last of them."""
    if re.fullmatch(r"-?\d+\.\d+", shown) and re.fullmatch(_NUMBER, printed):
        return abs(float(shown) - float(printed)) <= 1.001 * 0.1 ** len(shown.partition(".")[2])
    return shown == printed
