"""How long a search may run. Counting work, and not time, gives one result for one seed."""

from citymap.support.progress import Progress, quietly

WORK_AN_AP_S = 1.0
"""The usual budget, for each access point."""

# What each piece of work is charged, in seconds of CPU: about what it took on one core of an EPYC.
SAMPLE_S = 8e-9
"""One height of a profile, in the diffraction kernel."""
PATH_S = 1e-7
ITM_S = 8e-5
ITM_SAMPLE_S = 1.5e-6
ARC_S = 3e-8
"""One arc in one subgradient step."""
CELL_S = 5e-10
"""One cell in one comparison of coverage."""
CALL_S = 6e-5
"""A handful of numpy calls."""

_PROGRESS_STEPS = 100


class Budget:
    """A search's allowance of work, in seconds of CPU that are charged and not measured."""

    def __init__(self, limit_s: float, stage: str = "", progress: Progress = quietly) -> None:
        self.limit_s = limit_s
        self.charged_s = 0.0
        self._stage = stage
        self._progress = progress
        self._shown = -1

    def charge(self, seconds: float) -> None:
        self.charged_s += seconds

    def share_used(self) -> float:
        share = self.charged_s / self.limit_s
        if (done := min(int(share * _PROGRESS_STEPS), _PROGRESS_STEPS)) > self._shown:
            self._shown = done
            self._progress(self._stage, done, _PROGRESS_STEPS)
        return share
