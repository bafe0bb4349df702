"""A law of your own: broadcast when the error passes a share of the input, plus a fading floor.

reticent run --plugin examples/relative_law.py --set law.name=relative
"""

import math

from reticent import ConditionLaw, Snapshot


class Relative(ConditionLaw):
    """L_ii |e_i| > share · |u_i| + floor · exp(−decay · t)."""

    name = "relative"
    share: float = 0.4
    floor: float = 0.5
    decay: float = 2.0

    def check(self, neighbours: int) -> None:
        self.require("share", 0 < self.share < 0.5, "0 < share < 0.5")

    def triggers(self, now: Snapshot) -> bool:
        limit = self.share * now.z_hat + self.floor * math.exp(-self.decay * now.time)
        return now.degree * now.error > limit
