"""What a reader must know of the digs."""

from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.growth.tool_validation import FEWEST_DIGS
from surrogate_rel.tables.table import name_rows


def dig_cautions(assessment: Assessment) -> list[str]:
    """Return the warnings on the digs, the gravest first."""
    validation, digs, warnings = assessment.depths.validation, assessment.line.digs, []
    if validation is None or digs is None:
        return []
    found = validation.to_record()
    if found["verdict"] == "rejected":
        warnings.append(
            f"The digs reject the tool's specification: {found['within_tolerance']} of "
            f"{found['digs']} lie within tolerance. The ERFs and the criteria still use "
            "its readings."
        )
    if validation.applied is None:
        warnings.append(
            f"Fewer than {FEWEST_DIGS} digs give no bias or scatter, so they do not change the "
            "probabilities."
        )
    pairs = validation.pairs
    if (deeper := ~validation.is_within & (pairs["field"] > pairs["tool"])).any():
        warnings.append(
            f"On {name_rows(pairs['row'][deeper])} of {digs.name} the field found more than the "
            "reading and its tolerance. A dug feature is still assessed from its reading, unless "
            "the listing marks it as repaired."
        )
    return warnings + [f"{digs.name}: {note}" for note in digs.notes]
