import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["EDGE_SDK_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("EDGE_SDK_TEST_DATA")
    if not folder:
        pytest.skip("EDGE_SDK_TEST_DATA does not name the folder of public test data")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run `edge-sdk` in this process; returns (status, stdout, stderr)."""
    from edge_sdk._cli import main

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call
