"""The columns of a listing, and the headers that vendors give them."""

import re
from typing import Any

from surrogate_rel.tables.fields import Field, listed
from surrogate_rel.units import conversion_factor, unit_kind

_STATION = re.compile(r"\s*(\d+)\s?\+\s?(\d{2,3})([.,]\d+)?\s*")


def _with(starts: str, ends: str) -> tuple[str, ...]:
    """Return every start followed by every end. An empty item leaves the word out."""
    return tuple(f"{start} {end}".strip() for end in listed(ends) for start in listed(starts))


def _at_its_bound(text: str, _unit: str) -> str:
    """Take a size under the reporting threshold, such as "<10", at the threshold."""
    return re.sub(r"^\s*(<=?|≤)\s*(?=[\d.,])", "", text)


def _without_sign(text: str, _unit: str) -> str:
    """Read a tolerance such as "±10" as 10."""
    return re.sub(r"^\s*(±|\+\s?/?\s?-)\s*", "", text)


def _without_station(text: str, unit: str) -> str:
    """Read 12+34.5 as feet and 12+345 as metres, unless the header says otherwise."""
    if "+" not in text or (match := _STATION.fullmatch(text)) is None:
        return text
    is_metric = len(match[2]) == 3
    if unit_kind(unit) == "length" and is_metric != (conversion_factor(unit, "length") % 1000 == 0):
        return text
    return f"{int(match[1] + match[2])}{match[3] or ''} {'m' if is_metric else 'ft'}"


_OF_A_FEATURE = "metal loss, ML, feature, anomaly, anom, defect, corrosion, , predicted, box"
_LONG: dict[str, Any] = {"kinds": ("length",), "usual_units": ("m",)}
_SIZE: dict[str, Any] = {"kinds": ("length",), "usual_units": ("mm", "in"), "unit_group": "size"}
_STRESS: dict[str, Any] = {
    "kinds": ("pressure",),
    "usual_units": ("MPa", "psi", "ksi"),
    "plausible": (150, 1000),
}
_PRESSURE: dict[str, Any] = {
    "kinds": ("pressure",),
    "usual_units": ("MPa", "bar", "psi"),
    "plausible": (0.5, 40),
}
_EFFECTIVE_AREA = "effective area, eff area, RSTRENG, RSTRENG effective area, EA"
_UPSTREAM_WELD = _with("u/s, us, upstream, up, previous, prev", "weld, w, GW, girth weld")

FIELDS = (
    Field(
        "distance",
        _with("log, absolute, abs, odometer, odo, ILI, wheel, pipeline, start, feature, "
              "start point, ",
              "distance, dist")
        + listed("ILI wheel count, wheel count, wheel, odometer, odo, chainage, "
                 "distance from launcher, distance from start, dist from launch, KP, "
                 "kilometre point, PK, station, "
                 "stationing, axial position, axial pos, axial location, measure, "
                 "position, location, distanz, entfernung, distancia, distanza, afstand, "
                 "distance absolue, progresiva"),
        unlike=r"weld|\bgw\b|\brel|joint|marker|agm",
        respell=_without_station,
        **_LONG,
    ),
    Field(
        "weld_distance",
        tuple(f"{start} {weld}" for start in listed("distance to, dist to, to, distance from, "
              "dist from, from") for weld in (*_UPSTREAM_WELD, "weld", "GW", "girth weld"))
        + _with(", ".join((*_UPSTREAM_WELD, "relative, rel, weld, GW")), "distance, dist, offset")
        + _with("distance, dist", ", ".join(_UPSTREAM_WELD))
        + listed("relative position, distance in joint, position in joint, distance relative"),
        **_LONG,
    ),
    Field("joint_length", _with("joint, J, jt, pipe, spool", "length, len"), **_LONG),
    Field(
        "joint",
        _with(", ".join(("joint, J, jt, weld, girth weld, GW, pipe, spool", *_UPSTREAM_WELD)),
              "number, no, nr, num, id")
        + _UPSTREAM_WELD
        + listed("joint, weld, girth weld, GW, reference weld, reference girth weld, ref weld, "
                 "ref GW, rohrnummer, junta"),
    ),
    Field(
        "event",
        _with("event, feature, anomaly, defect, indication", "description, type, , name")
        + listed("type, description, typ, art, merkmal, ereignis, tipo, evento, evenement, nature"),
    ),
    Field(
        "identification",
        _with("feature, anomaly, event", "identification, ident, subtype, type, description")
        + listed("identification, ident, subtype, cause"),
    ),
    Field(
        "new_wall",
        _with("new, downstream, d/s, next", "wall thickness, WT, wall, t, thickness"),
        plausible=(2, 60),
        **_SIZE,
    ),
    Field(
        "wall",
        _with("nominal, nom, , pipe, reference, ref, local, measured, actual",
              "wall thickness, WT, wall, t, thk")
        + listed("NWT, t nom, t ref, thickness, wall thk, wall nominal, WT nom, wandstarke, "
                 "wanddicke, epaisseur, espesor, spessore, wanddikte"),
        plausible=(2, 60),
        unlike=r"\brem|residual",
        **_SIZE,
    ),
    Field(
        "depth",
        _with("depth, d", "peak, max, maximum")
        + _with("peak, max, maximum, " + _OF_A_FEATURE, "depth, dep")
        + listed("d/t, metal loss, wall loss, ML, WL, peak, d, penetration, max tiefe, tiefe, "
                 "profondeur, profundidad, profondita, profundidade, diepte"),
        unlike=r"\b(av|mean|tol|dent|cover|crack)",
        respell=_at_its_bound,
        kinds=("fraction", "length"),
        usual_units=("%", "fraction", "mm"),
        plausible=(0.02, 8),
    ),
    Field(
        "remaining_wall",
        _with("remaining, rem, residual, minimum, min", "wall thickness, wall, WT, thickness")
        + listed("RWT, WT remaining, wall remaining, wall thickness remaining, restwanddicke"),
        plausible=(2, 60),
        kinds=("length", "fraction"),
        usual_units=("mm", "in"),
        unit_group="size",
    ),
    Field(
        "length",
        _with("axial, ax, longitudinal, " + _OF_A_FEATURE, "length, len, lgth")
        + listed("length axial, L, axial extent, max length, cluster length, total length, lange, "
                 "laenge, longueur, longitud, largo, lunghezza, comprimento, lengte"),
        required=True,
        sole=True,
        unlike="joint|pipe|spool|tol|effective|circ",
        respell=_at_its_bound,
        plausible=(4, 1000),
        **_SIZE,
    ),
    Field(
        "width",
        _with("circumferential, circ, " + _OF_A_FEATURE, "width, wid")
        + _with("circumferential, circ", "length, extent")
        + listed("W, length circ, breite, largeur, ancho, larghezza, largura, breedte"),
        respell=_at_its_bound,
        plausible=(4, 1000),
        **_SIZE,
    ),
    Field(
        "clock",
        _with("o'clock, clock, orientation, circumferential, circ, angular",
              ", position, pos, location")
        + listed("clock orientation, orientation o'clock, orientation clock, feature orientation, "
                 "orient, angle, degrees, azimuth, hour, uhrzeit, uhrlage, umfangslage, "
                 "position horaire, posicion horaria, orientacion, klokpositie"),
        unlike=r"seam|weld|\bend",
    ),
    Field("clock_end", _with("end", "o'clock, clock, orientation, clock position")),
    Field(
        "surface",
        listed("ID/OD, int/ext, ext/int, internal/external, surface location, surface, "
               "surface loc, surf loc, surf, wall side, side, wall surface, internal, location, "
               "lage, int ext, ext int, ID OD, internal external, inner outer, I/E, I/O"),
    ),
    Field("repaired", listed("repaired, is repaired, under repair")),
    Field(
        "comment",
        listed("comments, comment, remarks, remark, notes, note, bemerkung, kommentar, "
               "commentaire, comentarios, observaciones, opmerking"),
    ),
    Field(
        "diameter",
        _with("pipe, outside, outer, nominal, nom, ", "diameter, dia, diam")
        + listed("OD, pipe OD, nominal OD, nom OD, durchmesser, diametre, diametro"),
        kinds=("length",),
        usual_units=("mm", "in"),
        plausible=(60, 1500),
    ),
    Field("smys", listed("SMYS, specified minimum yield strength, yield strength"), **_STRESS),
    Field("smts", listed("SMTS, SMUTS, UTS, tensile strength"), **_STRESS),
    Field("grade", listed("grade, steel grade, pipe grade, material grade")),
    Field(
        "maop",
        listed("MAOP, MOP, evaluation pressure, assessment pressure, "
               "maximum allowable operating pressure, maximum operating pressure"),
        **_PRESSURE,
    ),
    Field(
        "vendor_burst",
        _with("mod B31G, modified B31G, B31G mod, B31G modified", "Pburst, burst pressure, burst"),
        **_PRESSURE,
    ),
    Field(
        "effective_area_burst",
        _with(_EFFECTIVE_AREA, "Pburst, burst pressure, burst, failure pressure, Pf, Pfail"),
        unlike="tol",
        **_PRESSURE,
    ),
    Field(
        "effective_area_safe",
        _with(_EFFECTIVE_AREA, "Psafe, safe pressure, safe"),
        unlike="tol",
        **_PRESSURE,
    ),
    Field(
        "depth_tolerance",
        _with("depth, metal loss depth, ML depth, depth sizing, sizing, tool, d",
              "tolerance, tol, accuracy")
        + listed("tolerance depth, tolerance, tol, tiefentoleranz, tolerancia profundidad"),
        kinds=("fraction", "length"),
        usual_units=("%", "fraction", "mm"),
        plausible=(0.05, 3),
        respell=_without_sign,
    ),
    Field(
        "length_tolerance",
        _with("length, length sizing", "tolerance, tol, accuracy"),
        kinds=("length",),
        usual_units=("mm", "in"),
        plausible=(2, 60),
        respell=_without_sign,
    ),
    Field(
        "depth_rate",
        _with("depth growth, corrosion growth, growth, corrosion, corr, depth, metal loss", "rate")
        + listed("CGR, korrosionsrate, vitesse de corrosion, velocidad de corrosion"),
        kinds=("rate", "relative rate"),
        unlike="length|width",
    ),
    Field(
        "dimension_class",
        _with("dimension, dimensional, dim, POF, anomaly dimension", "class, classification"),
    ),
    Field(
        "date",
        _with("inspection, insp, ILI, run, survey, ILI run, pig run", "date, year, yr")
        + listed("date of inspection, year of inspection, inspection, ILI run, run, run id, "
                 "run no, run number, run name, inspection id, survey, year, date, jahr, datum, "
                 "annee, fecha, ano"),
    ),
    Field("latitude", _with("GPS, , WGS84", "latitude, lat")),
    Field("longitude", _with("GPS, , WGS84", "longitude, long, lon, lng"), unlike="seam"),
    Field("easting", _with("UTM, , GPS", "easting, east") + listed("x coordinate, x coord, UTM x")),
    Field("northing",
          _with("UTM, , GPS", "northing, north") + listed("y coordinate, y coord, UTM y")),
    Field("elevation", listed("elevation, altitude, elev, GPS elevation, GPS height, height")),
)  # fmt: skip


def how_to_map(field: str, header: str) -> str:
    """Say how a column is mapped, on the command line and in Python."""
    return f'--column "{field}={header}" (in Python, columns={{"{field}": "{header}"}})'
