"""Seeded inputs in the shapes that Datalog papers use. The scale multiplies the number of derived facts."""

import numpy as np
from facts import Facts, Ints, main

EDGE = "source:node,target:node"
SOURCE = 500


def uniform(facts: Facts, nodes: int) -> None:
    """A Gn-p graph with five edges to a node, as G5K has. Nearly every node reaches every other."""
    facts.entities("node", nodes)
    facts.relation("edge", EDGE, facts.below(nodes, 5 * nodes), facts.below(nodes, 5 * nodes))


def g400(facts: Facts) -> None:
    uniform(facts, facts.scaled(400, 0.5))


def g1200(facts: Facts) -> None:
    uniform(facts, facts.scaled(1_200, 0.5))


def g2000(facts: Facts) -> None:
    uniform(facts, facts.scaled(2_000, 0.5))


def rmat(facts: Facts, nodes: int) -> None:
    """Ten weighted edges to a node, skewed as in a social network. The best-linked node is SOURCE."""
    nodes = max(nodes, 2 * SOURCE)
    source, target = np.zeros((2, 10 * nodes), np.int64)
    for _ in range(nodes.bit_length()):
        draw = facts.rng.random(10 * nodes, np.float32)  # The four quadrants get 45, 22, 22 and 11 in 100.
        source = 2 * source + (draw >= 0.67)
        target = 2 * target + ((draw >= 0.45) & (draw < 0.67) | (draw >= 0.89))
    ids = facts.rng.permutation(nodes)
    ids[ids == SOURCE], ids[0] = ids[0], SOURCE
    facts.entities("node", nodes)
    facts.relation("edge", EDGE + ",weight", ids[source % nodes], ids[target % nodes], weights=100)


def rmat400k(facts: Facts) -> None:
    rmat(facts, facts.scaled(400_000))


def rmat1m(facts: Facts) -> None:
    rmat(facts, facts.scaled(1_000_000))


def statements(facts: Facts, variables: int, size: int, share: float, foreign: float = 0) -> tuple[Ints, Ints]:
    """Pairs of variables from one module of `size`, but for a few whose second is from anywhere."""
    count = int(variables * share)
    first = facts.below(variables, count)
    local = first - first % size + facts.below(size, count)
    return first, np.where(facts.rng.random(count) < foreign, facts.below(variables, count), local)


def pointers(facts: Facts) -> None:
    """The four kinds of pointer statement of a C program with many small modules."""
    size = 100
    variables = size * facts.scaled(4_000)
    facts.entities("variable", variables)
    for name, header, share, foreign in [
        ("address-of", "target:variable,object:variable", 0.3, 0),
        ("assignment", "target:variable,source:variable", 0.6, 0.005),
        ("load", "target:variable,pointer:variable", 0.15, 0),
        ("store", "pointer:variable,source:variable", 0.1, 0),
    ]:
        facts.relation(name, header, *statements(facts, variables, size, share, foreign))


def expressions(facts: Facts) -> None:
    """Assignments among the expressions v, *v and **v. There are far more aliases than flows, as in httpd."""
    size = 60
    variables = size * facts.scaled(2_000)
    facts.entities("variable", variables)
    facts.relation("assignment", "target:variable,source:variable", *statements(facts, variables, size, 0.45, 0.005))
    every = np.arange(variables)
    pointer = facts.some(every[every % 3 < 2], 0.6)
    facts.relation("dereference", "pointer:variable,content:variable", pointer, pointer + 1)


def dataflow(facts: Facts) -> None:
    """Long procedures with branches, loops and a few calls. The fixpoint takes many small rounds."""
    size = 1_000
    nodes = size * facts.scaled(2_000)
    every = np.arange(nodes)
    step, branch, loop, call = (facts.some(every, chance) for chance in (0.99, 0.1, 0.01, 0.0005))
    source = np.concatenate([step, branch, loop])
    jumps = [np.ones_like(step), 2 + facts.below(20, len(branch)), -1 - facts.below(30, len(loop))]
    target = source + np.concatenate(jumps)
    inside = source // size == target // size
    source, target = np.append(source[inside], call), np.append(target[inside], facts.below(nodes, len(call)))
    facts.entities("node", nodes)
    facts.relation("edge", EDGE, source, target)
    null = facts.some(every[:-1], 0.006)
    facts.relation("null-edge", EDGE, null, null + 1)


if __name__ == "__main__":
    main(g400, g1200, g2000, rmat400k, rmat1m, pointers, expressions, dataflow)
