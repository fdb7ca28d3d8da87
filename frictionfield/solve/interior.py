"""The way through a hard step: a primal-dual interior-point method for d > d_n.

An active-set method moves the edge of the damaged zone by one node an iteration, and flounders where much of the body
is at its strength. A barrier has neither trouble. It ends near the solution, and the active-set method finishes.
"""

import numpy as np

from frictionfield.solve.assembly import Array
from frictionfield.solve.stability import least_stable_mode
from frictionfield.solve.step import LOG, Step

STABLE = 1.1
"""The largest eigenvalue accepted. A band can shift sideways at no cost, which gives a value of about 1."""


def _convexity_for(growth: float) -> float:
    """Enough to make the Jacobian definite, with a margin that widens as the instability grows."""
    return max(0.01, 1 - float(np.interp(growth, (1, 1.3), (0.97, 0.8))) / max(growth, 0.5))


def nucleation_seed(step: Step) -> Array | None:
    """If much intact material is past its strength at once: a bump at the place where a band should start.

    That is the middle of its least tough part. Left alone, a band would start at a boundary, where half of one will do.
    """
    system, domain = step.system, step.system.domain
    volumes, growing = system.volume_gradient[:, -1], step.free(step.trial.residual)[:, -1]
    fresh = growing & (step.trial.z[:, -1] == 0)
    if step.converged or domain.sum(volumes[fresh]) < max(
        0.05 * domain.sum(volumes), 0.5 * domain.sum(volumes[growing])
    ):
        return None
    toughness, points = system.cost / volumes, domain.grid.points[domain.node_ids]
    weakest = fresh & (toughness < -1.01 * domain.max(-toughness[fresh]))
    weights = weakest * volumes * step.trial.residual[:, -1] / np.maximum(system.cost, 1e-300)
    middle = np.array([domain.sum(weights * x) for x in points.T]) / domain.sum(weights)
    distance = np.linalg.norm(points - middle, axis=1)
    distance = np.abs(distance + domain.max(-distance[weakest]))
    return np.asarray(np.exp(-((distance / system.case.phase_field.length) ** 2)))


def approach(step: Step, hint: Array, level: float, depth: float, seed: Array | None) -> None:
    """Bring `step` near a stable solution.

    `hint` shows how much d may change. The barrier starts at `level` and is weakened to `depth`, or further.
    It pushes harder on the `seed`, which so acts as a flaw that fades with it.
    """
    system, domain, lower = step.system, step.system.domain, step.lower
    breakable = ~system.held[:, -1] & (lower[:, -1] < 1 - 1e-6)
    cost = np.where(breakable, system.cost, 1)
    push = cost * (1 + (0 if seed is None else 300 * seed))

    gap = (step.trial.z - lower)[:, -1]
    sample = gap if domain.sum(gap * cost) > 0 else np.minimum(np.abs(hint[:, -1]), 1e-2)
    size = domain.sum(sample**2 * cost) / (domain.sum(sample * cost) + 1e-300) + 1e-30
    overstress = min(max(step.damage_error, 1e-4), 0.1)
    cuts = 0
    # At a node with little damage, g responds to changes of d as small as 1 / m.
    reach = step.trial.z[:, -1] + 3 / system.start.typical_m
    inside, force = np.zeros_like(breakable), np.zeros_like(gap)
    mode = np.outer(np.sin(12.9898 * domain.node_ids), np.ones(lower.shape[1]))

    while True:
        step.count_iteration()
        barrier = level * np.minimum(size, reach) * overstress / 10
        # A gap and a force are comparable when gap = compliance * force.
        compliance = np.minimum(size, reach) / overstress / 10 / cost
        z, residual = step.trial.z.copy(), step.trial.residual[:, -1]
        gap = (z - lower)[:, -1]
        joining = breakable & ~inside & ((residual < 0.3 * cost) | (gap > 0))
        if domain.any(joining):
            lead = gap - compliance * np.maximum(residual, 0)
            root = np.sqrt(lead**2 + 4 * barrier * push * compliance)
            centred = np.where(lead > 0, (root + lead) / 2, 2 * barrier * push * compliance / (root + abs(lead)))
            gap = np.where(
                joining, np.clip(centred, 1e-14 * lower[:, -1], np.maximum(gap, (1 - lower[:, -1]) / 4)), gap
            )
            force[joining] = (barrier * push / gap)[joining]
            z[:, -1] = lower[:, -1] + gap
            inside |= joining
            step.move_to(z, step.trial.load)
        gap = np.where(inside, np.maximum(gap, 1e-100), 1)

        residual, diagonal, floor = step.trial.residual.copy(), np.zeros_like(z), lower.copy()
        residual[:, -1] -= inside * barrier * push / gap
        diagonal[:, -1] = inside * force / gap
        floor[:, -1] += inside * 0.1 * gap
        free = step.free(residual)
        free[:, -1] = inside & ~((z[:, -1] >= 1) & (residual[:, -1] < 0))
        while True:
            direction = step.direction(residual, free, diagonal)
            mode = sum(v / (domain.max(np.abs(v[:, -1])) + 1e-300) for v in (mode, direction.z))
            growth, mode = least_stable_mode(step, mode)
            needed = _convexity_for(growth)
            if growth * (1 - step.convexity) < 1:
                break
            step.convexity = max(needed, min(1.0, 1.5 * step.convexity))

        share, left = step.search(direction, residual, floor, diagonal)
        step.convexity = max(needed, step.convexity / 2)
        moved = step.amount(step.trial.z - z)
        clipped = step.amount(z + share * direction.z - step.trial.z) / moved
        moved /= step.amount(step.trial.z - lower)
        force = np.maximum(
            force + share * (barrier * push / gap - force - force / gap * direction.z[:, -1]), force / 10
        )
        gap = np.where(inside, np.maximum((step.trial.z - lower)[:, -1], 1e-100), 1)
        force = inside * np.clip(force, 1e-3 * barrier * push / gap, 1e3 * barrier * push / gap)
        LOG.debug(
            "    barrier %.0e, growth %.2f, share %.2g, clipped %.2f, moved %.0e", level, growth, share, clipped, moved
        )

        if step.easing and share == 1 and abs(left) < 0.3:
            step.ease(0.3 * step.easing if step.easing > 5e-3 else 0.0)
        elif not step.easing and share < 0.3 and step.force_error > 10 * step.tolerance and (cuts := cuts + 1) > 2:
            step.ease(min(0.2, 20 * step.force_error))
            cuts = 0
        if growth < STABLE and moved < 0.02 * share and level <= depth and not step.easing:
            z = step.trial.z.copy()
            resting = inside & (gap < compliance * force)
            z[resting, -1] = lower[resting, -1]
            step.move_to(z, step.trial.load)
            return
        if share == 1 and clipped < 0.5:
            least = depth if growth < STABLE else max(depth, 3e-3)
            level = min(level, max(level * float(np.clip(moved, 0.05, 0.3)), least))
        size = max(size, domain.sum(gap**2 * cost * inside) / (domain.sum(gap * cost * inside) + 1e-300))
