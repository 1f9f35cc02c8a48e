import pytest

from node.routing.resilient.frame_summary import FrameSummary
from node.routing.resilient.hop_by_hop import HopByHop
from radio_sim.engine.swarm import Swarm

ROUGH = {"pairs": 12, "loss": 0.3, "seed": 2, "fail_buildings": 0.2, "bad_links": 0.2, "rate": 20}


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["resilient", "paper", "flood"])
def test_sharing_the_work_on_a_frame_changes_nothing(traced, monkeypatch, protocol):
    shared = traced(protocol, **ROUGH)
    hear = HopByHop.hear

    def hear_afresh(self, frame, now):
        FrameSummary.latest[0] = None
        hear(self, frame, now)

    monkeypatch.setattr(Swarm, "_routing_frame", lambda _swarm, _data: None)
    monkeypatch.setattr(HopByHop, "hear", hear_afresh)
    assert traced(protocol, **ROUGH).text == shared.text
    assert shared.result.delivered
