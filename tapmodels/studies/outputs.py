"""A study's tables: tidy CSV, Markdown and LaTeX."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from tapmodels.algorithms.processes.worker import Row
from tapmodels.formats.atomic import replacing
from tapmodels.formats.folder import write_csv
from tapmodels.studies import charts

# The first and last columns of runs.csv. The figures of the results come between them.
FIRST = ["case", "instance", "method", "repeat", "status", "seconds", "gap", "iterations"]
LAST = [
    "message",
    "target_gap",
    "time_limit",
    "threads",
    "processor",
    "cores",
    "platform",
    "versions",
    "run",
]
FIGURES = ["objective", "total_cost", "revenue", "welfare", "trips", "gain", "booths", "curve"]
_LATEX_ESCAPES = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
}


def write(rows: list[Row], parameters: list[str], shown: list[str], folder: Path) -> pd.DataFrame:
    runs = pd.DataFrame(rows).drop(columns="curve", errors="ignore")
    first = [*FIRST[:2], *parameters, *FIRST[2:]]
    runs = runs.reindex(columns=[*first, *sorted(set(runs) - {*first, *LAST}), *LAST])
    runs = runs.astype({"seconds": float, "gap": float})
    curves = pd.DataFrame(
        [
            (row["case"], row["method"], row["repeat"], *point)
            for row in rows
            for point in row.get("curve", ())
        ],
        columns=["case", "method", "repeat", "seconds", "gap"],
    )
    tables = {name: comparison(runs, name) for name in shown}
    names = ("runs.csv", "curves.csv", "tables.md", "tables.tex", "profile.png", "curves.png")
    with replacing(*(folder / name for name in names)) as drafts:
        runs_file, curves_file, markdown_file, latex_file, profile_image, curves_image = drafts
        write_csv(runs, runs_file)
        write_csv(curves, curves_file)
        for draft, form in ((markdown_file, _markdown), (latex_file, _latex)):
            text = "\n".join(form(title, table) for title, table in tables.items())
            draft.write_text(text, encoding="utf-8")
        charts.profile_figure(runs).savefig(profile_image, dpi=130)
        charts.curves_figure(curves, list(runs["method"].unique())).savefig(curves_image, dpi=110)
    return runs


def comparison(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """Cases by methods: the median of a column over the repeats, or else what went wrong."""
    table = pd.DataFrame("", runs["case"].unique(), runs["method"].unique())
    for (case, method), own in runs.groupby(["case", "method"]):
        failed = own[own["status"] != "converged"]
        if len(failed):
            status, gap = failed.iloc[0][["status", "gap"]]
            table.loc[case, method] = f"missed ({gap:.0e})" if status == "not converged" else status
        elif column not in own or not pd.api.types.is_numeric_dtype(own[column]):
            table.loc[case, method] = str(own.iloc[0].get(column, "no such column"))
        elif own[column].notna().any():
            value = own[column].median()
            # Times and gaps are rough, but objectives may differ only in their last digits.
            digits = 3 if column.endswith("seconds") or abs(value) < 1 else 9
            table.loc[case, method] = f"{value:.{digits}g}"
    return table


def _cells(title: str, table: pd.DataFrame) -> list[list[str]]:
    rows = [[title, *table.columns], *table.itertuples()]
    return [[" ".join(str(cell).split()) for cell in row] for row in rows]


def _markdown(title: str, table: pd.DataFrame) -> str:
    rows = [
        [re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", c) for c in row] for row in _cells(title, table)
    ]
    rows.insert(1, ["---", *["--:"] * len(table.columns)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _latex(title: str, table: pd.DataFrame) -> str:
    head, *body = (
        " & ".join(cell.translate(str.maketrans(_LATEX_ESCAPES)) for cell in row) + " \\\\\n"
        for row in _cells(title, table)
    )
    return (
        f"\\begin{{tabular}}{{l{'r' * len(table.columns)}}}\n\\hline\n{head}\\hline\n"
        f"{''.join(body)}\\hline\n\\end{{tabular}}\n"
    )
