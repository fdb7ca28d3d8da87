"""The way through a hard step: a primal-dual interior-point method for d > d_n.

An active-set method moves the edge of the damaged zone by one node an iteration, and flounders where much of the body
is at its strength. A barrier has neither trouble. It ends near the solution, and the active-set method finishes.
"""

import numpy as np
from numpy.typing import NDArray

from frictionfield.discrete.assembly import Array
from frictionfield.solver.iterate import LOG, Iterate
from frictionfield.solver.stability import least_stable_mode

STABLE = 1.1
"""The largest eigenvalue accepted. A band can shift sideways at no cost, which gives a value of about 1."""
NEARLY_PLASTIC = 1e3
"""Above this m the first softening is too slight to grow a band from a point, so the seed is a whole plane."""


def _convexity_for(growth: float) -> float:
    """Enough to make the Jacobian definite, with a margin that widens as the instability grows."""
    return max(0.01, 1 - float(np.interp(growth, (1, 1.3), (0.97, 0.8))) / max(growth, 0.5))


def nucleation_seed(iterate: Iterate) -> Array | None:
    """If much intact material is past its strength at once: a bump at the place where a band should start.

    That is the middle of its least tough part. Left alone, a band would start at a boundary, where half of one will do.
    """
    system, domain = iterate.system, iterate.system.domain
    volumes, growing = system.volume_gradient[:, -1], iterate.free(iterate.trial.residual)[:, -1]
    fresh = growing & (iterate.trial.z[:, -1] == 0)
    if iterate.converged or domain.sum(volumes[fresh]) < max(
        0.05 * domain.sum(volumes), 0.5 * domain.sum(volumes[growing])
    ):
        return None
    toughness, points = system.cost / volumes, domain.grid.points[domain.node_ids]
    weakest = fresh & (toughness < -1.01 * domain.max(-toughness[fresh]))
    weights = weakest * volumes * iterate.trial.residual[:, -1] / np.maximum(system.cost, 1e-300)
    middle = np.array([domain.sum(weights * x) for x in points.T]) / domain.sum(weights)
    distance = np.linalg.norm(points - middle, axis=1)
    if system.start.typical_m > NEARLY_PLASTIC:
        normals = system.equations.points["normal"]
        spread = domain.comm.allreduce(np.einsum("p,pi,pj", system.parameters.volumes, normals, normals))
        distance = np.abs((points - middle) @ np.linalg.eigh(spread)[1][:, -1])
    distance = np.abs(distance + domain.max(-distance[weakest]))
    return np.asarray(np.exp(-((distance / system.case.phase_field.length) ** 2)))


class _Barrier:
    """The term -μ log(d - d_n) at the nodes `inside`: those that are damaged or near their strength."""

    def __init__(self, iterate: Iterate, hint: Array, level: float, seed: Array | None) -> None:
        system, self._iterate, self.level = iterate.system, iterate, level
        self._floor = iterate.lower[:, -1]
        self._breakable = ~system.held[:, -1] & (self._floor < 1 - 1e-6)
        self._cost = np.where(self._breakable, system.cost, 1)
        self._push = self._cost * (1 + (0 if seed is None else 300 * seed))
        self.inside, self._force = np.zeros_like(self._breakable), np.zeros_like(self._cost)

        gap = iterate.trial.z[:, -1] - self._floor
        self._size = 1e-30 + self._typical(gap if system.domain.any(gap > 0) else np.minimum(abs(hint[:, -1]), 1e-2))
        self._overstress = min(max(iterate.damage_error, 1e-4), 0.1)
        # At a node with little damage, g responds to changes of d as small as 1 / m.
        self._reach = iterate.trial.z[:, -1] + 3 / system.start.typical_m

    def _typical(self, gap: Array) -> float:
        total = self._iterate.system.domain.sum
        return total(gap**2 * self._cost) / (total(gap * self._cost) + 1e-300)

    @property
    def _gap(self) -> Array:
        return np.where(self.inside, np.maximum(self._iterate.trial.z[:, -1] - self._floor, 1e-100), 1)

    def centre(self) -> None:
        """Set μ for this iteration, and lift the nodes that newly need the barrier off their bound."""
        iterate, scale = self._iterate, np.minimum(self._size, self._reach)
        self._mu = self.level * scale * self._overstress / 10 * self._push
        # A gap and a force are comparable when gap = compliance * force.
        self._compliance = scale / self._overstress / 10 / self._cost
        z, residual = iterate.trial.z.copy(), iterate.trial.residual[:, -1]
        gap = z[:, -1] - self._floor
        joining = self._breakable & ~self.inside & ((residual < 0.3 * self._cost) | (gap > 0))
        if iterate.system.domain.any(joining):
            lead, product = gap - self._compliance * np.maximum(residual, 0), self._mu * self._compliance
            root = np.sqrt(lead**2 + 4 * product)
            centred = np.where(lead > 0, (root + lead) / 2, 2 * product / (root + abs(lead)))
            centred = np.clip(centred, 1e-14 * self._floor, np.maximum(gap, (1 - self._floor) / 4))
            self._force[joining] = (self._mu / centred)[joining]
            z[joining, -1] = (self._floor + centred)[joining]
            self.inside |= joining
            iterate.move_to(z, iterate.trial.load)

    def linearised(self) -> tuple[Array, NDArray[np.bool_], Array, Array]:
        """The residual, the free unknowns, the addition to the Jacobian's diagonal, and the least next z."""
        iterate, gap = self._iterate, self._gap
        residual, diagonal, least = iterate.trial.residual.copy(), np.zeros_like(iterate.lower), iterate.lower.copy()
        residual[:, -1] -= self.inside * self._mu / gap
        diagonal[:, -1] = self.inside * self._force / gap
        least[:, -1] += self.inside * 0.1 * gap
        free = iterate.free(residual)
        free[:, -1] = self.inside & ~((iterate.trial.z[:, -1] >= 1) & (residual[:, -1] < 0))
        self._last_gap = gap
        return residual, free, diagonal, least

    def follow(self, change: Array, share: float) -> None:
        """Update the multipliers after z has moved by `share` of `change`."""
        force, last, gap = self._force, self._last_gap, self._gap
        force = np.maximum(force + share * (self._mu / last - force - force / last * change[:, -1]), force / 10)
        self._force = self.inside * np.clip(force, 1e-3 * self._mu / gap, 1e3 * self._mu / gap)
        self._size = max(self._size, self._typical(gap * self.inside))

    def remove(self) -> None:
        """Put the nodes that only the barrier holds up back on their bound."""
        iterate, z = self._iterate, self._iterate.trial.z.copy()
        resting = self.inside & (self._gap < self._compliance * self._force)
        z[resting, -1] = self._floor[resting]
        iterate.move_to(z, iterate.trial.load)


def approach(iterate: Iterate, hint: Array, level: float, depth: float, seed: Array | None) -> None:
    """Bring `iterate` near a stable solution.

    `hint` shows how much d may change. The barrier starts at `level` and is weakened to `depth`, or further.
    It pushes harder on the `seed`, which so acts as a flaw that fades with it.
    """
    domain, barrier = iterate.system.domain, _Barrier(iterate, hint, level, seed)
    mode: Array = np.outer(np.sin(12.9898 * domain.node_ids), np.ones(iterate.lower.shape[1]))
    growth = 1.0
    while True:
        iterate.count_iteration()
        barrier.centre()
        z, (residual, free, diagonal, least) = iterate.trial.z, barrier.linearised()
        while True:
            direction = iterate.direction(residual, free, diagonal)
            start = np.add(*(v / (domain.max(np.abs(v[:, -1])) + 1e-300) for v in (mode, direction.z)))
            growth, mode = least_stable_mode(iterate, start, 2 if growth < 0.85 else 4)
            if iterate.convexity == 1 or growth * (1 - iterate.convexity) < 1:
                break
            iterate.convexity = max(_convexity_for(growth), min(1.0, 1.5 * iterate.convexity))

        share, _ = iterate.search(direction, residual, least, diagonal)
        barrier.follow(direction.z, share)
        iterate.convexity = max(_convexity_for(growth), iterate.convexity / 2)
        clipped = iterate.amount(z + share * direction.z - iterate.trial.z) / iterate.amount(iterate.trial.z - z)
        moved = iterate.amount(iterate.trial.z - z) / iterate.amount(iterate.trial.z - iterate.lower)
        LOG.debug("    barrier %.0e, growth %.2f, share %.2g, moved %.0e", barrier.level, growth, share, moved)

        if growth < STABLE and moved < 0.02 * share and barrier.level <= depth:
            barrier.remove()
            return
        if share == 1 and clipped < 0.5:
            weakest = depth if growth < STABLE else max(depth, 3e-3)
            barrier.level = min(barrier.level, max(barrier.level * float(np.clip(moved, 0.05, 0.3)), weakest))
