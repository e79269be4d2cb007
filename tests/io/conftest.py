import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, under a folder whose name has spaces, accents and Chinese."""
    folder = tmp_path / "Données 深圳 (copy)"
    folder.mkdir()

    def write(content, name="trips.csv", encoding="utf-8"):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
