"""A data set in the paper's format from a formula, so that training can be tested without the simulator."""

import numpy as np

from moorwatch.features.settings import FeatureSettings
from moorwatch_training.campaign.dataset import CampaignRecipe, Dataset, write_chunk, write_recipe

CONSTANTS = {
    **{"cut_in": 3.0, "cut_out": 25.0, "folded_width": 0.4, "max_steepness": 1 / 7},
    **{"hs_min": 2.0, "hs_max": 15.0, "tp_min": 1.0, "tp_max": 15.0, "wind_speed_min": 1.0, "wind_speed_max": 30.0},
}


def mean_roll(wind_speed, biofouling, anchor):
    torque = 0.05 * np.minimum(wind_speed, 11) * ((wind_speed >= 3) & (wind_speed <= 25))
    return torque - 0.3 * biofouling + 0.1 * anchor


def toy_dataset(cases, seed=1):
    rng = np.random.default_rng(seed)
    hs, tp, wind_speed, biofouling, anchor = rng.uniform([2, 9, 1, 0, 0], [15, 15, 30, 1, 1], (cases, 5)).T
    sd = 0.02 + 0.01 * wind_speed * rng.lognormal(0, 0.1, cases)
    columns = {
        **{"hs": hs, "tp": tp, "wind_speed": wind_speed, "line2_biofouling": biofouling, "line2_anchor": anchor},
        "roll.mean": mean_roll(wind_speed, biofouling, anchor) + rng.normal(0, 0.005, cases),
        "roll.sd": sd,
        "roll.f1": rng.normal(0.033, 0.005, cases),
        "roll.f2": 1 / tp + rng.normal(0, 0.005, cases),
        "roll.m0": 0.2 * sd**2 + 1e-5 * hs,
    }
    recipe = CampaignRecipe(
        **{"design": "paper", "cases": cases, "chunk_size": cases, "seed": seed},
        **{"platform": "toy", "platform_sha256": "", "constants": CONSTANTS},
        feature_settings=FeatureSettings().model_dump(),
    )
    return Dataset(recipe, columns)


def write_dataset(folder, dataset):
    write_recipe(folder, dataset.recipe)
    write_chunk(folder, 0, dataset.columns)
    return folder
