"""Water, K0, earthworks and a seismic force, in UFL. The laws see none of it: they work in effective stress.

A table acts by the body force -∇p. That equals the pore pressure within the ground together with the pressure of free
water on all of its surface, so no boundary need be found, and the depth of water over the ground leaves no error.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from ufl.core.expr import Expr

from frictionfield.case.schema import Case
from frictionfield.discrete.assembly import Array
from frictionfield.discrete.domain import Domain
from frictionfield.discrete.quadrature import PointFields
from frictionfield.model.law import SCALAR, SYMMETRIC, VECTOR, Named
from frictionfield.preprocess.selection import cell_materials
from frictionfield.preprocess.stages import Earthworks, Moment, hydrostatic, wetness

GHOST = 1e-9
"""The share of its stiffness that a cell has while it is not there, so that its nodes follow the ground."""


def has_ground(case: Case) -> bool:
    return bool(case.water or case.seismic or case.ground_keys or case.has_earthworks)


def overburden_stages(case: Case) -> dict[str, int]:
    """The parameters that hold the weight of the ground above a point, each at the end of a stage."""
    keys = case.ground_keys
    count = case.stages + 1 if "pore_pressure_ratio" in keys else int("k0" in keys)
    return {f"overburden_{stage}": stage for stage in range(count)}


@dataclass(frozen=True)
class Site:
    """One point's parameters, and the state of its cell at the moment."""

    at: Named
    now: Named


class Ground:
    """Only a case that uses some of this has one. `move_to` sets the moment, which has no derivative."""

    def __init__(self, case: Case, domain: Domain, loaded: Expr) -> None:
        self._case, self._domain, self._keys, self._loaded = case, domain, case.ground_keys, loaded
        self.works, self.changes = Earthworks(case, domain.grid), case.has_earthworks
        self._overburden = overburden_stages(case)
        self.parameters = dict.fromkeys((*self._keys, *self._overburden), SCALAR)
        self.history = dict.fromkeys(("felt_strain", "missed_strain"), SYMMETRIC) if self.changes else {}
        """A cell feels only the strain that comes while it is active."""
        self.carried = dict.fromkeys(("strain", "whole_strain"), SYMMETRIC) if self.changes else {}
        wet = case.water or {"pore_pressure", "pore_pressure_ratio"} & set(self._keys)
        self.outputs = {name: name for name in ["pore_pressure"] * bool(wet) + ["present"] * self.changes}

        names = ("active", "stressed", "present", "native", "soaked", "hydrostatic", "uplift")
        self.state = PointFields(domain.mesh, domain.degree, seepage=VECTOR, **dict.fromkeys(names, SCALAR))
        self._rows = self.state.space.cell_node_list[: len(domain.cell_ids)]
        self._corners = domain.grid.points[domain.grid.cells[domain.cell_ids]]
        materials, which = cell_materials(case, domain.grid)
        self.saturates = np.array([each.saturated_density is not None for each in materials])[which]
        self._shaking = fd.Constant((0.0,) * domain.dimension)
        self._blend = [fd.Constant(0.0) for _ in self._overburden]
        self._moment: Moment | None = None
        self.move_to(Moment(0))

    def _set(self, name: str, values: Array) -> None:
        """From a value for each of this rank's cells."""
        columns = self.state.columns[name]
        self.state.function.dat.data[self._rows, columns] = np.reshape(values, (-1, 1, columns.stop - columns.start))

    def move_to(self, moment: Moment) -> None:
        if moment == self._moment:
            return
        self._moment, case, works, mine = moment, self._case, self.works, self._domain.cell_ids
        wet, seepage = wetness(case, moment, self._corners)
        self._set("seepage", seepage)
        self._set("soaked", wet * self.saturates[mine])
        if case.water:
            self._set("hydrostatic", hydrostatic(case, moment, self._corners.mean(axis=1)))
        for name, values in dict(
            active=works.active(moment.stage),
            stressed=works.stressed(moment),
            present=works.present(moment),
            native=works.placed == 0,
        ).items():
            self._set(name, 1.0 * values[mine])
        if case.seismic:
            full = np.linalg.norm(case.gravity or 0) * np.array(case.seismic.coefficient)
            self._shaking.assign(moment.done(case.seismic.stage or case.stages) * full)
        for stage, blend in enumerate(self._blend):
            blend.assign(float(moment.done(stage) - moment.done(stage + 1)))

    def _ratio_and_field(self, at: Named, overburden: Expr) -> Expr:
        """The pore pressure that is not the table's."""
        given = at.pore_pressure if "pore_pressure" in self._keys else 0
        return given + (at.pore_pressure_ratio * overburden if "pore_pressure_ratio" in self._keys else 0)

    def excess(self, site: Site) -> Expr:
        """The same, at the moment."""
        parts = zip(self._blend, self._overburden, strict=True)
        overburden = sum(blend * getattr(site.at, name) for blend, name in parts)
        return self._loaded * site.now.present * self._ratio_and_field(site.at, overburden)

    def at_rest(self, site: Site) -> Expr:
        """The effective stress that K0 gives."""
        at, dimension = site.at, self._domain.dimension
        if "k0" not in self._keys:
            return fd.zero(dimension, dimension)
        vertical = site.now.native * (at.overburden_0 - site.now.uplift - self._ratio_and_field(at, at.overburden_0))
        return -vertical * fd.diag(fd.as_vector([1 if axis == self._case.up else at.k0 for axis in range(dimension)]))

    def propped(self, site: Site) -> Expr:
        """The part of it that made-up forces balance. They come off as the weight goes on, so level ground stays."""
        return (1 - self._loaded) * site.now.stressed * self.at_rest(site)

    def for_law(self, site: Site) -> Named:
        """The parameters as the law sees them. A cell that is not active cannot break."""
        at, now = site.at, site.now
        changes = dict(initial_stress=(now.native if self.changes else 1) * at.initial_stress + self.at_rest(site))
        if self.changes:
            changes["fracture_energy"] = now.active * at.fracture_energy
        return Named(**vars(at) | changes)

    def felt(self, strain: Expr, site: Site) -> Expr:
        if not self.changes:
            return strain
        return site.now.active * (strain - site.at.missed_strain) + (1 - site.now.active) * site.at.felt_strain

    def update(self, seen: Named) -> Mapping[str, Expr]:
        return dict(felt_strain=seen.strain, missed_strain=seen.whole_strain - seen.strain) if self.changes else {}

    def load(self, site: Site, gravity: Expr, v: Expr, gradient: Expr) -> Expr:
        """The work of the weight, the water and the seismic force on v, per unit volume."""
        at, now, density = site.at, site.now, site.at.density
        if "saturated_density" in self._keys:
            density += now.soaked * (at.saturated_density - at.density)
        force = self._loaded * (density * gravity - now.seepage) + density * self._shaking
        work = now.present * fd.dot(force, v) + self.excess(site) * fd.tr(gradient)
        return work + fd.inner(self.propped(site), gradient)

    def reported(self, site: Site) -> dict[str, Expr]:
        pressure = self._loaded * site.now.present * site.now.hydrostatic + self.excess(site)
        values = dict(pore_pressure=pressure, present=site.now.present)
        return {name: values[name] for name in self.outputs}
