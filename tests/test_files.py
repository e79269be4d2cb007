import csv

import pandas as pd
import pytest

from geocvr._core.files import atomic_file, write_csv


def test_users_text_is_no_formula_and_numbers_stay_numbers(tmp_path):
    words = ["=1+1", " @SUM(A1)", "-2+3", "+x", "\tx", "深南, 大道"]
    table = pd.DataFrame({"=head": words, "kind": pd.Categorical(words), "number": -1.5})
    write_csv(table, tmp_path / "table.csv")
    header, *rows = csv.reader((tmp_path / "table.csv").read_text(encoding="utf-8").splitlines())
    assert header == ["'=head", "kind", "number"]
    safe = [f"'{word}" for word in words[:-1]] + words[-1:]
    assert rows == [[word, word, "-1.5"] for word in safe]


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    def interrupted(path):
        with atomic_file(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "kept.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted(tmp_path / "kept.txt")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.txt": "old"}
