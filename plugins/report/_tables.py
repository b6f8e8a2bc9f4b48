"""A table as Markdown and LaTeX."""

from collections.abc import Sequence

import attrs

_LATEX = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "±": r"$\pm$",
        "−": "$-$",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # after a line break, it would open an optional argument
        "*": "{*}",
        "\n": " ",
    }
)
_MARKDOWN = str.maketrans({"\n": " ", **{sign: "\\" + sign for sign in "|<*\\`["}})


@attrs.frozen
class Table:
    """The first of its `rows` is the header."""

    title: str
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        header, *body = ([cell.translate(_MARKDOWN) for cell in row] for row in self.rows)
        lines = [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *body)]
        return "\n".join([self.title.translate(_MARKDOWN), "", *lines, ""])

    def latex(self) -> str:
        header, *body = (" & ".join(c.translate(_LATEX) for c in row) + r" \\" for row in self.rows)
        return "\n".join(
            [
                r"\begin{table}",
                r"\centering",
                rf"\caption{{{self.title.translate(_LATEX)}}}",
                rf"\begin{{tabular}}{{l{'r' * (len(self.rows[0]) - 1)}}}",
                *(r"\hline", header, r"\hline", *body, r"\hline"),
                r"\end{tabular}",
                r"\end{table}",
                "",
            ]
        )
