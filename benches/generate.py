#!/usr/bin/env python3
"""Write a seeded social network in the shape of LDBC's LSQB, with attributes, as CSV files.

Scale 1 has about 440,000 entities and 1.9 million relations, near LSQB's scale factor 0.1.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from model import ENTITIES

Ints = NDArray[np.int64]
SYLLABLES = [
    "an",
    "be",
    "ci",
    "do",
    "el",
    "fa",
    "gu",
    "ha",
    "in",
    "jo",
    "ka",
    "lu",
    "mo",
    "ne",
    "or",
    "pi",
    "ra",
    "su",
    "ti",
    "vo",
]
BROWSERS = ["Chrome", "Firefox", "Safari", "Edge", "Opera"]


class Network:
    """Draws entities by position, and writes them under sparse ids in shuffled order."""

    def __init__(self, out: Path, scale: float, seed: int) -> None:
        self.out = out
        self.scale = scale
        self.rng = np.random.default_rng(seed)
        self.size = {"country": 111, "city": 1_343, "tag": 16_080, "tag-class": 71}
        for name, count in {"person": 4, "forum": 15, "post": 150, "comment": 250}.items():
            self.size[name] = self.scaled(count * 1_000)
        self.size["message"] = self.size["post"] + self.size["comment"]
        self.ids = {
            name: self.rng.permutation(np.cumsum(self.rng.integers(1, 1 << 16, count)))
            for name, count in self.size.items()
        }
        self.ids["post"], self.ids["comment"] = np.split(self.ids["message"], [self.size["post"]])

    def scaled(self, count: int) -> int:
        return int(count * self.scale)

    def pick(self, name: str, count: int, skew: float = 1.0) -> Ints:
        """Positions among a type's entities; a skew above 1 favours the first ones."""
        return (self.rng.random(count) ** skew * self.size[name]).astype(np.int64)

    def sometimes(self, chance: float, these: Ints, others: Ints) -> Ints:
        return np.where(self.rng.random(len(these)) < chance, these, others)

    def words(self, count: int, syllables: int) -> list[str]:
        drawn = self.rng.choice(SYLLABLES, (count, syllables))
        return ["".join(word) for word in drawn]

    def write(self, stem: str, header: list[str], columns: list) -> None:
        with open(self.out / f"{stem}.csv", "w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(zip(*(np.asarray(column).tolist() for column in columns)))

    def relate(self, stem: str, src_type: str, src: Ints, dst_type: str, dst: Ints) -> None:
        pairs = self.rng.permutation(np.unique(src << 32 | dst))
        columns = [self.ids[src_type][pairs >> 32], self.ids[dst_type][pairs & 0xFFFFFFFF]]
        self.write(stem, ["src", "dst"], columns)

    def write_entities(self) -> None:
        for name, columns in ENTITIES.items():
            values = [self.column(name, column) for column in columns]
            self.write(name, list(columns), values)

    def column(self, name: str, column: str) -> NDArray | list[str]:
        count = self.size[name]
        match column:
            case "id":
                return self.ids[name]
            case "name" | "title":
                return self.words(count, 5 if column == "name" else 12)
            case "karma" | "length":
                return self.rng.lognormal(4, 1, count).astype(np.int64)
            case "created":
                seconds = self.rng.integers(0, 3 * 365 * 86_400, count)
                return np.datetime_as_string(np.datetime64("2020-01-01T00:00:00") + seconds)
            case _:
                return self.rng.choice(BROWSERS, count, p=[0.45, 0.25, 0.2, 0.07, 0.03])

    def write_one_each(self, stem: str, src_type: str, dst_type: str, skew: float) -> Ints:
        dst = self.pick(dst_type, self.size[src_type], skew)
        self.relate(stem, src_type, np.arange(len(dst)), dst_type, dst)
        return dst

    def write_friends(self, country: Ints) -> Ints:
        """Half of the friendships stay near home. Returns one friend of each person."""
        count = self.scaled(50_000)
        by_country = np.argsort(country, kind="stable")
        a = self.pick("person", count, 1.6)
        near = (np.argsort(by_country)[a] + self.rng.integers(1, 40, count)) % len(country)
        b = self.sometimes(0.5, by_country[near], self.pick("person", count, 1.6))
        a, b = a[a != b], b[a != b]
        self.relate("knows", "person", np.minimum(a, b), "person", np.maximum(a, b))
        friend = np.arange(len(country))
        friend[a] = b
        return friend

    def write_threads(self, friend: Ints) -> None:
        """A reply often comes from a friend of the parent's author, and repeats its tag."""
        posts, comments = self.size["post"], self.size["comment"]
        order = np.arange(comments)
        earlier = posts + order - self.rng.integers(1, 50, comments)
        parent = self.sometimes(0.5, earlier, self.pick("post", comments, 2))
        self.relate("reply", "comment", order, "message", parent)

        author = self.pick("person", posts + comments, 1.6)
        author[posts:] = self.sometimes(0.6, friend[author[parent]], author[posts:])
        self.relate("authorship", "message", np.arange(len(author)), "person", author)

        topic = self.pick("tag", posts + comments, 4)
        topic[posts:] = self.sometimes(0.4, topic[parent], topic[posts:])
        tagged = self.pick("message", self.scaled(450_000), 1.5)
        tag = self.sometimes(0.4, topic[tagged], self.pick("tag", len(tagged), 4))
        self.relate("tagging", "message", tagged, "tag", tag)

    def write_likes(self) -> None:
        count = self.scaled(250_000)
        fan, liked = self.pick("person", count, 1.6), self.pick("message", count, 2)
        self.relate("liking", "person", fan, "message", liked)
        half = count // 2
        liked = self.sometimes(0.5, liked[:half], self.pick("message", half))
        self.relate("put", "person", fan[:half], "message", liked)

    def write_all(self) -> None:
        self.write_entities()
        country = self.write_one_each("part-of", "city", "country", 3)
        city = self.write_one_each("residence", "person", "city", 1)
        self.write_one_each("classification", "tag", "tag-class", 2)
        self.write_threads(self.write_friends(country[city]))
        self.write_likes()

        posts = np.arange(self.size["post"])
        self.relate("containment", "forum", self.pick("forum", len(posts), 1.5), "post", posts)
        for stem, src, dst, count, skew in [
            ("membership", "forum", "person", self.scaled(300_000), 1.6),
            ("interest", "person", "tag", self.scaled(80_000), 4),
        ]:
            self.relate(stem, src, self.pick(src, count, 1.2), dst, self.pick(dst, count, skew))

        narrow = np.repeat(np.arange(1, self.size["tag"]), 2)
        broad = (self.rng.random(len(narrow)) * narrow).astype(np.int64)
        self.relate("broader", "tag", narrow, "tag", broad)

        changed = self.rng.permutation(self.ids["message"])[::2]
        self.write("update", ["id", "length"], [changed, self.rng.integers(1, 999, len(changed))])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    Network(args.out, args.scale, args.seed).write_all()
