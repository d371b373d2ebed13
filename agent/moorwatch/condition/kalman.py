"""The Kalman filter's algebra, for a bank of filters that share F and H."""

from dataclasses import dataclass

import numpy as np

from moorwatch.quantities import Array


@dataclass
class Bank:
    """Its methods work in place: a bank's covariances are too large to copy for every window."""

    mean: Array  # x, (filters, states)
    covariance: Array  # P, (filters, states, states)

    def predict(self, decay: Array, process_noise: Array) -> None:
        """x ← F x and P ← F P Fᵀ + Q, from the diagonals of F (states,) and Q (filters, states)."""
        self.mean *= decay
        self.covariance *= decay[:, None] * decay
        np.einsum("fii->fi", self.covariance)[:] += process_noise

    def innovate(self, jacobian: Array, observed: Array) -> "Innovation":
        """For y = H x + e, with H (features, states) and y (features,)."""
        cross = jacobian @ self.covariance
        return Innovation(observed - self.mean @ jacobian.T, cross, cross @ jacobian.T)

    def update(self, correction: "Correction", first: int = 0) -> None:
        """x ← x + K v and P ← P - K S Kᵀ, in the filters from `first` on."""
        self.mean[first:] += correction.shift[first:]
        for covariance, root in zip(self.covariance[first:], correction.root[first:], strict=True):
            covariance -= root.T.copy() @ root  # with the copy, NumPy takes a faster path

    def after(self, correction: "Correction", row: int, states: slice) -> tuple[Array, Array]:
        """The mean and covariance that `update` would give to some states of one filter."""
        root = correction.root[row, :, states]
        return self.mean[row, states] + correction.shift[row, states], self.covariance[
            row, states, states
        ] - root.T @ root

    def reinitialise(self, state: int, mean: float, variance: float) -> None:
        self.covariance[:, state] = self.covariance[:, :, state] = 0.0
        self.mean[:, state] = mean
        self.covariance[:, state, state] = variance

    def record_noise(self, row: int, states: slice, variances: Array) -> None:
        """Make `states` of one filter stand for noise that was just added to as many of its first states."""
        covariance = self.covariance[row]
        self.mean[row, states] = covariance[states] = covariance[:, states] = 0.0
        noise = np.diag(variances)
        covariance[states, states] = covariance[states, : len(noise)] = covariance[: len(noise), states] = noise

    def copy_filter(self, source: int, targets: np.ndarray | list[int]) -> None:
        self.mean[targets] = self.mean[source]
        for target in targets:
            self.covariance[target] = self.covariance[source]


@dataclass(frozen=True)
class Innovation:
    value: Array  # v = y - H x, (filters, features)
    cross: Array  # H P
    predicted: Array  # H P Hᵀ, which is S without the observation noise

    def correction(self, noise: Array) -> "Correction":
        """With S = H P Hᵀ + `noise` = L Lᵀ and K = P Hᵀ S⁻¹."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.predicted + noise))
        root = whiten @ self.cross
        return Correction(((whiten @ self.value[..., None]).swapaxes(1, 2) @ root)[:, 0], root)


@dataclass(frozen=True)
class Correction:
    shift: Array  # K v, (filters, states)
    root: Array  # L⁻¹ H P, (filters, features, states), whose square is K S Kᵀ
