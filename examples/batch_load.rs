//! A loading job that is safe to kill and to run again: it commits in batches, resumes where it
//! stopped, and sets bad rows aside.
//!
//! Run it with `cargo run --example batch_load`.

use std::error::Error;
use std::fs;

use typelog::Database;
use typelog::transfer::Load;

const SCHEMA: &str = "
define
  entity product, owns sku @key, owns price;
  attribute sku, value string;
  attribute price, value decimal @range(0dec..);
";

/// `put` on the key and then `update` is an upsert.
const UPSERT: &str = "
given $sku: string, $price: decimal;
put $p isa product, has sku == $sku;
update $p has price == $price;
";

fn main() -> Result<(), Box<dyn Error>> {
    let directory = tempfile::tempdir()?;
    let (prices, rejects) = (directory.path().join("prices.csv"), directory.path().join("rejects.csv"));
    let rows: String = (0..10_000).map(|n| format!("P{n:05},{}.{:02}\n", n % 90, n % 100)).collect();
    fs::write(&prices, format!("sku,price\n{rows}P99998,-1.00\nP99999,on request\n"))?;

    let db = Database::open(directory.path().join("catalogue"))?;
    db.run(SCHEMA)?;
    let summary = Load::new(UPSERT).batch_rows(2_500).resume().rejects(&rejects).file(&db, &prices)?;
    println!("{} rows read, {} inserted, {} rejected", summary.read, summary.inserted, summary.rejected);
    print!("{}", fs::read_to_string(&rejects)?);

    // A checkpoint spares the next process the replay of the load's log.
    db.checkpoint()?;
    let total: typelog::Decimal =
        db.run("match $p isa product, has price $x; reduce $total = sum($x);")?.single()?;
    println!("the prices add up to {total}");
    Ok(())
}
