import pytest


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text or bytes to a file whose name says nothing of its format."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="spectrum"):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
