"""Which files of an output folder the product wrote, and so may replace or remove."""

import hashlib
import json
import re
import zipfile
from codecs import BOM_UTF8
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from surrogate_rel.errors import InputError
from surrogate_rel.files import file_hash, plain_data, write_json
from surrogate_rel.output.excel import SIGNATURE, copy_names

FORMAT = 1
HIDDEN = ".surrogate-rel"
MANIFEST = f"{HIDDEN}/manifest.json"
RESULTS = "results.json"
REPORT = "report.html"

# A folder without a manifest was written by release 0.1, or copied without its hidden folder.
# Its files are known by their names together with these marks of their content.
_TABLE_STARTS = {
    "results.csv": rb"[^\n]*\bname,kind,model,strategy,status,pf,beta,",
    "sensitivity.csv": rb"[^\n]*\bname,source,variable,d_mean,",
    "features.csv": rb"row,distance_m,state,cluster,burst_pressure_mpa,",
    "segments.csv": rb"km,year,target,annual_pf,",
    "repairs.csv": rb"row,year,dig,reason,km,",
    "digs.csv": rb"dig,year,distance_m,end_m,",
    "dig_sheets.csv": rb"dig,due_date,overdue,",
    "rows.csv": rb"row,event,role\r",
    "curves.csv": rb"row,(annual|leak)_0,",
    "predictions.csv": rb"row,name,scheme,measured_mpa,",
    "welds.csv": rb"row_a,row_b,status,distance_a_m,",
    "matches.csv": rb"row_a,row_b,status,confidence,",
    "model_errors.json": rb'(?s)\{\n "format": 1,\n "source": .*\n "equations": ',
}
_REPORT_END = rb"(?s).*<footer>surrogate-rel \d"
_FIGURE_NAME = (
    r"densities|quantiles|parity|residuals|ranking|heat-map|unrolled-pipe|repairs-by-year|modes"
    r"|growth-rates|comparison|by-year|model-error|burst-pressure(-density)?|corrosivity-index"
    r"|states-by-year|risk-by-state|error-against-calls|model-choice|hindcast|unity-plot"
    r"|performance-profile|error-against-calls-\d+"
    r"|(match|importance|convergence|by-year)-\d+"
    r"|sensitivity(-by-year)?(-\d+)?"
    r"|(parity|sweep|beta-by|tests)-.+"
)
_FIGURE_MARKS = {
    # An image of 130 dots per inch that, unlike Matplotlib's own, names no software.
    ".png": rb"(?s)\x89PNG.{33}pHYs\0\0\x13\xfe\0\0\x13\xfe.{9}IDAT",
    ".pdf": rb"(?s)%PDF.*/Creator \(surrogate-rel\)\s+/Producer \(Matplotlib",
    ".svg": rb"(?s)<\?xml.{,1000}<dc:title>surrogate-rel</dc:title>",
}
_MODEL_START = rb'\{\n "format": [12],\n "kind": "burst_model",'


@dataclass(frozen=True)
class Manifest:
    """The run that a folder holds, and the hashes that each of its files may have.

    A file has two hashes only while it is being replaced, so that a kill leaves it known.
    """

    run: str | None = None
    files: Mapping[str, list[str]] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        """Write the manifest of `folder`."""
        content = {"format": FORMAT, "run": self.run, "files": self.files}
        write_json(folder / MANIFEST, content)


def run_identity(record: Mapping[str, Any]) -> str:
    """Return a hash of the content of a results.json, which a save and a load leave unchanged."""
    text = json.dumps(plain_data(record), sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()


def owned_files(folder: Path) -> Manifest:
    """Return the files that are still as the product wrote them. An edited one is the user's."""
    listed = _read_manifest(folder) or _recognise(folder)
    hashes = {
        name: file_hash(folder / name)
        for name in listed.files
        if _is_inside(name) and not (folder / name).is_symlink()
    }
    files = {name: [each] for name, each in hashes.items() if each and each in listed.files[name]}
    return Manifest(listed.run, files)


def _is_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # it knows both kinds of separator
    return not path.anchor and ".." not in path.parts


def _read_manifest(folder: Path) -> Manifest | None:
    path = folder / MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] <= FORMAT:
            return Manifest(stored["run"], {name: list(h) for name, h in stored["files"].items()})
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    raise InputError(
        f"{folder}: was written by a newer surrogate-rel. Upgrade, or choose another folder."
    )


def _recognise(folder: Path) -> Manifest:
    record = _own_record(folder / RESULTS)
    names = [RESULTS, *_tables(folder, record)] if record else []
    if _matches(folder / REPORT, _REPORT_END):
        names += [REPORT, *_figures(folder)]
    files = {name: [file_hash(folder / name) or ""] for name in names}
    return Manifest(run_identity(record) if record else None, files)


def _own_record(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads(path.read_bytes())
        if record["format"] == 1 and "surrogate_rel" in record["versions"]:
            return dict(record)
    return None


def _tables(folder: Path, record: Mapping[str, Any]) -> Iterator[str]:
    for name, start in _TABLE_STARTS.items():
        if _matches(folder / name, start):
            yield name
            yield from _excel_copies(folder, name)
    # A model that the user has put there, or renamed, is not among those that were scored.
    scored = {each.get("name") for each in record.get("models", ())}
    for path in folder.glob("models/*.json"):
        if path.stem in scored and _matches(path, _MODEL_START):
            yield f"models/{path.name}"
    if _is_unsaved(folder / "assessment.xlsx", "app", ">Summary<.*>Assumptions<"):
        yield "assessment.xlsx"


def _excel_copies(folder: Path, table: str) -> Iterator[str]:
    for name in copy_names(table):
        with suppress(OSError):
            is_marked = (folder / name).read_bytes() == BOM_UTF8 + (folder / table).read_bytes()
            if is_marked or _is_unsaved(folder / name, "core", SIGNATURE):
                yield name


def _is_unsaved(workbook: Path, properties: str, pattern: str) -> bool:
    """Tell whether a workbook has our mark in its properties, and has not been saved again.

    Saving it in a spreadsheet program changes the version that it states.
    """
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(workbook) as book:
        is_ours = re.search(pattern.encode(), book.read(f"docProps/{properties}.xml"))
        return bool(is_ours) and b">12.0000<" in book.read("docProps/app.xml")
    return False


def _figures(folder: Path) -> Iterator[str]:
    for path in folder.glob("figures/*"):
        mark = _FIGURE_MARKS.get(path.suffix)
        if mark and re.fullmatch(_FIGURE_NAME, path.stem) and _matches(path, mark):
            yield f"figures/{path.name}"


def _matches(path: Path, pattern: bytes) -> bool:
    try:
        return re.match(pattern, path.read_bytes()) is not None
    except OSError:
        return False
