import numpy as np
import pytest

from labctl.runs import Campaign
from labctl_experiments.protocols import spatial_clustering, spatial_placement, spatial_scaling
from support.papers import checked
from support.requirements import need_module


def test_the_adjusted_rand_index_is_scikit_learn_s():
    first, noise = np.random.default_rng(0).integers(-1, 4, (2, 200))
    second = np.where(np.arange(200) % 3, first + 2, noise)
    expected = need_module("sklearn.metrics").adjusted_rand_score(first, second)
    assert spatial_clustering.adjusted_rand_index(first, second) == pytest.approx(expected)


def study_of(module, folder, **changes):
    campaign = Campaign(folder, trials=1, changes=changes)
    return checked(module.PROTOCOL.study(campaign)).saved(folder)


@pytest.mark.slow
def test_placement_by_optics_comes_near_the_digital_one(tmp_path):
    large, digital, optical = study_of(spatial_placement, tmp_path, steps=5000).rows
    assert large["sites"] == 201**2
    assert optical["objective"] > 0.97 * digital["objective"] > optical["objective, blind"]


@pytest.mark.slow
def test_clustering_finds_the_blobs(tmp_path):
    *rows, blind = study_of(spatial_clustering, tmp_path).rows
    assert blind["least adjusted Rand index"] < 0.5
    assert min(row["least adjusted Rand index"] for row in rows) > 0.85


@pytest.mark.slow
def test_scaling_reaches_a_million_spins(tmp_path):
    assert study_of(spatial_scaling, tmp_path, steps=20).rows[-1]["spins"] > 1e6
