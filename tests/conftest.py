import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=100, derandomize=True, **COMMON)
settings.register_profile("thorough", max_examples=1500, derandomize=False, **COMMON)
# Mid-sized problems grow from a seed, so shrinking them is slow and finds nothing smaller.
settings.register_profile(
    "soak", derandomize=False, print_blob=True, phases=[Phase.generate], **COMMON
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
# As pyproject.toml has it for this process, so for the commands and workers that tests start.
os.environ["PYTHONWARNINGS"] = "error::RuntimeWarning"


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmark files, which are not part of the repository."""
    folder = Path(os.environ.get("LOTSCHED_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the benchmark data is absent; set LOTSCHED_DATA to its folder")
    return folder
