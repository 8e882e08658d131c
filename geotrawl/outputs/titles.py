"""People's names for things, in place of the codes and paths that the tables hold."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np

from geotrawl.cube.products import EFFORT, Chart, RunRecord, Series
from geotrawl.library.metiers import gear_name
from geotrawl.outputs.maps import is_by_gear

_IDENTIFIER = re.compile(r"[a-z0-9]+(_[a-z0-9]+)+")
# A name in quotes or brackets, or within a key, a code or a file's name, must stay as it is typed.
_ALONE = r"""(?<![\w."'`/\\\[=-])(?:{})(?![\w"'`/\\\]-]|\.\w)"""
_BLOCK = re.compile(r"\b(effort)\[(\d+)\](?![.\w]\w)")
_FOLDERS = r"(?<![\w./\\:-])(?:[A-Za-z]:|\.\.)?[/\\]+(?=\S)(?:[^/\\\n]+[/\\])*?(?={})"


def _any_of(texts: Iterable[str]) -> str:
    return "|".join(map(re.escape, sorted(filter(None, texts), key=len, reverse=True))) or "(?!)"


class Wording:
    """Rewrites a run's text: gears spelled out, species in English, files without folders."""

    def __init__(self, record: RunRecord, titles: Mapping[tuple[str, ...], str]) -> None:
        """`titles` has the quantity's title for each layer's key, be its maps written or not."""
        gears = {key[1] for key in titles if is_by_gear(key[:-1])}
        subjects = {name for key in titles for name in key[1:-1]}
        self.species: dict[str, str] = {}
        """The English name for each Latin one."""
        for table in record.tables.values():
            for column, found in [("gear", gears), ("subject", subjects)]:
                found.update(map(str, table[column].dropna().unique()) if column in table else ())
            if {"species", "english_name"} <= set(table):
                pairs = table[["species", "english_name"]].dropna().drop_duplicates().to_numpy()
                self.species |= {latin: english for latin, english in pairs if english}
        self._names = {
            name: re.sub("^non ", "non-", name.replace("_", " "))
            for name in subjects - gears
            if _IDENTIFIER.fullmatch(name)
        }
        self._names |= {code: f"{gear_name(code)} ({code})" for code in gears if gear_name(code)}
        self._names |= self.species
        for key, title in titles.items():
            whose = "".join(f" of {self._names.get(name, name)}" for name in key[1:-1])
            self._names["/".join(key)] = f"the {title.lower()}{whose}"
        in_full = [f"{english} ({latin})" for latin, english in self.species.items()]
        self._names |= {name: name for name in [*self._names.values(), *in_full, *record.scenarios]}
        self._named = re.compile(_ALONE.format(_any_of(self._names)))
        files = {PureWindowsPath(file["path"]).name for file in record.provenance.get("inputs", [])}
        self._folders = re.compile(_FOLDERS.format(_any_of(files)))

    def __call__(self, text: object) -> str:
        return self._named.sub(lambda match: self._names[match[0]], self.source(text))

    def source(self, text: object) -> str:
        return _BLOCK.sub(r"\1 block \2", self.without_folders(text))

    def without_folders(self, text: object) -> str:
        """Cut the path of each input from outside the pipeline's folder down to the file's name."""
        return self._folders.sub("", str(text))

    def heading(self, text: object) -> str:
        """Reword a title such as `TBB: Fishing hours`, and start it with a capital."""
        plain = self(str(text).removeprefix(f"{EFFORT}: "))
        return plain[:1].upper() + plain[1:] if plain[:1].isascii() else plain

    def chart(self, chart: Chart) -> Chart:
        return replace(
            chart,
            title=self.heading(chart.title),
            caption=self(chart.caption),
            series=tuple(map(self._series, chart.series)),
            marks={self(label): x for label, x in chart.marks.items()},
        )

    def _series(self, series: Series) -> Series:
        x = [self(x) if isinstance(x, str) else x for x in np.ravel(series.x).tolist()]
        return replace(series, label=self(series.label), x=x)
