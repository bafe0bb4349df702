"""The laws solved a second way: dense matrices and scipy's ODE solver with event location.

It shares no code with the product. The simulator's speed is also measured against it.
"""

import numpy as np
from scipy.integrate import solve_ivp


class Oracle:
    def __init__(self, scenario):
        size = scenario.graph.size
        self.weights = np.zeros((size, size))
        for i, sources in enumerate(scenario.graph.sources):
            for j, weight in sources:
                self.weights[i, j] = weight
        self.degrees = self.weights.sum(axis=1)
        self.laplacian = np.diag(self.degrees) - self.weights
        self.law = scenario.law.name
        self.p = {key: np.array(values) for key, values in scenario.law.parameters.items()}
        self.duration = scenario.duration
        self.x = np.array(scenario.initial)
        self.x_hat = self.x.copy()
        self.eta = self.p.get("eta0", np.zeros(size))
        self.events = [[0.0] for _ in range(size)]

    def excess(self, x):
        seen = x if self.law.endswith("continuous") else self.x_hat
        q = 0.5 * (self.weights * ((seen[None] - seen[:, None]) ** 2).sum(axis=2)).sum(axis=1)
        return self.degrees * ((self.x_hat - x) ** 2).sum(axis=1) - 0.5 * self.p["sigma"] * q

    def margins(self, t, x, eta):
        """Positive for the agents that must broadcast."""
        p, law = self.p, self.law
        if law.startswith("static"):
            return self.excess(x)
        if law.startswith("dynamic"):
            return p["theta"] * self.excess(x) - eta
        e2 = ((self.x_hat - x) ** 2).sum(axis=1)
        if law == "seyboth":
            return np.sqrt(e2) - p["c0"] - p["c1"] * np.exp(-p["alpha"] * t)
        z2 = ((self.laplacian @ (self.x_hat if law == "garcia" else x)) ** 2).sum(axis=1)
        if law == "meng-chen":
            return e2 - p["sigma"] * z2
        return e2 - p["sigma"] * p["a"] * (1 - p["a"] * self.degrees) / self.degrees * z2

    def solve(self, method="DOP853", tolerance=1e-12, max_step=0.005):
        """Every agent's event times, and the final states."""
        if self.law in ("periodic", "meng-chen"):
            self._sample()
        else:
            self._integrate(method=method, rtol=tolerance, atol=tolerance, max_step=max_step)
        return self.events, self.x

    def _fire(self, t, due):
        for i in np.flatnonzero(due):
            self.x_hat[i] = self.x[i]
            self.events[i].append(t)

    def _sample(self):
        period, t = self.p["period"][0], 0.0
        for k in range(1, int(np.ceil(self.duration / period))):
            self.x, t = self.x - period * self.laplacian @ self.x_hat, k * period
            everyone = np.ones(len(self.x))
            self._fire(t, everyone if self.law == "periodic" else self.margins(t, self.x, 0) > 0)
        self.x = self.x - (self.duration - t) * self.laplacian @ self.x_hat

    def _integrate(self, **settings):
        shape, cut, t = self.x.shape, self.x.size, 0.0

        def rate(t, y):
            eta_rate = np.zeros(shape[0])
            if self.law.startswith("dynamic"):
                excess = self.excess(y[:cut].reshape(shape))
                eta_rate = -self.p["beta"] * y[cut:] - self.p["xi"] * excess
            return np.concatenate(((-self.laplacian @ self.x_hat).ravel(), eta_rate))

        def crossing(t, y):
            return self.margins(t, y[:cut].reshape(shape), y[cut:]).max()

        crossing.terminal, crossing.direction = True, 1
        while t < self.duration:
            start = np.concatenate((self.x.ravel(), self.eta))
            found = solve_ivp(rate, (t, self.duration), start, events=crossing, **settings)
            t, y = found.t[-1], found.y[:, -1]
            self.x, self.eta = y[:cut].reshape(shape), y[cut:]
            if found.status == 1:
                margins = self.margins(t, self.x, self.eta)
                due = margins >= margins.max()
                while due.any():
                    self._fire(t, due)
                    due = self.margins(t, self.x, self.eta) > 0
