"""Print tables and verdicts as Markdown."""

import pandas as pd


def show(table: pd.DataFrame) -> None:
    """Print a table in Markdown."""
    rows = [table.columns, ["---"] * table.shape[1], *table.round(1).to_numpy(object)]
    print(*("| " + " | ".join(map(str, row)) + " |" for row in rows), "", sep="\n", flush=True)


def judge(target: str, met: bool) -> None:
    """Print whether a target is met."""
    print(f"{target}: {'met' if met else '**missed**'}\n", flush=True)
