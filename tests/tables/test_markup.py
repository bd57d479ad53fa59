"""A cell of a binary workbook means what the sheet shows."""

import pytest
import workbooks

import surrogate_rel as sr


def test_xlsb_shows_per_cent_and_merged_cells(tmp_path):
    rows = [
        ["Distance [m]", "Length [mm]", "Depth [%]", "Wall [mm]", "Surface"],
        [10.0, 50.0, 0.85, 8.0, "internal"],
        [20.0, 60.0, 30.0, 8.0],
        [30.0, 70.0, 40.0, 8.0, "external"],
    ]
    cells = {(r, c): value for r, row in enumerate(rows) for c, value in enumerate(row)}
    path = tmp_path / "listing.xlsb"
    path.write_bytes(workbooks.xlsb({"Run": cells}, percent=[(1, 2)], merged=[(1, 2, 4, 4)]))
    features = sr.read_listing(path).features
    assert features["depth"].tolist() == pytest.approx([0.85, 0.3, 0.4])
    assert features["surface"].tolist() == ["internal", "internal", "external"]
