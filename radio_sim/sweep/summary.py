"""Pools the runs that differ only in their seed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from radio_sim.sweep.grid import Run
from radio_sim.sweep.intervals import Estimate, ratio, share
from radio_sim.sweep.jobs import Failure, Outcome

State = Outcome | Failure | None
"""None is a run that has yet to end."""


@dataclass(frozen=True)
class Case:
    """One row of the summary: the pooled figures of runs that differ only in their seed."""

    run: Run
    """Its seed means nothing."""
    seeds: int
    """Those that finished. The figures leave the others out."""
    seeds_missing: int
    packets: int
    delivered: int
    island_share: float | None
    delivery: Estimate
    frames_per_packet: Estimate
    frames_per_delivered: Estimate
    latency_p50_s: Estimate
    table_entries_mean: float | None
    table_entries_max: int | None
    bundle_bytes_mean: float | None


def summarise(runs: Sequence[Run], states: Sequence[State]) -> list[Case]:
    groups: dict[Run, list[State]] = {}
    for run, state in zip(runs, states, strict=True):
        groups.setdefault(replace(run, settings=replace(run.settings, seed=0)), []).append(state)
    return [_case(*it) for it in groups.items()]


def _case(run: Run, states: Sequence[State]) -> Case:
    outcomes = [it for it in states if isinstance(it, Outcome)]
    results = [it.result for it in outcomes]
    sent, delivered = [it.pairs for it in results], [it.delivered for it in results]
    frames = [it.data_frames + it.receipt_frames for it in results]
    medians_s = [it.latency_p50_s for it in results if it.latency_p50_s is not None]
    return Case(
        run,
        seeds=len(results),
        seeds_missing=len(states) - len(results),
        packets=sum(sent),
        delivered=sum(delivered),
        island_share=fmean(it.island_share for it in results) if results else None,
        delivery=share(delivered, sent),
        frames_per_packet=ratio(frames, sent),
        frames_per_delivered=ratio(frames, delivered),
        latency_p50_s=ratio(medians_s, [1] * len(medians_s)),
        table_entries_mean=outcomes[0].table_entries_mean if outcomes else None,
        table_entries_max=outcomes[0].table_entries_max if outcomes else None,
        bundle_bytes_mean=outcomes[0].bundle_bytes_mean if outcomes else None,
    )
