import pytest

from moorwatch_training.campaign.dataset import write_chunk, write_recipe
from moorwatch_training.campaign.runner import make_recipe, simulate_chunk
from sample_platform import PLATFORM, simulator


@pytest.fixture(scope="session")
def field_data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    recipe = make_recipe(PLATFORM, "field", cases=600, seed=77, chunk_size=600)
    write_recipe(folder, recipe)
    write_chunk(folder, *simulate_chunk(0, simulator(), recipe))
    return folder
