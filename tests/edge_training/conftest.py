import pytest

from edge_training import simulate


@pytest.fixture(scope="session")
def patient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "patient"
    simulate(folder, channels=2, seizures=4, interictal_hours=1, effect=1.5)
    return folder
