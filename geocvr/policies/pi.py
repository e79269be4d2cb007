"""The controller that sets how many vehicles CVR-PI holds (Zhu et al. 2024, appendix B)."""

import math
from dataclasses import dataclass


@dataclass
class PIController:
    """Turns each window's service level y into a number of vehicles to hold."""

    kp: float
    ki: float
    reference: float
    threshold: float
    fleet: int
    steps: int = 0
    level: float = 0.0
    output: float = 0.0
    integral: float = 0.0

    @property
    def held(self) -> int:
        """How many idle vehicles hold until the next step."""
        return self.fleet if self.level <= self.threshold else math.floor(self.output + 1e-9)

    def step(self, level: float) -> None:
        """Take the y of a window that has ended. At or below the threshold the controller rests."""
        self.steps, self.level = self.steps + 1, level
        if level <= self.threshold:
            return
        error = self.reference - level
        wanted = self.output + self.kp * error + self.ki * (self.integral + error)
        self.output = min(max(wanted, 0.0), self.fleet)
        if (wanted - self.output) * error <= 0:  # an error that pushes past a bound is not summed
            self.integral += error
