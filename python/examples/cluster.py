"""Counts everyone's friends of friends on a Dask cluster, whose workers share one snapshot file."""

import tempfile
from pathlib import Path

import dask.dataframe
import pandas
from distributed import Client

import typelog
import typelog.dask

SCHEMA = """define
attribute id, value integer;
entity person, owns id @key, plays following:fan, plays following:idol;
relation following, relates fan, relates idol;
fun reach($p: person) -> integer:
  match following (fan: $p, idol: $q); following (fan: $q, idol: $r);
  select $r; distinct;
  return count;"""
FOLLOW = """given $fan: integer, $idol: integer;
match $a isa person, has id == $fan; $b isa person, has id == $idol;
put following (fan: $a, idol: $b);"""
# A `reduce` would need every worker's rows. A function that reduces for one row does not.
REACH = "given $id: integer; match $p isa person, has id == $id; let $reach = reach($p); select $id, $reach;"
PEOPLE = 1000


def main() -> None:
    people = pandas.DataFrame({"id": range(PEOPLE)})
    with tempfile.TemporaryDirectory() as folder:
        # On several machines, this file would be on a shared disk, or copied to the same path on each.
        snapshot = Path(folder) / "people.snapshot"
        with typelog.open() as db:
            db.run(SCHEMA)
            db.run("given $id: integer; insert $_ isa person, has id == $id;", people)
            db.run(FOLLOW, [(fan, (fan + step) % PEOPLE) for fan in range(PEOPLE) for step in (1, 10, 100)])
            db.backup(snapshot)

        # Dask gives each core a worker, so each database needs only one thread.
        with (
            Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None),
            typelog.open(snapshot, threads=1) as db,
        ):
            answers = typelog.dask.run(db, REACH, dask.dataframe.from_pandas(people, npartitions=8))
            print("mean reach:", answers["reach"].mean().compute())


if __name__ == "__main__":
    main()
