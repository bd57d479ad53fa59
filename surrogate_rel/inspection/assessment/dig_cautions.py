"""What a reader must know of the digs."""

from surrogate_rel.inspection.assessment.result import Assessment
from surrogate_rel.inspection.growth.tool_validation import FEWEST_DIGS, ToolValidation
from surrogate_rel.tables.table import name_rows


def dig_cautions(assessment: Assessment) -> list[str]:
    """Return the warnings on the digs, the gravest first."""
    validation, digs = assessment.depths.validation, assessment.line.digs
    if digs is None:
        return []
    unused = [f"No dig of {digs.name} can be used, so the readings stand."]
    found = _of_the_tool(validation) if validation else unused
    return found + [f"{digs.name}: {text}" for text in digs.warnings]


def _of_the_tool(validation: ToolValidation) -> list[str]:
    found, pairs, warnings = validation.to_record(), validation.pairs, []
    if found["verdict"] == "rejected":
        warnings.append(
            f"The digs reject the tool's specification: {found['within_tolerance']} of "
            f"{found['digs']} lie within tolerance. The ERFs and the criteria still use "
            "its readings of the features that were not dug."
        )
    is_deeper = pairs["field"] > pairs["tool"]
    outcomes = {
        "If they are right, the tool can miss by far more than this assessment allows": is_deeper,
        "Their features keep the tool's reading": ~is_deeper,
    }
    warnings += [
        f"On {name_rows(pairs['row'][is_odd])} of {validation.name} the field and the tool differ "
        f"far more than on the other digs, as after a slip in one cell. Those digs do not correct "
        f"the other features. {outcome}: check them."
        for outcome, is_side in outcomes.items()
        if (is_odd := is_side & pairs["is_outlier"]).any()
    ]
    if validation.applied is None:
        warnings.append(
            f"Fewer than {FEWEST_DIGS} digs give no bias or scatter, so they change only the "
            "features that were dug."
        )
    if (lost := is_deeper & ~validation.is_within & (pairs["feature"] < 0)).any():
        warnings.append(
            f"On {name_rows(pairs['row'][lost])} of {validation.name} the field found more than "
            "the reading and its tolerance. Add the listing's row or distance, so that those "
            "features take their field depth."
        )
    return warnings
