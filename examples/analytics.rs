//! Analytics in process: structs go in as `given` rows, and answers come out as structs.
//!
//! Run it with `cargo run --example analytics`.

use serde::{Deserialize, Serialize};
use typelog::{Database, Query};

const SCHEMA: &str = "
define
  entity airport, owns code @key, plays flight:origin, plays flight:destination;
  relation flight, relates origin, relates destination, owns seats;
  attribute code, value string;
  attribute seats, value integer;

  fun reachable($from: airport) -> { airport }:
    match
      { flight (origin: $from, destination: $to); } or
      { let $via in reachable($from); flight (origin: $via, destination: $to); };
    return { $to };
";

const ADD_FLIGHTS: &str = "
given $origin: string, $destination: string, $seats: integer;
put $a isa airport, has code == $origin;
put $b isa airport, has code == $destination;
insert $_ isa flight, links (origin: $a, destination: $b), has seats == $seats;
";

const BUSIEST: &str = "
match $f isa flight, links (origin: $a), has seats $s; $a has code $code;
reduce $flights = count, $seats = sum($s) groupby $code;
sort $seats desc; limit 2;
";

const REACHABLE: &str = "
given $start: string;
match $a isa airport, has code == $start; let $b in reachable($a); $b has code $code;
select $code; sort $code;
";

#[derive(Serialize)]
struct Flight {
    origin: &'static str,
    destination: &'static str,
    seats: u32,
}

#[derive(Deserialize)]
struct Departures {
    code: String,
    flights: u64,
    seats: u64,
}

fn main() -> typelog::Result<()> {
    let db = Database::in_memory();
    db.run(SCHEMA)?;

    let timetable = [
        ("OSL", "CPH", 180),
        ("OSL", "TOS", 140),
        ("CPH", "LIS", 200),
        ("LIS", "FNC", 120),
        ("FNC", "LIS", 120),
    ];
    let flights = timetable.map(|(origin, destination, seats)| Flight { origin, destination, seats });
    // As an upsert, an airport that several rows name is made once.
    db.run(Query::new(ADD_FLIGHTS).given(flights).upsert(true))?;

    // Every query of one read transaction sees the same data, whatever other threads commit meanwhile.
    let transaction = db.begin_read();
    for departures in transaction.run(BUSIEST)?.deserialize() {
        let Departures { code, flights, seats } = departures?;
        println!("{code}: {seats} seats in {flights} flight(s)");
    }

    let reachable = db.prepare(REACHABLE)?;
    for start in ["OSL", "LIS"] {
        let codes: Vec<String> =
            transaction.run(reachable.given([start]))?.deserialize().collect::<Result<_, _>>()?;
        println!("from {start}: {}", codes.join(", "));
    }
    Ok(())
}
