"""Seeded inputs for the further programs. Most are sparse and shuffled, so that neighbours have unrelated numbers."""

import numpy as np
from facts import Facts, main

EDGE = "source:node,target:node"
SOURCE = 500


def forest(facts: Facts) -> None:
    """Each node points to one that was made before it."""
    nodes = facts.scaled(300_000)
    ids, child = facts.rng.permutation(nodes), np.arange(1, nodes)
    facts.entities("node", nodes)
    facts.relation("edge", EDGE, ids[child], ids[(facts.rng.random(nodes - 1) * child).astype(np.int64)])


def grid(facts: Facts) -> None:
    """Streets that go right and down from SOURCE, in the corner."""
    side = max(facts.scaled(700, 0.5), 25)
    ids = facts.rng.permutation(side * side)
    ids[ids == SOURCE], ids[0] = ids[0], SOURCE
    ids = ids.reshape(side, side)
    facts.entities("node", side * side)
    source, target = np.append(ids[:, :-1], ids[:-1]), np.append(ids[:, 1:], ids[1:])
    facts.relation("edge", EDGE + ",weight", source, target, weights=100)


def weighted(facts: Facts) -> None:
    nodes = facts.scaled(800, 0.5)
    facts.entities("node", nodes)
    facts.relation("edge", EDGE + ",weight", facts.below(nodes, 4 * nodes), facts.below(nodes, 4 * nodes), weights=100)


def brackets(facts: Facts) -> None:
    """Calls and returns among modules of 200 nodes, which are shuffled."""
    size = 200
    nodes = size * facts.scaled(1_000)
    ids = facts.rng.permutation(nodes)
    facts.entities("node", nodes)
    for name, share in [("edge", 0.55), ("opening", 0.5), ("closing", 0.5)]:
        first = facts.below(nodes, int(share * nodes))
        facts.relation(name, EDGE, ids[first], ids[first - first % size + facts.below(size, len(first))])


def loans(facts: Facts) -> None:
    """Functions of 100 points in a row, each with 30 lifetimes of its own."""
    size, lifetimes = 100, 30
    nodes = size * facts.scaled(100)
    point = np.arange(nodes)
    step, at = point[point % size < size - 1], facts.some(point, 0.5)
    facts.entities("node", nodes)
    facts.relation("edge", EDGE, step, step + 1)
    ends = [at - at % size + facts.below(lifetimes, len(at)) for _ in range(2)]
    facts.write("loan", "outer:node,inner:node,point:node", [*ends, at])


if __name__ == "__main__":
    main(forest, grid, weighted, brackets, loans)
