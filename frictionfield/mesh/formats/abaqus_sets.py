"""The named sets of an Abaqus model, in which each instance has numbers and names of its own."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from frictionfield.capacity import MESH_GROUPS, MESH_NUMBERS
from frictionfield.mesh.grid import Indices

STRIDE = 10**10
"""Node or element n of instance i has the tag n + i × STRIDE. Abaqus's own numbers have at most nine digits."""


class Sets:
    """Sets of tags, by the instance that defines each and by a name whose case does not matter.

    Instances are counted from 0, and the assembly counts as the one after the last.
    """

    def __init__(self, instances: Sequence[str]) -> None:
        self.instances, self.assembly = instances, len(instances)
        self._numbers = {name.lower(): i for i, name in enumerate(instances)}
        self._names: dict[tuple[int, str], str] = {}
        self._parts: dict[tuple[int, str], list[Indices]] = {}
        self._size = 0

    def add(self, scope: int, name: str, tags: Indices) -> None:
        """A name that is used again adds to its set."""
        self._names.setdefault((scope, name.lower()), name)
        self._parts.setdefault((scope, name.lower()), []).append(tags)
        self._size += len(tags)
        MESH_GROUPS.check(len(self._names))
        MESH_NUMBERS.check(self._size, "in its sets")

    def instance(self, name: str) -> int:
        if name.lower() not in self._numbers:
            raise ValueError(f"there is no instance {name!r}")
        return self._numbers[name.lower()]

    def _members(self, key: tuple[int, str]) -> Indices:
        if len(self._parts[key]) > 1:
            self._parts[key] = [np.unique(np.concatenate(self._parts[key]))]
        return self._parts[key][0]

    def get(self, scope: int, item: str) -> Indices | None:
        """The tags that a number or a set's name stands for. Either may follow the name of its instance and a dot."""
        *outer, name = item.lower().rsplit(".", 2)
        places = [(scope, item.lower())]
        if outer and outer[-1] in self._numbers:
            places.append((self._numbers[outer[-1]], name))
        places += [(self.assembly, item.lower())] + [(0, item.lower()), (0, name)] * (self.assembly == 1)
        for where, key in places:
            if key.isdecimal():
                return np.array([where * STRIDE + int(key)])
            if (where, key) in self._parts:
                return self._members((where, key))
        return None

    def find(self, scope: int, item: str) -> Indices:
        if (tags := self.get(scope, item)) is None:
            raise ValueError(f"there is no set {item!r}")
        return tags

    def named(self) -> dict[str, Indices]:
        """Each set under the name that a case uses for it.

        An instance's set is `INSTANCE.NAME` if there are several instances, or if the assembly uses its name too.
        """
        uses, sets = Counter(name for _, name in self._names), {}
        for (scope, key), name in self._names.items():
            long = scope < self.assembly and (self.assembly > 1 or uses[key] > 1)
            sets[f"{self.instances[scope]}.{name}" if long else name] = self._members((scope, key))
        return sets
