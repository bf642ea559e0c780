import openpyxl
import pytest


@pytest.fixture
def file(tmp_path):
    def written(content):
        path = tmp_path / "runs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


@pytest.fixture
def workbook(tmp_path):
    def saved(rows, edit=lambda sheet: None):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        edit(book.active)
        book.save(tmp_path / "runs.xlsx")
        return tmp_path / "runs.xlsx"

    return saved
