from tests.studies.conftest import made, town  # noqa: F401
