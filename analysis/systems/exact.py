"""A structure's exact probabilities, by RePyability's modules and binary decision diagram.

This file alone reaches below RePyability's public names, to put a limit on its work and to get
every element's importance in one pass. The version is pinned, and tests hold it to brute force.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from repyability import FaultTree
from repyability.rbd._ordered_bdd import OrderedBDD
from repyability.rbd.modular import NODE, PARALLEL, SERIES

from kelvinbench.analysis.systems.expression import Gate, Input, Structure
from kelvinbench.analysis.systems.lives import Chances
from kelvinbench.data.errors import InputError

MOST_BUILDING_STEPS = 200_000
MOST_NODES = 50_000
_MOST_NUMBERS_HELD = 20_000_000


class _TooTangled(Exception):
    pass


class _BoundedDiagram(OrderedBDD):
    steps = 0

    def node(self, variable: int, low: int, high: int) -> Any:
        self.steps += 1
        if self.steps > MOST_BUILDING_STEPS:
            raise _TooTangled
        return super().node(variable, low, high)


class _BoundedTree(FaultTree):
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        gates: dict[Any, Any] = {
            place: ("vote", len(inputs) - needed + 1, inputs)
            for place, (needed, inputs) in enumerate(structure.gates)
        }
        super().__init__(gates, dict.fromkeys(structure.elements, 0.5), top=len(gates) - 1)

    def _core(self, position: dict[Any, int]) -> tuple[list[Any], int]:
        """The diagram of what shared elements tie together. Its size hangs on their order."""
        try:
            return self._diagram(position, largest_first=False)
        except _TooTangled:
            return self._diagram(position, largest_first=True)

    def _diagram(self, modules: dict[Input, int], largest_first: bool) -> tuple[list[Any], int]:
        gates = self.structure.gates
        size: dict[Input, int] = {}
        for place, gate in enumerate(gates):
            size[place] = sum(size.get(x, 1) for x in gate.inputs)
        met: dict[Input, None] = {}
        waiting: list[Input] = [len(gates) - 1]
        while waiting:
            x = waiting.pop()
            if x not in met and x not in modules and isinstance(x, int):
                inputs = gates[x].inputs[::-1]
                waiting += sorted(inputs, key=lambda y: size.get(y, 1)) if largest_first else inputs
            met[x] = None
        order = [x for x in met if x in modules]
        diagram = _BoundedDiagram()
        works = {x: diagram.node(variable, 0, 1) for variable, x in enumerate(order)}
        for place, (needed, inputs) in enumerate(gates):
            if place in met and place not in modules:
                members = sorted((works[x] for x in inputs), key=diagram.var.__getitem__)
                if needed == len(members):  # folded from the far end, the work stays linear
                    works[place] = diagram.conjunction(members[::-1])
                else:
                    works[place] = diagram.at_least(members, needed)
        steps, (root,) = diagram.plan([works[len(gates) - 1]], lambda v: modules[order[v]])
        if len(steps) > MOST_NODES:
            raise _TooTangled
        return steps, root


class Solver:
    """`modules` are independent parts of the structure, each after its members. Where elements
    are shared, `steps` decide the rest: each is a module, and the slots that follow if it works
    and if it fails. Slot 0 is failure, slot 1 success, and step i fills slot i + 2.
    """

    def __init__(self, structure: Structure) -> None:
        self.elements = structure.elements
        try:
            self._solved = solved = _BoundedTree(structure)._decomposition
            self.modules = [_module(term) for term in solved.terms]
            self.steps: list[tuple[int, int, int]]
            self.steps, self.root = solved.core_plan() if solved.root is None else ([], solved.root)
            votes = (m for m in self.modules if isinstance(m, Gate) and m.needed < len(m.inputs))
            if len(self.steps) + sum(m.needed * len(m.inputs) for m in votes) > MOST_NODES:
                raise _TooTangled
        except _TooTangled:
            raise InputError(
                f"the structure is too tangled to work out exactly: it needs over {MOST_NODES:,} "
                f"nodes, or {MOST_BUILDING_STEPS:,} steps to build. Write the terms that share "
                "elements side by side, split the system, or give --simulate-only."
            ) from None

    def chances(self, of: Mapping[str, Chances]) -> Chances:
        """Works and fails are each summed in their own right, so a tiny one keeps its digits."""
        count = len(next(iter(of.values())).works)
        batch = max(1, _MOST_NUMBERS_HELD // (len(self.steps) + 2 * len(self.modules)))
        works, fails = np.empty(count), np.empty(count)
        for start in range(0, count, batch):
            some = slice(start, start + batch)
            works[some], fails[some] = self._solved.probabilities(
                {name: chance.works[some] for name, chance in of.items()},
                {name: chance.fails[some] for name, chance in of.items()},
                shape=len(works[some]),
            )
        return Chances(works.clip(0, 1), fails.clip(0, 1))

    def birnbaum(self, of: Mapping[str, Chances]) -> dict[str, float]:
        """The chance that each element decides whether the system works, at one time."""
        *_, slopes = self._solved.value_and_gradient(
            {name: chance.works.item() for name, chance in of.items()},
            {name: chance.fails.item() for name, chance in of.items()},
        )
        return {name: max(0.0, float(slopes.get(name, 0))) for name in self.elements}


def _module(term: tuple[Any, ...]) -> str | Gate:
    kind, members = term[:2]
    if kind == NODE:
        return str(members)
    if kind == SERIES:
        return Gate(len(members), members)
    return Gate(1 if kind == PARALLEL else term[2], members)
