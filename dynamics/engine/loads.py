"""Models what each bus draws as an admittance that depends on its voltage. Arrays are (scenarios, buses)."""

import numpy as np

from ...common.arrays import Complexes, Floats
from ...grid.network.case import Case
from ...grid.network.physics import Physics
from ..inputs.settings import Settings

LOW_VM = 0.7  # below it, every load is an impedance, as it must be for a fault to have a solution


class Loads:
    """Models loads that draw their initial power times z u^2 + i u + p, where u is the voltage over its initial one.

    `scale` is what events have made of it, `kept` what relays have left, and `held` the power of equipment that has no
    model, which keeps its current.
    """

    def __init__(
        self, case: Case, physics: Physics, vm: Floats, held: Complexes, settings: Settings, scenarios: int
    ) -> None:
        self._vm = vm
        self._lowest = np.minimum(LOW_VM, vm)
        self._recovery_s = settings.load_recovery_s
        self._steady = physics.load_coefficients(case).T.reshape(2, 4, -1)  # for P and for Q
        self._initial = self._steady_factors(vm[None])
        self.power = np.array([case.buses.pd_mw, case.buses.qd_mvar])[:, None] * self._initial / case.base_mva
        z, i = (self._steady[:, k, None] * vm ** (2 - k) / np.where(self._initial, self._initial, 1) for k in (0, 1))
        self._shares = (1 - i, i, 0 * z) if settings.zip is None else tuple(share + 0 * z for share in settings.zip)
        self.scale = np.ones((scenarios, len(vm)))
        self.kept = np.ones((scenarios, len(vm)))
        self.held = np.tile(held, (scenarios, 1))
        self._recovered = np.ones((2, scenarios, len(vm)))
        self.update()

    def update(self) -> None:
        """Recompute the admittances' terms after a change of `scale`, `kept` or `held`."""
        present = self.power * self.scale * self.kept * self._recovered
        z, i, p = (present[0] * share[0] - 1j * present[1] * share[1] for share in self._shares)
        self._terms = z / self._vm**2, (i - np.conj(self.held)) / self._vm, p
        self.is_linear = not (self._terms[1].any() or p.any())

    def admittance(self, vm: Floats) -> Complexes:
        """Return each bus's load admittance in p.u., at these voltages."""
        impedance, current, power = self._terms
        if self.is_linear:
            return impedance
        inverse = 1 / np.maximum(vm, self._lowest)
        return impedance + (current + power * inverse) * inverse

    def recover(self, vm: Floats, seconds: Floats) -> bool:
        """Move each load towards what the power flow has it draw. False if none moves.

        T dr/dt = steady(V) - r transient(V), where r multiplies the load, and both are shares of its initial power.
        """
        if self._recovery_s is None:
            return False
        z, i, p = self._shares
        ratio = np.maximum(vm, self._lowest) / self._vm
        transient = (z + i / ratio + p / ratio**2) * (vm / self._vm) ** 2
        steady = self._steady_factors(vm) / np.where(self._initial, self._initial, 1)
        change = (steady - self._recovered * transient) * (seconds / self._recovery_s) * (vm > 0) * (self.power != 0)
        if not np.abs(change).max() > 1e-12:
            return False
        self._recovered += change
        self.update()
        return True

    def _steady_factors(self, vm: Floats) -> Floats:
        z, i, p, exponent = self._steady.transpose(1, 0, 2)[:, :, None]
        return z * vm**2 + i * vm + p * np.maximum(vm, 1e-3) ** exponent
