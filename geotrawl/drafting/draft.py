"""`geotrawl init` and `assess`: a commented pipeline for the user's own files."""

import os
import re
import textwrap
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Remark
from geotrawl.core.questions import Unanswered, as_value, set_key, unanswered
from geotrawl.core.settings import SpatialFile, name_key
from geotrawl.core.wording import listing, series
from geotrawl.cube.products import BASELINE
from geotrawl.drafting.effort import Draft, start_draft, try_out
from geotrawl.drafting.guesses import guesses_about, missing_facts
from geotrawl.drafting.recognise import Finding, as_tows, recognise
from geotrawl.library.metiers import BENTHIS, benthis_metier, kind_of, touches_seabed, usual_metier
from geotrawl.sources.signatures import names_a_total
from geotrawl.sources.totals import is_sum_of

_EFFORT = ("pings", "tows", "logbooks", "gridded")
_SIDECARS = {".dbf", ".shx", ".prj", ".cpg", ".qml", ".xml", ".sbn", ".sbx", ".qix", ".tfw"}
_MOST_GEARS = 40
_DRAWS = 100
_LONGEST_NAME = 60


@dataclass(frozen=True)
class Given:
    """What the user says besides the files."""

    gear: str | None = None
    """For files that name none."""
    year: int | None = None
    """For files that name none. If all do, it is the one year to assess."""
    boundary: Path | None = None
    closures: Sequence[Path] = ()
    title: str | None = None
    settings: Sequence[str] = ()
    """As KEY=VALUE."""


@dataclass(frozen=True)
class Drafted:
    text: str
    """Its paths are absolute, so it runs wherever it is saved."""
    name: str
    """That of the first effort file."""
    remarks: list[str]
    """What the user has yet to do or check."""
    missing: list[Remark]
    """The questions without whose answers the files cannot be read."""

    def text_in(self, folder: Path) -> str:
        """Return it with its paths relative to a folder, also those in its comments."""
        ways = {}
        for path in _absolute_paths(tomllib.loads(self.text)):
            with suppress(ValueError):  # on Windows, another drive
                way = Path(os.path.relpath(path.parent.resolve(), folder.resolve()))
                ways[toml(path.parent / "_")[1:-2]] = toml(way / "_")[1:-2]
        known = "|".join(map(re.escape, sorted(ways, key=len, reverse=True)))
        return (
            re.sub(rf"(?<![\w./])({known})", lambda at: ways[at[0]], self.text)
            if ways
            else self.text
        )

    def require_answers(self) -> None:
        if questions := unanswered(self.missing, tomllib.loads(self.text)):
            raise Unanswered(*questions)

    def with_settings(self, settings: Sequence[str]) -> "Drafted":
        """Write some KEY=VALUE into it, and keep its comments."""
        if not settings:
            return self
        document = tomlkit.parse(self.text)
        for setting in settings:
            set_key(document, setting, partial(_item, setting))
        return replace(self, text=tomlkit.dumps(document))


def _absolute_paths(value: Any) -> Iterator[Path]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _absolute_paths(item)
    elif isinstance(value, str) and Path(value).is_absolute() and len(Path(value).parts) > 2:
        yield Path(value)


def _names_files(path: Path) -> bool:
    try:
        return bool(path.suffix) and (path.is_file() or any(path.parent.glob(path.name)))
    except (OSError, ValueError):
        return False


def _item(setting: str, text: str) -> Any:
    """Return a value for the draft, in ASCII, and with the names of files made absolute."""

    def placed(each: Any) -> Any:
        if isinstance(each, dict):
            return {key: placed(own) for key, own in each.items()}
        if isinstance(each, list):
            return list(map(placed, each))
        return Path(each).absolute() if isinstance(each, str) and _names_files(Path(each)) else each

    try:
        return tomlkit.value(toml(placed(as_value(text)), lists=True))
    except tomlkit.exceptions.ParseError:
        raise InputError(f"--set {setting}: that value cannot stand in a pipeline.") from None


def toml(value: Any, lists: bool = False) -> str:
    """Return a value as TOML, in ASCII, which survives any Windows shell's redirection.

    Without `lists`, a list of one is written as its item.
    """
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {toml(v, lists)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        items = [toml(each, lists) for each in value]
        return items[0] if len(items) == 1 and not lists else f"[{', '.join(items)}]"
    if isinstance(value, Path):
        value = value.as_posix()
    if not isinstance(value, str):
        return str(value).lower()
    escaped = re.sub(r'["\\]', r"\\\g<0>", value)
    return '"' + re.sub(r"[^ -~]", lambda odd: f"\\U{ord(odd[0]):08X}", escaped) + '"'


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)


def _comment(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("°", " deg").replace("–", "-"))
    plain = re.sub(r"[^ -~]", "", " ".join(plain.split()))
    lines = textwrap.wrap(plain, 96, break_long_words=False, break_on_hyphens=False)
    return "\n".join(f"# {line}" for line in lines)


def _drafts(findings: Sequence[Finding]) -> list[Draft]:
    """Return one block for each set of files that are read alike, so that tracks run on."""
    drafts: list[Draft] = []
    efforts = [finding for finding in findings if finding.role in _EFFORT]
    for finding in efforts:
        new = start_draft(finding)
        alike = (draft for draft in drafts if draft.joins(new))
        if any(d.paths == new.paths and (d.kind, d.keys) == (new.kind, new.keys) for d in drafts):
            continue
        if (draft := next(alike, None)) is None:
            drafts.append(new)
        elif finding.path not in draft.paths:
            draft.paths.append(finding.path)
    pings = next((draft for draft in drafts if draft.kind == "pings"), None)
    logbooks = next((draft for draft in drafts if draft.kind == "logbooks"), None)
    if pings and logbooks:
        pings.keys["logbooks"] = logbooks.paths
        if "sheet" in logbooks.keys:
            pings.keys["logbook_sheet"] = logbooks.keys["sheet"]
        drafts.remove(logbooks)
    return drafts


def _groups_of_metiers(drafts: Sequence[Draft]) -> list[tuple[Draft, list[Draft]]]:
    """Return each file of a gear that is the sum of the files of its métiers, with those."""
    layers = [
        (d, d.keys["gear"], d.sums) for d in drafts if "gear" in d.keys and d.sums is not None
    ]
    found = []
    for group, gear, whole in layers:
        parts = [
            (draft, sums)
            for draft, own, sums in layers
            if benthis_metier(own) and _group_of(own) == _group_of(gear)
            if set(sums.index.unique("year")) & set(whole.index.unique("year"))
        ]
        if not benthis_metier(gear) and is_sum_of(whole, [sums for _, sums in parts]):
            found.append((group, [draft for draft, _ in parts]))
    return found


def _group_of(gear: str) -> str:
    return kind_of(gear).replace("SSC", "SDN")  # ICES has one group for both seines


def _effort_lines(draft: Draft) -> Iterator[str]:
    yield "[[effort]]"
    yield f"kind = {toml(draft.kind)}"
    if len(draft.paths) > 1:
        yield from ("path = [", *(f"    {toml(path)}," for path in draft.paths), "]")
    else:
        yield f"path = {toml(draft.paths)}"
    if draft.columns:
        yield _comment(f"Read as: {', '.join(draft.columns)}.")
    for key, value in draft.keys.items():
        if key == "year" and draft.needs_year:
            yield _comment("TO DO: no year is named. Name it in the next line, and remove the #.")
            yield f"# year = {value}"
            continue
        if key in draft.reasons:
            yield _comment(f"CHECK: {draft.reasons[key]}")
        yield f"{key} = {toml(value)}"
    if draft.needs_gear:
        yield _comment("TO DO: no gear is named. Name it in the next line, and remove the #.")
        yield '# gear = "OTB"'
    yield from (_comment(f"TO DO: {problem}") for problem in draft.to_do)


def _spatial_file(finding: Finding) -> str:
    keys = ({"layer": finding.sheet} if finding.sheet else {}) | finding.guesses
    return toml({"path": finding.path, **keys} if keys else finding.path)


def _setting(name: str, findings: Sequence[Finding], example: str) -> Iterator[str]:
    """Yield the line of a key that takes one file. Any further files follow as comments."""
    chosen = [finding for finding in findings if finding.role == name]
    if not chosen and example:
        yield f"# {name} = {example}"
    for number, finding in enumerate(chosen):
        line = f"{name} = {_spatial_file(finding)}"
        yield f"# {line}" if number else line


def _gear_lines(gear: str, drafts: Sequence[Draft]) -> Iterator[str]:
    metier = benthis_metier(gear) or usual_metier(gear)
    kinds = {d.kind for d in drafts if name_key(gear) in map(name_key, d.gears)}
    yield f"[gears.{_key(gear)}]"
    if not touches_seabed(gear):
        yield "# Not towed over the seabed: its hours are kept, and it sweeps nothing."
    elif metier is None:
        yield "# TO DO: this gear is not known. Say `sweeps = false`, or name its metier, which"
        yield "# gives it a width and a depletion: `geotrawl library` lists them."
        yield '# metier = "OT_DMF"'
        yield "# width_m = 50"
    else:
        width = round(BENTHIS[metier].mean_width_m)
        yield f"# width_m = {width}  # default: as reported, else the BENTHIS model of its metier"
    if touches_seabed(gear) and kinds - {"pings"}:
        speed = round(BENTHIS[metier].mean_speed_kn, 1) if metier else 3
        yield f"# speed_kn = {speed or 1}  # the towing speed, where the data give only hours"
    if "pings" in kinds:
        yield "# fishing_speed_kn = [2.0, 4.0]  # default: found from the pings"


def _model_lines(findings: Sequence[Finding], gears: Sequence[str]) -> Iterator[str]:
    yield "# The whole community, with published rates for each gear: see `geotrawl library`. For a"
    yield "# taxon of your own, give its `longevity` in years, or its `depletion` and `recovery`."
    yield from ("[models.benthos.taxa.community]", 'preset = "community"')
    if surveys := list(dict.fromkeys(f.path for f in findings if f.role == "survey")):
        towed = {gear: benthis_metier(gear) or usual_metier(gear) or "" for gear in gears}
        kinds = {"OT": "otter", "TB": "beam"}
        fleets = {gear: kinds[metier[:2]] for gear, metier in towed.items() if metier[:2] in kinds}
        off = "" if fleets else "# "
        yield from ("", f"{off}[models.fish]", f"{off}survey = {toml(surveys)}")
        yield f"{off}fleets = {toml(fleets or {'OTB': 'otter'})}"
    for finding in [finding for finding in findings if finding.role == "longevity"][:1]:
        yield from ("", "[models.seabed_state]", f"longevity = {_spatial_file(finding)}")


def _closure_lines(closures: Sequence[Path]) -> Iterator[str]:
    taken = {BASELINE}
    for path in closures:
        stem = _name_of_sites(path) if closures[1:] else "closure"
        names = (f"{stem} {number}" if number > 1 else stem for number in count(1))
        name = next(name for name in names if name_key(name) not in taken)
        taken.add(name_key(name))
        yield from ("", f"[[scenarios.{_key(name)}.measures]]", 'kind = "closure"')
        yield f"area = {toml(path.resolve())}"
        yield 'displace = "proportional"  # or "nearby", or "none" if the effort is not fished'


def _name_of_sites(path: Path) -> str:
    from geotrawl.io.spatial.polygons import read_sites

    with suppress(InputError):  # the run names the fault, with any others
        names = list(read_sites(SpatialFile(path=path), "--closure"))
        if 0 < len(name := series(names, 2).strip()) <= _LONGEST_NAME:
            return name
    return _plain_name(path)


def _plain_name(path: Path) -> str:
    """Return a file's name without its endings, such as .csv.gz."""
    return (
        re.sub(r"(?i)(\.[a-z][a-z0-9]*)?(\.(gz|bz2|xz|zst|zip))?$", "", path.name, count=1).strip(
            " ."
        )
        or "assessment"
    )


def _gears(drafts: Sequence[Draft]) -> list[str]:
    return list({name_key(gear): gear for draft in drafts for gear in draft.gears}.values())


def _lines(
    findings: Sequence[Finding], drafts: Sequence[Draft], given: Given, guesses: list[str]
) -> Iterator[str]:
    if given.closures:
        guesses = [
            *guesses,
            "A closure holds for every gear, and all of its fishing moves elsewhere.",
        ]
    yield "# Drafted by geotrawl. Look over any comments in capitals, then use `geotrawl check` and"
    yield "# `geotrawl run`. A path may also be relative to this file."
    yield f"title = {toml(given.title or f'First assessment of {drafts[0].paths[0].name}')}"
    yield "# These go on the report's first page. Delete each once you have checked or changed it."
    yield from ("guesses = [", *(f"    {toml(guess)}," for guess in guesses), "]")
    yield from ("", "[region]")
    yield '# grid = "csquare"  # or "ices", or a cell size in degrees; default: that of the data'
    yield "# bounds = [-4.0, 51.0, 9.0, 62.0]  # west, south, east, north; default: the data's"
    if given.year and not any("year" in draft.keys for draft in drafts):
        yield f"years = [{given.year}, {given.year}]"
    if given.boundary:
        yield f"boundary = {toml(given.boundary.resolve())}"
    yield from _setting("land", findings, '"coast.gpkg"  # in place of the built-in coast')
    for name in ("habitats", "areas", "depth"):
        yield from _setting(name, findings, "")
    for draft in drafts:
        yield from ("", *_effort_lines(draft))
    if any(draft.kind == "pings" for draft in drafts):
        yield from ("", "[tracks]")
        example = '"harbours.csv"  # lon and lat; slow pings in port can pass for fishing'
        yield from _setting("harbours", findings, example)
    gears = _gears(drafts)
    for gear in sorted(gears)[:_MOST_GEARS]:
        yield from ("", *_gear_lines(gear, drafts))
    yield from ("", "[output]", 'maps = "headline"  # "all" writes every quantity in every year')
    yield from ("", *_model_lines(findings, gears))
    yield from ("", "[uncertainty]", f"draws = {_DRAWS}  # of the published values, for intervals")
    yield from (
        "",
        "[verdicts.msfd]",
        "# quality = 0.8  # seabed below this state counts as affected",
    )
    yield from _closure_lines(given.closures)


def _findings(paths: Sequence[Path], remarks: list[str]) -> list[Finding]:
    problems, findings = Problems(), []
    files = list(dict.fromkeys(path.resolve() for path in paths))
    mains = {file.with_suffix("") for file in files if file.suffix.casefold() not in _SIDECARS}
    for path in files:
        if path.suffix.casefold() not in _SIDECARS or not {path.with_suffix("")} & {*mains, *files}:
            with problems.gather():
                findings += recognise(path)
    problems.raise_any()
    if not any(finding.role in _EFFORT for finding in findings):
        findings = [as_tows(each) if each.role == "survey" else each for each in findings]
    grids = [finding for finding in findings if finding.role == "gridded"]
    totals = [finding for finding in grids if names_a_total(finding.sheet or finding.path.stem)]
    if totals and len(totals) < len(grids):
        names = listing(total.sheet or total.path.name for total in totals)
        remarks.append(f"Left out, as the total of the other files: {names}.")
        return [finding for finding in findings if finding not in totals]
    return findings


def draft_pipeline(paths: Sequence[Path], given: Given | None = None) -> Drafted:
    """Return a pipeline for some files."""
    given = given or Given()
    named = [*paths, *given.closures, *filter(None, [given.boundary])]
    if absent := [path for path in named if not path.exists()]:
        raise InputError(*(f"{path}: there is no such file. Check its path." for path in absent))
    given = replace(given, gear=given.gear and given.gear.strip())
    guesses: list[str] = []
    findings = _findings(paths, guesses)
    drafts, remarks = _drafts(findings), list(guesses)
    if not drafts:
        roles = listing(f"{finding.path.name} ({finding.role})" for finding in findings)
        raise InputError(
            f"None of these files holds fishing effort: {roles}. Add pings, tows, logbooks or "
            "gridded effort."
        )
    for draft in drafts:
        if given.year and draft.needs_year:
            del draft.reasons["year"]
            draft.keys["year"], draft.needs_year = given.year, False
        try_out(draft, given.gear)
    for group, parts in _groups_of_metiers(drafts):
        drafts.remove(group)
        names = listing(part.paths[0].name for part in parts)
        remarks.append(f"Left out, as the sum of {names}: {group.paths[0].name}.")
        guesses.append(remarks[-1])
    for draft in drafts:
        name = draft.paths[0].name
        if draft.needs_gear:
            remarks.append(f"To do: {name} names no gear. Set `gear`, or run again with --gear.")
        if draft.needs_year:
            del draft.reasons["year"]
            remarks.append(f"To do: {name} names no year. Set `year`, or run again with --year.")
        remarks += [f"To do: {problem}" for problem in draft.to_do]
        if draft.inferred:
            remarks.append(f"Check the columns of {name}: {listing(draft.inferred, 20)}.")
        remarks += [f"Check `{key}` for {name}: {why}" for key, why in draft.reasons.items()]
    years = {draft.keys.get("year") for draft in drafts} - {None}
    if given.year and years and given.year not in years:
        remarks.append(f"The files name their own years, so --year {given.year} is not used.")
        guesses.append(remarks[-1])
    if given.gear and not any("gear" in {*draft.keys} - {*draft.reasons} for draft in drafts):
        remarks.append(f"The files name their own gears, so --gear {given.gear} is not used.")
        guesses.append(remarks[-1])
    guesses += guesses_about(findings, drafts)
    return Drafted(
        "\n".join(_lines(findings, drafts, given, guesses)) + "\n",
        _plain_name(drafts[0].paths[0]),
        remarks,
        list(missing_facts(drafts)),
    ).with_settings(given.settings)
