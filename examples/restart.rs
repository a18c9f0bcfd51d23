//! Restart from a snapshot file: build in memory once, then open the file in place at every start.
//!
//! Run it with `cargo run --example restart`.

use std::error::Error;
use std::time::Instant;

use typelog::{Database, Query};

const SCHEMA: &str = "
define
  entity sensor, owns serial @key, owns reading;
  attribute serial, value integer;
  attribute reading, value double;
";

const ADD: &str = "
given $serial: integer, $reading: double;
insert $_ isa sensor, has serial == $serial, has reading == $reading;
";

const READING: &str = "match $s isa sensor, has serial 4242, has reading $reading; select $reading;";

fn main() -> Result<(), Box<dyn Error>> {
    let directory = tempfile::tempdir()?;
    let file = directory.path().join("sensors.snapshot");

    let built = Database::in_memory();
    built.run(SCHEMA)?;
    built.run(Query::new(ADD).given((0..50_000).map(|serial| (serial, f64::from(serial) / 8.0))))?;
    built.backup(&file)?;
    drop(built);

    // The file is mapped, not loaded, and any number of processes can share it.
    let started = Instant::now();
    let reading: f64 = Database::open(&file)?.run(READING)?.single()?;
    println!("opened the snapshot and read {reading} in {:.1?}", started.elapsed());

    // A snapshot file is read-only. To write again, restore it as a directory.
    let home = directory.path().join("sensors");
    Database::restore(&file, &home)?;
    Database::open(&home)?.run("match $s isa sensor, has serial 4242; update $s has reading 0.5;")?;
    println!(
        "after an update and another restart: {}",
        Database::open(&home)?.run(READING)?.single::<f64>()?
    );
    Ok(())
}
