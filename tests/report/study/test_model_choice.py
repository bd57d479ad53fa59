from scipy.stats import norm

from surrogate_rel.report.common.numbers import probability
from surrogate_rel.report.study.model_choice import burst_part_table
from surrogate_rel.study.analyses.model_choice import once_each
from surrogate_rel.study.running.study import load_study


def test_the_methods_are_compared_without_the_holes_where_those_matter():
    def run(pressure):
        pipe = {"diameter": 610, "wall": 10, "length": 40, "tensile_strength": 540}
        variables = pipe | {"depth": {"dist": "normal", "mean": 6, "std": 2}, "pressure": pressure}
        methods = [{"kind": "mcs", "samples": 100_000}, {"kind": "form"}]
        study = {"variables": variables, "limit_state": {"burst": "dnv"}, "methods": methods}
        return load_study(study).run()

    results = run(9)
    expected = [each.result.failure_probability - norm.sf(2) for each in results.entries]
    assert burst_part_table(results)["Bursts"].tolist() == list(map(probability, expected))
    assert burst_part_table(run(17)) is None


def test_one_warning_of_several_models_is_said_once_and_loses_no_figure():
    warnings = ["'m5' is 20 % off.", "Other.", "'b31g' is 20 % off.", "'c' is 7.5 % off.", "Other."]
    assert once_each([*warnings, "'m5' is 3 % off."]) == (
        "'m5' is 20 % off. Likewise 'b31g', 'c' (7.5 %).",
        "Other.",
        "'m5' is 3 % off.",
    )
