"""What a crew needs to find and check each feature, in the units of the listing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from surrogate_rel.inspection.listings.evidence import COORDINATES
from surrogate_rel.inspection.listings.listing import Listing
from surrogate_rel.units import conversion_factor, is_imperial


@dataclass(frozen=True)
class ListingUnits:
    """The units in which a listing gives places, sizes and pressures."""

    distance: str
    offset: str
    size: str
    wall: str
    pressure: str

    def along(self, metres: pd.Series) -> pd.Series:
        """Convert a place on the line."""
        return 1000 * metres / conversion_factor(self.distance, "length")

    def within_joint(self, metres: pd.Series) -> pd.Series:
        """Convert a distance from a weld."""
        return 1000 * metres / conversion_factor(self.offset, "length")


def listing_units(listing: Listing) -> ListingUnits:
    """Return the listing's units, and for what it lacks the usual ones of the same system."""
    units = {name: unit.rstrip(".") for name, unit in listing.units.items()}
    distance = units.get("distance") or units.get("weld_distance", "m")
    size = units["length"]
    pressures = [units.get(name) for name in ("vendor_burst", "effective_area_burst", "maop")]
    return ListingUnits(
        distance=distance,
        offset=units.get("weld_distance") or ("ft" if is_imperial(distance) else "m"),
        size=size,
        wall=units.get("wall", size),
        pressure=next(filter(None, pressures), "psi" if is_imperial(size) else "MPa"),
    )


def clock_position(degrees: float) -> str:
    """Return an angle from the top of the pipe as hours and minutes; "" if it is not known."""
    if pd.isna(degrees):
        return ""
    hours, minutes = divmod(round(2 * degrees) % 720, 60)
    return f"{hours or 12}:{minutes:02d}"


def dig_sheets(listing: Listing, features: pd.DataFrame, repairs: pd.DataFrame) -> pd.DataFrame:
    """Return a line for each repair. A header's unit is in brackets, as in a listing."""
    units = listing_units(listing)
    found = features.set_index("row").loc[repairs["row"]].set_axis(repairs.index)
    welds = listing.welds["distance_m"].to_numpy()
    following = np.append(welds, np.nan)[np.searchsorted(welds, found["distance_m"] + 1e-6)]
    # A weld that was placed from another feature may be many joints on.
    following = np.where(listing.welds["row"].notna().any(), following, np.nan)
    size, wall = (conversion_factor(unit, "length") for unit in (units.size, units.wall))
    pressure = conversion_factor(units.pressure, "pressure")
    optional = {
        "earlier [%]": found["earlier_depths"].mask(found["earlier_depths"] == ""),
        f"effective area burst [{units.pressure}]": found["effective_area_burst"] / pressure,
        **{name: found[name].mask(found[name] == "") for name in COORDINATES},
    }
    if "elevation" in listing.units:
        optional[f"elevation [{listing.units['elevation']}]"] = optional.pop("elevation")
    sheets = pd.DataFrame(
        {
            **repairs[["dig", "due_date", "overdue", "year", "reason", "row", "joint"]],
            f"upstream weld at [{units.distance}]": units.along(
                found["distance_m"] - found["weld_distance_m"]
            ),
            f"from upstream weld [{units.offset}]": units.within_joint(found["weld_distance_m"]),
            f"to downstream weld [{units.offset}]": units.within_joint(
                following - found["distance_m"]
            ),
            f"distance [{units.distance}]": units.along(found["distance_m"]),
            "clock": found["clock"].map(clock_position),
            "surface": found["surface"],
            "depth [%]": 100 * found["reading"],
            "estimate [%]": (100 * found["estimate"]).round(),
            f"length [{units.size}]": found["length"] / size,
            f"width [{units.size}]": found["width"] / size,
            f"wall [{units.wall}]": found["wall"] / wall,
            f"burst [{units.pressure}]": found["burst"] / pressure,
            "erf": found["erf"],
            **{name: values for name, values in optional.items() if values.notna().any()},
            "comment": found["comment"],
        }
    )
    return sheets.round(dict.fromkeys(sheets.select_dtypes(float), 5))
