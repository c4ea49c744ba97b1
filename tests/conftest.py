import os
from pathlib import Path

import pytest
from hypothesis import settings

# No test may look for credentials, or for a display, outside this process.
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_EC2_METADATA_DISABLED="true",
    CPL_AWS_AUTODETECT_EC2="NO",
    MPLBACKEND="Agg",
)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real measurements, which the repository does not hold."""
    folder = os.environ.get("POLXR_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("POLXR_TEST_DATA does not name the folder of real measurements")
    return Path(folder).resolve()
