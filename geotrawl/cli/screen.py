"""A finished run in one screenful. What does not fit is counted, and left to the report."""

import textwrap
from collections.abc import Iterator, Sequence

import click

from geotrawl.core.wording import counted
from geotrawl.outputs.results import Results

WIDTH, ROWS = 100, 36
_MOST_SCENARIOS = 6


def _rows(lines: Sequence[str]) -> int:
    return sum(len(textwrap.wrap(line, WIDTH)) or 1 for line in lines)


def _grid(table: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lay the table out in columns, with each description on a line below its figures."""
    rows = [
        [name[:24], *(cell.replace("\n", " (") + ")" if "\n" in cell else cell for cell in cells)]
        for name, _, *cells in table[: _MOST_SCENARIOS + 1]
    ]
    widths = [
        min(max(2 + len(column[0]) // 3, *map(len, column[1:])), 32)
        for column in zip(*rows, strict=True)
    ]
    widths[0] = max(len(row[0]) for row in rows)
    # The widest columns give way, so that no row wraps.
    while sum(widths) + 2 * len(widths) > WIDTH:
        widths[widths.index(max(widths))] -= 1
    widths[-1] = max(widths[-1], WIDTH - sum(widths[:-1]) - 2 * len(widths))
    for place, row in enumerate(rows):
        cells = [textwrap.wrap(cell, width) for cell, width in zip(row, widths, strict=True)]
        for line in range(min(4, max(map(len, cells)))):
            texts = ("".join(cell[line : line + 1]) for cell in cells)
            yield "  ".join(map(str.ljust, texts, widths)).rstrip()
        if place:
            yield textwrap.shorten(table[place][1], WIDTH - 4, placeholder=" …").join(["  ", ""])
    if more := len(table) - len(rows):
        yield f"The report compares {more} more."


def show_results(results: Results, closing: Sequence[str]) -> None:
    overview = results.manifest["overview"]
    notes = {
        kind: [note.text for note in results.notes if note.kind == kind]
        for kind in ("warning", "assumed")
    }
    opening = [" ".join(overview["answers"][:2]), " ".join(overview["answers"][2:])]
    opening = [line for line in opening if line]
    if overview["table"]:
        opening += ["", *_grid(overview["table"]), " ".join(overview["conclusions"])]
    guesses = [text for text in overview["guesses"] if text not in notes["assumed"]]
    caveats = [text for text in overview["caveats"] if text not in notes["warning"]]
    # By their claim on the room: the label, its colour, the texts, and what to call those left out.
    groups = [
        ("Warning: ", "yellow", notes["warning"], "warning"),
        ("Rests on: ", "cyan", caveats, "assumption"),
        ("Guessed: ", "cyan", guesses, "assumption"),
        ("", None, results.findings, "finding"),
        ("Assumed: ", "cyan", notes["assumed"], "assumption"),
    ]
    room = ROWS - _rows([*opening, *closing]) - 2
    shown, left_out = list[str](), dict.fromkeys(["warning", "assumption", "finding"], 0)
    for label, colour, texts, noun in groups:
        for text in texts:
            # However long the answer is, it never hides that there is a warning.
            if (cost := _rows([label + text])) <= room or (noun == "warning" and not shown):
                shown.append(click.style(label, fg=colour) * bool(label) + text)
                room -= cost
            else:
                left_out[noun] += 1
                room = min(room, 0) if noun == "warning" else room
    counts = [counted(n, f"more {noun}") for noun, n in left_out.items() if n]
    more = [f"The report has {', '.join(counts)}."] if counts else []
    click.echo("\n".join([*opening, "", *shown, *more, *closing]))
