"""Citations, which are written once in one style, as their parts and as BibTeX."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from geotrawl.core.wording import words_in

_CITATION = re.compile(
    r"(?P<authors>[^()]+) \((?P<year>\d{4})\)\. (?P<title>.+?)(?:\.|(?<=\?)) (?P<outlet>[^.]+?)"
    r"(?: (?P<volume>\d+), (?P<pages>[\w–]+))?\.(?: .*)?"
)
_PERSON = re.compile(r"([^,&]+), ((?:[A-Z]\.[ -]?)+)")
_IN_TEX = str.maketrans({"&": r"\&", "%": r"\%", "_": r"\_", "–": "--", "—": "---"})


@dataclass(frozen=True)
class Reference:
    authors: str
    year: str
    title: str
    outlet: str
    volume: str | None
    pages: str | None

    @property
    def _people(self) -> list[tuple[str, str]]:
        return [(name.strip(), first.strip()) for name, first in _PERSON.findall(self.authors)]

    @property
    def short(self) -> str:
        """As in "Ellis et al. 2014"."""
        names = [name for name, _ in self._people] or [self.authors]
        is_many = len(names) > 2 or self.authors.endswith("et al.")
        return f"{f'{names[0]} et al.' if is_many else ' & '.join(names)} {self.year}"

    def __str__(self) -> str:
        where = f" {self.volume}, {self.pages}" if self.volume else ""
        stop = "" if self.title.endswith("?") else "."
        return f"{self.authors} ({self.year}). {self.title}{stop} {self.outlet}{where}."

    @property
    def bibtex(self) -> str:
        authors = [", ".join(person) for person in self._people] or [f"{{{self.authors}}}"]
        authors += ["others"] * self.authors.endswith("et al.")
        is_article = bool(self.volume) or "Journal" in self.outlet
        fields = {
            "author": " and ".join(authors),
            "year": self.year,
            "title": f"{{{self.title}}}",
            "journal" if is_article else "howpublished": self.outlet,
            "volume": self.volume,
            "pages": self.pages,
        }
        key = "".join(words_in(self.short.replace(" et al.", "")))
        lines = (f"  {name} = {{{x.translate(_IN_TEX)}}},\n" for name, x in fields.items() if x)
        return f"@{'article' if is_article else 'misc'}{{{key},\n{''.join(lines)}}}\n"


def references_in(sources: Iterable[str]) -> list[Reference]:
    """Return the works that some texts cite, one to a line. A label may stand before a colon.

    >>> line = "The coast: Wessel, P. & Smith, W. (1996). A shoreline. JGR 101, 8741."
    >>> references_in([line])[0].short
    'Wessel & Smith 1996'
    """
    found = []
    for line in (line for source in sources for line in source.splitlines()):
        if parts := _CITATION.fullmatch(re.sub(r"^[^:(]+: ", "", line)):
            found.append(Reference(**parts.groupdict()))
    return list(dict.fromkeys(found))


def cited(*sources: str) -> str:
    """Return the first work of each source as a paper cites it, in brackets."""
    firsts = (each.short for source in sources for each in references_in([source])[:1])
    return f"({'; '.join(dict.fromkeys(firsts))})"
