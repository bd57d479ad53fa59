"""`surrogate-rel burst`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    diameter: Annotated[str, typer.Option(help="Outside diameter, as 610 (mm) or 24in.")],
    wall: Annotated[str, typer.Option(help="Wall thickness.")],
    depth: Annotated[str | None, typer.Option(help="Peak depth, as a length or as 40%.")] = None,
    length: Annotated[str | None, typer.Option(help="Axial length.")] = None,
    smys: Annotated[str | None, typer.Option(help="Yield strength, as 448 (MPa) or 65ksi.")] = None,
    smts: Annotated[str | None, typer.Option(help="Tensile strength.")] = None,
    profile: Annotated[
        Path | None,
        typer.Option(help="Table of position and depth, for RSTRENG; replaces --depth, --length."),
    ] = None,
    maop: Annotated[str | None, typer.Option(help="Operating pressure, for the ERF.")] = None,
    design_factor: Annotated[float, typer.Option(help="Safe over burst pressure.")] = 0.72,
    flow_stress: Annotated[
        str | None, typer.Option(help="For the B31G family: 1.1_yield, yield_plus_69 or average.")
    ] = None,
    safety_class: Annotated[
        str, typer.Option(help="DNV Part A: low, medium (or normal), high or very_high.")
    ] = "medium",
    sizing: Annotated[
        str, typer.Option(help="DNV Part A: relative (magnetic flux) or absolute (ultrasonic).")
    ] = "relative",
    depth_std: Annotated[float, typer.Option(help="DNV Part A: std of the measured d/t.")] = 0.08,
    axial_stress: Annotated[
        str | None,
        typer.Option(help="DNV Part A: from loads other than pressure; -200 compresses."),
    ] = None,
    width: Annotated[
        str | None, typer.Option(help="Size around the pipe, for --axial-stress or a --model.")
    ] = None,
    model: Annotated[
        list[str] | None, typer.Option(help="Also apply 'learned' or a saved model. Repeatable.")
    ] = None,
    shape: Annotated[
        str | None,
        typer.Option(help="For each --model: natural (default), flat or unknown."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
) -> None:
    """Give one defect's burst and allowable pressures by every equation."""
    import json
    from dataclasses import asdict, replace

    from surrogate_rel.cli.console import print_table, print_text
    from surrogate_rel.corrosion.models import load_burst_model
    from surrogate_rel.corrosion.single_defect import check_defect, read_defect, read_further_inputs
    from surrogate_rel.errors import InputError
    from surrogate_rel.files import plain_data
    from surrogate_rel.report.defect_tables import burst_table, limit_table
    from surrogate_rel.units import parse_quantity

    if shape is not None and not model:
        raise InputError("--shape: the equations know no shape. Add --model learned, or remove it.")
    options = {} if shape is None else {"shape": shape}
    defect, points, notes = read_defect(diameter, wall, depth, length, smys, smts, profile)
    check = check_defect(
        defect | read_further_inputs(axial_stress, width),
        design_factor=design_factor,
        maop=None if maop is None else parse_quantity(maop, "pressure", "--maop"),
        flow_stress=flow_stress,
        profile=points,
        part_a={"safety_class": safety_class, "sizing": sizing, "depth_std": depth_std},
        further=[load_burst_model(name, options) for name in model or ()],
    )
    check = replace(check, messages=(*notes, *check.messages))
    if as_json:
        print(json.dumps(plain_data({"format": 1, **asdict(check)}), indent=1, allow_nan=False))
        return
    size = f"{defect['depth']:.4g} mm deep ({100 * defect['depth'] / defect['wall']:.3g} % of wall)"
    print_table(burst_table(check), f"A defect {size} and {defect['length']:.4g} mm long")
    factors = f"design factor {design_factor:g}; DNV class {safety_class}, {sizing} ± {depth_std:g}"
    print_table(limit_table(check), f"Allowable and rupture pressures ({factors})")
    for message in check.messages:
        print_text(message)
