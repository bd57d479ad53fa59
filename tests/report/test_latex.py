"""LaTeX tables, checked by a real TeX where there is one."""

import shutil
import string
import subprocess
import unicodedata

import nbformat
import pandas as pd
import pytest

import surrogate_rel as sr
from surrogate_rel.report.common.latex import latex_numbers, latex_table
from surrogate_rel.study.model.case import Entry
from surrogate_rel.study.running.benchmarks import run_benchmarks

AWKWARD = [
    r"\input{nothing} \end{tabular}",
    "[1] 50% a_b & c#d $x^2$ ~",
    "*star <a|b> {x ^^5c",
    "1e-3 a--b",
]


def typeset(latex, folder, preamble=""):
    """Compile a page, and return its log and its text."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("needs pdflatex and pdftotext (Debian: texlive-latex-base, poppler-utils)")
    page = rf"\documentclass{{article}}{preamble}\textwidth6.5in\begin{{document}}"
    (folder / "page.tex").write_text(f"{page}\n{latex}\\end{{document}}\n", encoding="utf-8")
    options = {"cwd": folder, "capture_output": True, "encoding": "utf-8", "errors": "replace"}
    words = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "page"]
    run = subprocess.run(words, check=False, **options)
    assert run.returncode == 0, run.stdout
    return run.stdout, subprocess.run(
        ["pdftotext", "-layout", "page.pdf", "-"], check=True, **options
    ).stdout


def results_of(*named, case=None):
    entries = [Entry(case or {}, name, result) for name, result in named]
    return sr.StudyResult(content={"variables": {}, "limit_state": ""}, entries=entries)


def sampled(pf, spread, **fields):
    interval = (pf * (1 - spread), pf * (1 + spread))
    given = {"kind": "mcs", "status": "ok", "calls": 1_000_000} | fields
    return sr.Result(failure_probability=pf, interval=interval, **given)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("1.6e-4", r"$1.6 \times 10^{-4}$"),
        ("-2.5e+07", r"$-2.5 \times 10^{7}$"),
        ("< 3.0e-12 *", r"\textless{} $3.0 \times 10^{-12}$ {*}"),
        ("-4.8 %", r"$-4.8$\,\%"),
        ("–", r"\textendash{}"),
        ("42 + 1,485", "$42$ + $1{,}485$"),
    ],
)
def test_numbers_have_powers_of_ten_and_true_minus_signs(cell, expected):
    assert latex_numbers(cell) == expected


def test_pf_has_two_digits_unless_its_interval_needs_more():
    form = sr.Form().run(sr.Problem({"x": sr.Normal(0, 1)}, "3.6 - x"))
    latex = results_of(("form", form), ("fine", sampled(1.612e-4, 0.01))).to_latex()
    assert r"form & approximate & $1.6 \times 10^{-4}$ & $3.600$" in latex
    assert r"$1.61 \times 10^{-4}$" in latex
    assert r"$1.60 \times 10^{-4}$ to $1.63 \times 10^{-4}$" in latex
    assert f"${form.search_calls}$ + $" in latex


def test_names_are_printed_as_they_are_written(tmp_path):
    named = ((name, sampled(1e-3, 0.1 * index + 0.1)) for index, name in enumerate(AWKWARD))
    results = results_of(*named, case={"a_b$": "2e-3 #"})
    latex = results.to_latex(columns=["Method", "a_b$"], caption="100% of $5 & more", label="t:1")
    # The default font encoding draws an underscore as a rule, and accents for ^ and ~.
    text = typeset(latex, tmp_path)[1].translate({ord("ˆ"): "^", ord("˜"): "~"})
    for name in [*AWKWARD, "a_b$", "2e-3 #", "100% of $5 & more"]:
        assert name.replace("_", "").replace(" ", "") in text.replace(" ", "").replace("_", "")


def test_any_character_compiles(tmp_path):
    codes = [*range(0x250), *range(0x370, 0x460), *range(0x1E00, 0x1F00), *range(0x2000, 0x2080)]
    characters = [*map(chr, codes), *"中😀≤√∞", unicodedata.normalize("NFD", "é")]
    pairs = [first + second for first in string.punctuation for second in string.punctuation]
    cells = pd.DataFrame({"text": characters + pairs, "numbers": characters + pairs})
    parts = (latex_table(cells[at : at + 40], ["text"]) for at in range(0, len(cells), 40))
    log, text = typeset("\n".join(parts), tmp_path)
    assert "Missing character" not in log + (tmp_path / "page.log").read_text("latin-1")
    assert "[U+4E2D]" in text
    assert "β" in text


def test_the_comparison_fits_a_page_with_and_without_booktabs(tmp_path):
    results = results_of(
        ("auto", sampled(1.5e-3, 0.01, kind="auto")),
        ("gradient_boosting", sampled(1.6e-2, 0.1, kind="surrogate", status="unverified")),
        ("form", sr.Form().run(sr.Problem({"x": sr.Normal(0, 1)}, "3 - x"))),
    )
    latex = results.to_latex(caption="Methods", labels={"form": "FORM", "Method": "Approach"})
    log, text = typeset(latex, tmp_path)
    assert "Overfull" not in log
    assert "FORM" in text
    assert "Approach" in text
    assert "sampling error alone" in " ".join(text.split())
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True, check=False).stdout:
        typeset(latex, tmp_path, r"\usepackage{booktabs}")


def test_any_table_of_a_study_can_be_set(tmp_path):
    problem = sr.Problem({"a_1": sr.Normal(10, 1), "b": sr.Normal(0, 1)}, "a_1 - b - 5")
    results = sr.compare(problem, [sr.Form()], sensitivity=True)
    latex = results.to_latex("sensitivity", columns=["variable", "d_mean"])
    assert r"a\_1 & $-5.4 \times 10^{-4}$" in latex  # −φ(β)/√2, with β = 5/√2
    typeset(results.to_latex("sensitivity"), tmp_path)
    with pytest.raises(sr.InputError, match="no 'd_means'"):
        results.to_latex("sensitivity", columns=["d_means"])
    with pytest.raises(sr.InputError, match="label"):
        results.to_latex(caption="Methods", label=r"}\input{x")


def test_a_league_and_a_benchmark_fit_a_page_with_their_notes(tmp_path):
    problem = sr.Problem({"x": sr.Normal(0, 1)}, "2.5 - x")
    methods = {"a_1 & $": sr.MonteCarlo(samples=5000), "form": sr.Form()}
    results = sr.compare(problem, methods, repeats=4, reference="form", jobs=1)
    latex = results.to_latex(caption="League", labels={"form": "FORM"})
    assert r"FORM: $6.21 \times 10^{-3}$" in latex
    benchmark = run_benchmarks({"p_1 #": (problem, 6.21e-3)}, methods, repeats=2, jobs=1)
    tables = [benchmark.to_latex(name, caption="Runs") for name in (None, "league", "problems")]
    log, text = typeset("".join([latex, *tables]), tmp_path)
    assert "Overfull" not in log
    assert text.count("Covered") >= 3
    assert "e-3" not in text
    with pytest.raises(sr.InputError, match="same label"):
        results.to_latex(labels={"a_1 & $": "form"})


def test_the_paper_notebook_is_short_and_its_table_compiles(repository, tmp_path):
    notebook = nbformat.read(repository / "experiments" / "8_results_for_a_paper.ipynb", 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert sum(len(cell.source.splitlines()) for cell in cells) < 25
    log, text = typeset("".join(output.text for output in cells[-1].outputs), tmp_path)
    assert "Overfull" not in log
    assert "AK-MCS" in text
