import numpy as np

import citymesh
from node.radio_range import MAX_RANGE_M
from radio_sim.experiment.journey import JourneyRecorder
from radio_sim.experiment.simulation import simulate


def test_the_plotted_path_joins_the_pair_by_hops_within_range(generated):
    recorder = JourneyRecorder()
    simulate(generated(300, seed=1), citymesh.Settings(pairs=5, loss=0.2), [recorder])
    journey = recorder.journey
    path = journey.path()
    assert journey.pair.min_hops == max(pair.min_hops for pair in recorder.experiment.pairs) > 2
    assert (path[-1], path[0]) == (journey.pair.source, journey.pair.destination)
    assert set(path[1:]) <= journey.senders
    assert np.hypot(*np.diff(recorder.experiment.world.xy[path], axis=0).T).max() <= MAX_RANGE_M
