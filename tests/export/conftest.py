import pytest

from tests.export.datasets import varied_course


@pytest.fixture
def storage(tmp_path):
    return tmp_path / "card"


@pytest.fixture
def course(storage):
    return varied_course(storage)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "dataset"
