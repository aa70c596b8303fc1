import pytest


@pytest.fixture(scope="session")
def rtx(lacking):
    """TensorRT for RTX, which parses and builds without a GPU but cannot run."""
    try:
        import tensorrt_rtx_bindings
    except ImportError:
        lacking("tensorrt-rtx-cu12-bindings is not installed")
    return tensorrt_rtx_bindings
