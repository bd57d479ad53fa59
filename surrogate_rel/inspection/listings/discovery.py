"""Columns whose headers are on no list: found by a telling word, or else named in a warning."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from surrogate_rel.errors import InputError
from surrogate_rel.inspection.listings.columns import FIELDS, how_to_map
from surrogate_rel.inspection.listings.events import UNKNOWN, role_of
from surrogate_rel.inspection.listings.positions import is_no_odometer
from surrogate_rel.tables.cells import is_blank
from surrogate_rel.tables.fields import Field, is_switched_off
from surrogate_rel.tables.headers import name_key, split_header
from surrogate_rel.tables.inference import could_replace
from surrogate_rel.tables.reader import read_table
from surrogate_rel.tables.table import Table
from surrogate_rel.units import is_imperial, unit_kind

_END = r"\b(end|stop|finish|final|last)(point)?\b|\bto\b(?! *[a-z]{4})"
_START = r"\b(start|begin\w*|from|initial|first)(point)?\b"
_DOUBT = r"\btol|accura|uncert|\bsigma|\bstd|\berr|±|\+/-|precis"
_GROWTH = r"growth|\brate\b|\bcgr\b|\bmpy\b|/ ?(yr|year|a)\b|per (yr|year)|wachstum|croissance"
_WALL = r"wall|thick|\bn?wt\b"
_NEW = r"\bnew\b|after|\bnext|downstream|\bd/?s\b|\bto\b"
_CLOCK = r"clock|orient|hh?:m|azimut|angular|angle|circ\w* pos"
_AREA = r"eff\w* area|rstreng|\bea\b"
# For each field: words that mark its header, and words that mark some other column. A column that
# alone fits is read.
_TELLING = {
    "distance": (
        r"dist|odom|\bodo\b|chainage|wheel|\babs\w* (pos|loc)",
        rf"weld|gw|seam|[ud]/s|stream|marker|agm|rel|joint|next|{_END}|{_DOUBT}",
    ),
    "depth": ("depth", rf"dent|cover|av|mean|crack|water|{_DOUBT}|{_GROWTH}"),
    "new_wall": (rf"(?=.*({_WALL}))(?=.*({_NEW}))", r"rem|loss|depth|%|dist|side"),
    "wall": (_WALL, rf"rem|res|min|loss|depth|%|actual|side|coat|surf|{_DOUBT}|{_NEW}|{_GROWTH}"),
    "clock": (_CLOCK, rf"seam|weld|tool|bend|crack|incl|time|{_END}|{_DOUBT}"),
    "clock_end": (rf"(?=.*({_CLOCK}))(?=.*({_END}))", "seam|weld|tool|bend|time"),
    "width": ("width", _DOUBT),
    "depth_tolerance": (
        r"(?=.*(\btol|accura))(?=.*(depth|sizing|loss|%))",
        r"\+(?!/)|plus|\bwith\b|\bincl(uding|\b)|length|width|pressure|burst|safe|erf|dent",
    ),
    "depth_rate": (
        r"(growth|corr\w*|depth) rate|\bcgr\b|\bmpy\b|(/|\bper) ?(yr|year|a|y)\b",
        r"length|width|axial|basis|method|type|fail|prob|pof",
    ),
    "date": (
        r"(?=.*(date|year|\byr\b))(?=.*(insp|\bili\b|\brun\b|survey|\bpig))|campaign",
        rf"next|prev|due|last|since|to |{_GROWTH}|depth|length",
    ),
}
# A column that fits only these wider patterns is not read, but named.
_LOOKS_LIKE = _TELLING | {
    "distance": (
        r"dist|odo|chain|wheel|station|\bkp\b|\bpk\b|mile ?post|\blog\b|\babs|footage|"
        r"kilomet|along",
        r"weld|gw|seam|[ud]/s|stream|marker|agm|\brel|joint|next",
    ),
    "clock": (
        rf"{_CLOCK}|\bdeg|°|\bhours?\b|\bhrs?\b|rotation",
        r"seam|weld|tool|bend|lat|lon",
    ),
    "depth_tolerance": (
        _DOUBT,
        r"length|width|pressure|burst|safe|erf|dent|odo|dist|clock|orient|gps|position",
    ),
    "depth_rate": (_GROWTH, r"length|width|flow|sampl|strain"),
    "date": (
        r"date|\byear|\byr\b|\brun\b|survey\b(?! *$)|inspection|campaign|datum|jahr|fecha|annee",
        rf"instal|repair|constr|laid|built|manuf|\bdig|\bdue|life|remain|fail|{_GROWTH}|{_WALL}",
    ),
    "maop": (r"\bma?op\b|\bmawp\b|(operat|work)\w* press", r"/|ratio|burst|safe"),
    "smys": (r"smys|yield", r"%|/"),
    "diameter": (
        r"diam|\bdia\b|\bo\.?d\b|\bnps\b|\bdn\b|pipe size|ø",
        r"reduc|%|inner|intern|dent|\bmin|max|\bi\.?d\b",
    ),
    "surface": (
        r"\b(int|ext)(ern\w*|erior)?\b|\b(in|out)side\b|\b(id\W*od|od\W*id)\b|surf|\bside\b",
        r"diam|\bdia\b|press|coat|area|depth",
    ),
    "weld_distance": (
        r"(?=.*(weld|\bu?s?gwd?\b|joint|\brel))(?=.*(dist|offset|\bpos|\bto\b|\bfrom\b))",
        r"\bd/?s\b|down|next|seam|long|clock",
    ),
    "repaired": (r"repair|sleeve", r"factor|ratio|due|recomm|year|date|prior|crit"),
    "effective_area_burst": (_AREA, r"safe|length|depth|erf|rpr|ratio"),
}
# With the field on the left read, an unread one on the right loses nothing.
_STANDS_IN = {
    "remaining_wall": "depth",
    "grade": "smys",
    "effective_area_safe": "effective_area_burst",
}
_LENGTH = r"length|\blen\b|lgth|lngth|\blg\b|\bl\b|axial (size|ext|dim)"
_OTHER_LENGTH = (
    rf"joint|\bjt?\b|pipe|spool|segment|section|effect|\beff\b|circ|repair|sleeve|dent|crack|bend|"
    rf"casing|weld|prev|total|{_DOUBT}|{_GROWTH}"
)
_BARE_LENGTHS = ("length", "len", "lgth", "l")
_FIELDS = {field.name: field for field in FIELDS}
_KNOWN_SHARE = 0.5
_MOST_NAMES = 200


def read_columns(
    path: Path | str, sheet: str | None, columns: Mapping[str, str], events: Mapping[str, str]
) -> Table:
    """Return a listing's table. A column that had to be searched for is named in its notes."""
    table = read_table(path, FIELDS, sheet=sheet, columns=columns)
    spare, found = _spare(table), {}
    for name, words in _TELLING.items():
        fits = _fitting(name, words, spare)
        fits = [each for each in fits if _has(_START, each)] or fits
        if _is_wanted(table, name, columns) and len(fits) == 1:
            found[name] = fits[0]
            spare.remove(fits[0])
    is_named = any(_known_share(table, name, events) for name in ("event", "identification"))
    is_bare = "length" not in columns and _is_bare_length(table)
    lengths = _fitting("length", (_LENGTH, _OTHER_LENGTH), spare) if is_bare else []
    if lengths or (spare and not is_named and "event" not in columns):
        fields = {str(number): header for number, header in enumerate(spare)}
        rest = read_table(
            path, [*FIELDS, *map(Field, fields)], sheet=sheet, columns={**columns, **fields}
        )
        _refuse_other_lengths(rest, [name for name, each in fields.items() if each in lengths])
        shares = {header: _known_share(rest, name, events) for name, header in fields.items()}
        if not is_named and "event" not in columns and max(shares.values()) > _KNOWN_SHARE:
            found["event"] = max(shares, key=shares.__getitem__)
    if found:
        table = read_table(path, FIELDS, sheet=sheet, columns={**columns, **found})
    is_named = is_named or "event" in {**columns, **found}
    if not is_named and _has_events_in_comments(table, events):
        found["event"] = table.header("comment")
        table = read_table(path, FIELDS, sheet=sheet, columns={**columns, **found})
    if "distance" not in columns and is_no_odometer(table):
        found.pop("distance", None)
        if "weld_distance" not in table:
            found["weld_distance"] = table.header("distance")
        kept = [field for field in FIELDS if field.name != "distance"]
        table = read_table(path, kept, sheet=sheet, columns={**columns, **found})
    table = _with_unit_of_the_odometer(table)
    notes = [f"Column '{header}' was taken for the {name}." for name, header in found.items()]
    if "width" not in table and "clock_end" not in table:
        notes.append("No column gives the width as a length, so each feature is taken as square.")
    if "event" not in table and "identification" not in table:
        notes.append("No column names the events, so every row with a depth counts as corrosion.")
    return replace(table, notes=(*table.notes, *notes))


def _has_events_in_comments(table: Table, events: Mapping[str, str]) -> bool:
    """Where every row has a depth, a comment such as "near a dent" does not say what the row is."""
    depths = table.text("depth" if "depth" in table else "remaining_wall")
    has_depth = np.array([not is_blank(each) for each in depths])
    if has_depth.all() or not has_depth.any():
        return False
    shares = (
        _known_share(each, "comment", events) for each in (table, table.subset(has_depth, ""))
    )
    return max(shares) > _KNOWN_SHARE


def _with_unit_of_the_odometer(table: Table) -> Table:
    """Read lengths along a joint in feet, not in metres, where only the odometer has a unit."""
    if not is_imperial(table.units.get("distance", "")):
        return table
    units, notes = dict(table.units), list(table.notes)
    for name in sorted({"weld_distance", "joint_length"} & units.keys()):
        column = table.columns[name]
        if not (column.header.unit or column.numbers.units):
            start = f"Column '{column.header.text}' has no unit"
            units[name] = "ft"
            notes = [each for each in notes if not each.startswith(start)]
            notes.append(f"{start} and was read in ft, since the odometer is imperial.")
    return replace(table, units=units, notes=tuple(notes))


def unread_columns(table: Table, columns: Mapping[str, str]) -> list[str]:
    """Warn of each column that is not read, yet looks like something that the listing lacks."""
    warnings, spare = [], _spare(table, repeated=True)
    for name, (marks, others) in _LOOKS_LIKE.items():
        fits = [each for each in spare if _has(marks, each) and not _has(others, each)]
        if fits and _is_wanted(table, name, columns) and (name != "clock_end" or "clock" in table):
            field, header = _FIELDS[name], split_header(fits[0])
            unit = " [UNIT]" * bool(field.kinds and not unit_kind(header.unit))
            warnings.append(
                f"{' and '.join(map(repr, fits))} may hold the {name}, but "
                f"{'are' if fits[1:] else 'is'} NOT read. To read it: "
                f"{how_to_map(name, fits[0] + unit)}. To say that it does not: "
                f'--column "{name}=none".'
            )
            spare = [each for each in spare if each not in fits]
    return warnings


def _spare(table: Table, repeated: bool = False) -> list[str]:
    used = {table.header(name) for name in table.columns}
    counts = Counter(table.headers)
    return [each for each in counts if each not in used and (repeated or counts[each] == 1)]


def _is_wanted(table: Table, name: str, columns: Mapping[str, str]) -> bool:
    is_replaced = any(other in table and name == same for other, same in _STANDS_IN.items())
    return not (name in table or is_replaced or is_switched_off(columns.get(name, "")))


def _fitting(name: str, words: tuple[str, str], headers: list[str]) -> list[str]:
    fits = [each for each in headers if _has(words[0], each) and not _has(words[1], each)]
    return [each for each in fits if _FIELDS[name].may_be(split_header(each))]


def _is_bare_length(table: Table) -> bool:
    """Tell whether the length's header leaves open what it is the length of."""
    return name_key(table.columns["length"].header.name) in _BARE_LENGTHS


def _refuse_other_lengths(table: Table, names: list[str]) -> None:
    for name in names:
        if could_replace(_FIELDS["length"], table.columns["length"], table.columns[name]):
            raise InputError(
                f"{table.place}: the columns '{table.header('length')}' and "
                f"'{table.header(name)}' could each be the length of the metal loss. Name one, "
                f"with its unit, as in {how_to_map('length', table.header(name))}."
            )


def _has(words: str, header: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header)
    return bool(re.search(words, spaced.lower()))


def _known_share(table: Table, name: str, events: Mapping[str, str]) -> float:
    """Return the share of the rows on which a column holds a known name of an event."""
    counts = Counter(table.text(name)).most_common(_MOST_NAMES)
    return sum(n for text, n in counts if role_of((text, ""), "", events) != UNKNOWN) / len(table)
