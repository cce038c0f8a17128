import pytest

from edge_decoder.recordings.readers import open_recording
from tests.support.binary_files import written


@pytest.fixture
def opened(tmp_path):
    """Writes one file's content, or several files by name, and opens the first."""

    def write_and_open(files, *arguments, **options):
        files = files if isinstance(files, dict) else {"recording": files}
        return open_recording(written(tmp_path, files), *arguments, **options)

    return write_and_open
