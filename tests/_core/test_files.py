import csv

import pandas as pd
import pytest

from geocvr._core.files import atomic_file, check_writable, is_desktop_litter, write_csv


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


def test_checking_a_folder_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "new" / "deeper")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "file").touch()
    with pytest.raises((NotADirectoryError, FileNotFoundError)):
        check_writable(tmp_path / "file" / "below")


def test_a_closed_folder_is_tried_once_and_a_missing_drive_is_an_os_error(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, **_):
        attempts.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr("pathlib.Path.touch", refuse)
    with pytest.raises(PermissionError):
        check_writable(tmp_path)
    assert len(attempts) == 1
    monkeypatch.setattr("os.path.lexists", lambda _: False)
    with pytest.raises(FileNotFoundError):
        check_writable(tmp_path)


def test_desktop_litter():
    assert all(map(is_desktop_litter, [".DS_Store", "a/Thumbs.db", "Desktop.ini", "a/._b.json"]))
    assert not any(map(is_desktop_litter, ["result.json", "._a/b.csv", ".gitignore"]))
