"""Tables as LaTeX that needs no package. Users' text is set as it is written, and never run."""

import re
import unicodedata
from collections.abc import Collection, Mapping

import pandas as pd

from surrogate_rel.errors import InputError

_ESCAPES = {
    **{each: "\\" + each for each in "&%$#_{}"},
    # The first two would be read as arguments of the line break that ends the row before.
    **{each: "{" + each + "}" for each in "[*]"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
}
_SYMBOLS = {
    **{"×": r"\times", "±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "−": "-"},
    **{"∂": r"\partial", "√": r"\surd", "∞": r"\infty", "†": r"\dagger", "µ": r"\mu"},
    **{"²": "^2", "³": "^3", "ⁿ": "^n", "λ": r"\lambda", "Λ": r"\Lambda"},
    **{
        letter: "\\" + (str.title if letter.isupper() else str.lower)(name.split()[-1])
        for letter in "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter)]
    },
}
# What pdfLaTeX can set in its default font encoding, beside ASCII.
_LETTERS = "ßæÆøØœŒłŁı°§·÷‘’“”…€£"
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")
_NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:,\d{3})*(?:\.\d+)?)(?:e([-+]?\d+))?(?![\w.])")
_RULES = "".join(rf"\providecommand{{\{at}rule}}{{\hline}}" for at in ("top", "mid", "bottom"))


def latex_text(text: object) -> str:
    """Return LaTeX that prints `text` as it stands."""
    words = " ".join(unicodedata.normalize("NFC", str(text)).split())
    return re.sub(r"([-',])(?=\1)", r"\1{}", "".join(map(_character, words)))  # no ligatures


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character in _SYMBOLS:
        return rf"\ensuremath{{{_SYMBOLS[character]}}}"
    code = f"{{[U+{ord(character):04X}]}}"
    if not character.isprintable():
        return code
    is_accented = character <= "ž" and _ACCENTED.fullmatch(unicodedata.normalize("NFD", character))
    if character.isascii() or character in _LETTERS or is_accented:
        return character
    # XeLaTeX and LuaLaTeX take any script. pdfLaTeX would stop, so it prints the code.
    return rf"\ifdefined\Umathchar{{{character}}}\else{code}\fi{{}}"


def latex_numbers(cell: object) -> str:
    r"""Return formatted numbers, and the words between them, with 1.6e-4 as 1.6 \times 10^{-4}."""
    words, *rest = _NUMBER.split(str(cell))
    parts = [_between(words)]
    for digits, exponent, words in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        power = rf" \times 10^{{{int(exponent)}}}" if exponent else ""
        parts += [f"${digits.replace(',', '{,}')}{power}$", _between(words)]
    return "".join(parts).replace(r"$ \%", r"$\,\%")


def _between(words: str) -> str:
    return " ".join(map(latex_text, words.split(" ")))


def _prose(text: str) -> str:
    """Return a sentence in which only the probabilities are typeset as numbers."""
    parts = re.split(r"(?<= )(\d\.\d+e-\d+)\b", text)
    return "".join(
        latex_numbers(each) if at % 2 else _between(each) for at, each in enumerate(parts)
    )


def latex_table(
    frame: pd.DataFrame,
    text: Collection[str] = (),
    *,
    notes: Collection[str] = (),
    caption: str | None = None,
    label: str | None = None,
    labels: Mapping[str, str] | None = None,
) -> str:
    """Return a table of formatted cells as a `tabular`, which a `caption` puts into a `table`.

    The columns named in `text` hold words, and the others numbers. `labels` replace whole headings
    and whole cells of words. `notes` stand below the table. It has the rules of booktabs where
    that is loaded.
    """
    if label is not None and not (caption and re.fullmatch(r"[A-Za-z0-9:._-]+", label)):
        raise InputError("label: needs a caption, and may hold only letters, digits and : . _ -")

    def words(cell: object) -> str:
        return latex_text((labels or {}).get(str(cell), cell))

    writers = [words if name in text else latex_numbers for name in frame.columns]
    head = ["$P_f$" if each == "Pf" else each for each in map(words, frame.columns)]
    rows = [
        [write(cell) for write, cell in zip(writers, row, strict=True)]
        for row in frame.itertuples(index=False)
    ]
    lines = [
        _RULES,
        rf"\begin{{tabular}}{{{''.join('l' if each is words else 'r' for each in writers)}}}",
        r"\toprule",
        " & ".join(head) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    if notes:
        lines += [r"\par\smallskip{\footnotesize\raggedright", *map(_prose, notes), r"\par}"]
    if caption:
        title = rf"\caption{{{latex_text(caption)}}}" + (rf"\label{{{label}}}" if label else "")
        style = r"\centering\footnotesize\tabcolsep=4pt\renewcommand{\arraystretch}{1.2}"
        lines = [r"\begin{table}", style, title, *lines, r"\end{table}"]
    return "\n".join(lines) + "\n"
