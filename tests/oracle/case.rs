//! A test case: a schema and a list of steps, all made from one seed.

use std::fmt::{self, Display};

use fastrand::Rng;
use typelog::{Durability, Options};

use crate::generate::{self, Generator};
use crate::model::Schema;
use crate::print::{Printer, join};
use crate::query::{Function, Query};

#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    pub schema: Schema,
    /// Stored in the schema.
    pub functions: Vec<Function>,
    pub steps: Vec<Step>,
}

#[derive(Clone)]
pub enum Step {
    /// Each of the queries in turn. The last sees the writes of those before it, and then they commit.
    Transaction(Vec<Query>),
    /// Moves the data into the runs of a mapped snapshot.
    Checkpoint,
    /// Closes the database and replays its log.
    Reopen(Settings),
}

/// How the engine runs queries, which must never change their answers.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    threads: usize,
    batch_rows: usize,
    index_after: f64,
    join_order: Option<u64>,
    is_portable: bool,
}

impl Settings {
    fn random(rng: &mut Rng) -> Self {
        Self {
            threads: [1, 2, 4][rng.usize(..3)],
            batch_rows: [1, 3, 16, 2048][rng.usize(..4)],
            index_after: [0.0, 0.5, f64::INFINITY][rng.usize(..3)],
            join_order: rng.bool().then(|| rng.u64(..1000)),
            is_portable: rng.bool(),
        }
    }

    pub fn options(self) -> Options {
        let options = Options::new().durability(Durability::Eventual).threads(self.threads);
        let options = if self.is_portable { options.portable_kernels() } else { options };
        options.tuning(self.batch_rows, self.index_after, self.join_order)
    }
}

/// How many of each kind of query a case has in each of its rounds.
pub struct Mix {
    pub rounds: usize,
    pub writes: usize,
    pub reads: usize,
    pub stored_functions: usize,
}

impl Case {
    pub fn new(seed: u64, mix: &Mix) -> Self {
        let mut rng = Rng::with_seed(seed);
        let schema = generate::schema(&mut rng);
        let mut functions = Vec::new();
        for _ in 0..mix.stored_functions {
            functions.extend(Generator::new(&schema, &functions, rng.u64(..), seed).stored_functions());
        }
        let generator = |seed, literal_seed| Generator::new(&schema, &functions, seed, literal_seed);
        // The larger size makes batches that skip the overlay.
        let size = if seed % 12 == 11 { 36 } else { rng.usize(3..9) };
        let population = generator(rng.u64(..), seed).population(size);
        let mut steps = vec![Step::Reopen(Settings::random(&mut rng))];
        steps.extend(population.map(|insert| Step::Transaction(vec![insert])));
        for _ in 0..mix.rounds {
            for _ in 0..mix.writes {
                let mut queries = vec![generator(rng.u64(..), rng.u64(..)).write()];
                queries.extend(rng.bool().then(|| generator(rng.u64(..), rng.u64(..)).read()));
                steps.push(Step::Transaction(queries));
            }
            // The second time, each query has other literals, and so takes the first's cached program.
            for seed in Vec::from_iter((0..mix.reads).map(|_| rng.u64(..))) {
                steps.push(Step::Transaction(vec![generator(seed, rng.u64(..)).read()]));
                steps.extend(
                    (seed % 3 == 0).then(|| Step::Transaction(vec![generator(seed, rng.u64(..)).read()])),
                );
            }
            steps.extend(rng.bool().then_some(Step::Checkpoint));
            steps.extend(rng.bool().then(|| Step::Reopen(Settings::random(&mut rng))));
        }
        Self { seed, schema, functions, steps }
    }

    /// The same data and settings, with reads that each call a cycle of functions.
    pub fn recursive(seed: u64, mix: &Mix) -> Self {
        let (mut case, mut rng) = (Self::new(seed, &Mix { reads: 0, ..*mix }), Rng::with_seed(!seed));
        for _ in 0..mix.reads {
            let query =
                Generator::new(&case.schema, &case.functions, rng.u64(..), rng.u64(..)).recursive_read();
            case.steps.push(Step::Transaction(vec![query]));
        }
        case
    }

    pub fn text(&self, query: &Query) -> String {
        Printer::new(&self.schema, self.seed).query(query, self.functions.len())
    }

    pub fn definition(&self) -> String {
        let printer = Printer::new(&self.schema, self.seed);
        let functions =
            self.functions.iter().zip(0..).map(|(function, number)| printer.function(function, number));
        join(std::iter::once(self.schema.to_string()).chain(functions), "\n")
    }
}

/// A script for `typelog run`, with comments for what a script cannot say.
impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{}\nend;", self.definition())?;
        for step in &self.steps {
            match step {
                Step::Checkpoint => writeln!(f, "# checkpoint")?,
                Step::Reopen(settings) => writeln!(f, "# reopen with {settings:?}")?,
                Step::Transaction(queries) => {
                    let is_explicit = queries.len() > 1;
                    f.write_str(if is_explicit { "transaction write\n" } else { "" })?;
                    for query in queries {
                        if let Some((_, rows)) = &query.given {
                            writeln!(
                                f,
                                "# given rows: {}",
                                join(rows.iter().map(|row| join(row, ", ")), "; ")
                            )?;
                        }
                        writeln!(
                            f,
                            "{}{}\nend;",
                            if query.upsert { "# as an upsert\n" } else { "" },
                            self.text(query)
                        )?;
                    }
                    f.write_str(if is_explicit { "commit\n" } else { "" })?;
                }
            }
        }
        Ok(())
    }
}
