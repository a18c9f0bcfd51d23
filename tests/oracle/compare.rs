//! Runs a case on the engine and on the model, and finds the first place where they differ.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use typelog::{Answer, Answers, Concept, Database, ErrorKind, Options, Value};

use crate::case::{Case, Step};
use crate::evaluate::{Evaluator, Row};
use crate::model::{Data, Kind, Thing};
use crate::print::join;
use crate::query::{Pattern, Query, Relation, Stage, Var};

/// How the two differ.
pub struct Difference(pub String);

impl From<typelog::Error> for Difference {
    fn from(error: typelog::Error) -> Self {
        Self(format!("the engine failed: {error:?}"))
    }
}

/// What became of the queries, to show that the comparison has teeth.
#[derive(Debug, Default)]
pub struct Tally {
    pub with_answers: usize,
    pub empty: usize,
    pub committed: usize,
    pub broke_constraint: usize,
    /// By the engine's type inference, which the model lacks.
    pub refused: usize,
    pub no_opinion: usize,
}

/// A row as text, by variable.
type Cells = BTreeMap<String, String>;

struct Comparison<'a> {
    case: &'a Case,
    data: Data,
    /// The model's object for each iid.
    objects: HashMap<String, Thing>,
    /// The objects numbered above this are too new to have been paired with an iid.
    known_objects: usize,
    tally: &'a mut Tally,
}

/// A difference comes with the position of its step.
pub fn compare(case: &Case, tally: &mut Tally) -> Result<(), (usize, Difference)> {
    let directory = tempfile::tempdir().expect("a temporary directory");
    let open = |options: Options| options.time_limit(Some(Duration::from_secs(30))).open(directory.path());
    let mut database = open(Options::new()).map_err(|error| (0, error.into()))?;
    match database.run(&case.definition()) {
        Err(error) if is_refusal(&error) => {
            tally.refused += 1;
            return Ok(());
        }
        outcome => outcome.map_err(|error| (0, error.into()))?,
    };
    let mut comparison =
        Comparison { case, data: Data::default(), objects: HashMap::new(), known_objects: 0, tally };
    for (position, step) in case.steps.iter().enumerate() {
        let outcome = match step {
            Step::Transaction(queries) => comparison.transaction(&database, queries),
            Step::Checkpoint => database.checkpoint().map_err(Difference::from),
            Step::Reopen(settings) => {
                drop(database);
                database = open(settings.options()).map_err(|error| (position, error.into()))?;
                comparison.whole_state(&database)
            }
        };
        outcome.map_err(|difference| (position, difference))?;
    }
    database.check().map_err(|error| (case.steps.len(), error.into()))
}

fn is_refusal(error: &typelog::Error) -> bool {
    let is_refusal = matches!(error.kind(), ErrorKind::Query | ErrorKind::Schema);
    if is_refusal && std::env::var_os("ORACLE_REFUSALS").is_some() {
        println!("refused: {error}");
    }
    is_refusal
}

/// Why a query was not compared.
enum Stop {
    Skipped,
    BrokeConstraint(typelog::Error),
}

impl Comparison<'_> {
    fn transaction(&mut self, database: &Database, queries: &[Query]) -> Result<(), Difference> {
        // The model never reuses a number either, even that of a transaction that did not commit.
        let mut data = Data { objects_made: self.known_objects, ..self.data.clone() };
        if !queries.iter().any(Query::writes) {
            let transaction = database.begin_read();
            let mut compare = |query| self.query(query, &mut data, |query| transaction.run(query)).map(drop);
            return queries.iter().try_for_each(&mut compare);
        }
        let mut transaction = database.begin_write()?;
        let mut refusal = None;
        for query in queries {
            match self.query(query, &mut data, |query| transaction.run(query))? {
                Some(Stop::Skipped) if query.writes() => return Ok(()),
                Some(Stop::BrokeConstraint(error)) => refusal = Some(error),
                _ => {}
            }
            // Until the commit refuses it, data that breaks the schema has no set answers.
            if refusal.is_some() || !data.obeys(&self.case.schema) {
                break;
            }
        }
        match (refusal.map_or_else(|| transaction.commit(), Err), data.obeys(&self.case.schema)) {
            (Ok(()), true) => {
                data.remove_empty_relations(&self.case.schema);
                self.data = data;
                self.tally.committed += 1;
            }
            (Err(error), false) if error.kind() == ErrorKind::Constraint => self.tally.broke_constraint += 1,
            (Ok(()), false) => {
                return Err(Difference("the engine committed data that breaks the schema".into()));
            }
            (Err(error), _) => return Err(error.into()),
        }
        self.whole_state(database)
    }

    /// Compares every instance and every edge.
    fn whole_state(&mut self, database: &Database) -> Result<(), Difference> {
        // The iid of an object that was never committed may go to another.
        self.objects.retain(|_, thing| self.data.standing.contains(thing));
        let (a, b) = (Var(1), Var(2));
        let roles = self.case.schema.all(|_, kind| kind == Kind::Role).into_iter();
        let links = roles.map(|role| Pattern::Links(Relation::Named(a), vec![(Some(role), b)]));
        for pattern in links.chain([Pattern::TypeOf(a, b), Pattern::Has(a, None, b)]) {
            let query = Query { stages: vec![Stage::Match(vec![pattern])], ..Query::default() };
            let text = self.case.text(&query);
            let mut evaluator = Evaluator::new(&self.case.schema, &[], self.data.clone());
            let Ok(expected) = evaluator.pipeline(&query.stages, vec![Row::new()]) else { continue };
            let (columns, found) = collect(database.run(&text)?)?;
            let difference = |Difference(how)| Difference(format!("afterwards, for `{text}`, {how}"));
            self.rows(&expected, &found, &columns).map_err(difference)?;
        }
        Ok(())
    }

    fn query(
        &mut self,
        query: &Query,
        data: &mut Data,
        run: impl FnOnce(typelog::Query) -> typelog::Result<Answers>,
    ) -> Result<Option<Stop>, Difference> {
        // A final cut through tied rows may keep any of them, so it is checked against the uncut rows.
        let (mut stages, mut window) = (query.stages.clone(), None);
        if let Some(Stage::Sort(keys, offset, limit)) = stages.last_mut() {
            window = Some((keys.clone(), std::mem::take(offset), limit.take()));
        }
        let functions = [&self.case.functions[..], &query.functions].concat();
        let mut evaluator = Evaluator::new(&self.case.schema, &functions, data.clone());
        evaluator.upsert = query.upsert;
        evaluator.ordered_by = query.given.iter().flat_map(|(variables, _)| variables).copied().collect();
        let expected = evaluator.pipeline(&stages, input_rows(query));
        let Some(expected) = expected.ok().filter(|_| evaluator.data.standing.len() < 250) else {
            self.tally.no_opinion += 1;
            return Ok(Some(Stop::Skipped));
        };

        let text = self.case.text(query);
        let outcome = run(request(query, &text)).and_then(collect);
        *data = evaluator.data;
        let (columns, found) = match outcome {
            Err(error) if error.kind() == ErrorKind::Constraint => {
                return Ok(Some(Stop::BrokeConstraint(error)));
            }
            Err(error) if is_refusal(&error) => {
                self.tally.refused += 1;
                return Ok(Some(Stop::Skipped));
            }
            outcome => outcome?,
        };
        *if found.is_empty() { &mut self.tally.empty } else { &mut self.tally.with_answers } += 1;
        match (window, stages.last()) {
            (Some((keys, offset, limit)), _) => {
                self.window(&expected, &found, &columns, &keys, offset, limit)?
            }
            // The rows may hold what they deleted.
            (_, Some(Stage::Delete(_))) => same_rows(&[expected.len()], &[found.len()])?,
            _ => self.rows(&expected, &found, &columns)?,
        }
        self.known_objects = data.objects_made;
        Ok(None)
    }

    /// Compares rows in any order, and learns the iids of the objects that a write made.
    fn rows(&mut self, expected: &[Row], found: &[Answer], columns: &[String]) -> Result<(), Difference> {
        let mut expected: Vec<_> = expected.iter().map(|row| (self.model_cells(row), row)).collect();
        let mut found: Vec<_> =
            found.iter().map(|answer| (self.engine_cells(answer, columns), answer)).collect();
        expected.sort_by(|a, b| a.0.cmp(&b.0));
        found.sort_by(|a, b| a.0.cmp(&b.0));
        same_rows(
            &Vec::from_iter(expected.iter().map(|it| &it.0)),
            &Vec::from_iter(found.iter().map(|it| &it.0)),
        )?;
        // Rows that differ only in their new objects are interchangeable, so any pairing will do.
        for ((_, row), (_, answer)) in expected.iter().zip(&found) {
            for (var, thing) in *row {
                if let Some(Concept::Instance(instance)) = answer.concept(&var.to_string()[1..])? {
                    self.objects.insert(instance.iid(), *thing);
                }
            }
        }
        Ok(())
    }

    fn window(
        &self,
        sorted: &[Row],
        found: &[Answer],
        columns: &[String],
        keys: &[(Var, bool)],
        offset: usize,
        limit: Option<usize>,
    ) -> Result<(), Difference> {
        let mut left: Vec<_> = sorted.iter().map(|row| self.model_cells(row)).collect();
        let found: Vec<_> = found.iter().map(|answer| self.engine_cells(answer, columns)).collect();
        let key = |row: &Cells| {
            let value = |cell: &String| cell.split_once('=').map_or(cell.clone(), |(_, value)| value.into());
            Vec::from_iter(keys.iter().map(|key| row.get(&key.0.to_string()).map(value)))
        };
        let expected: Vec<_> = left.iter().skip(offset).take(limit.unwrap_or(usize::MAX)).map(key).collect();
        if expected != Vec::from_iter(found.iter().map(key)) {
            return Err(Difference(format!(
                "the sort keys should be {expected:?}, but the rows are {found:?}"
            )));
        }
        for row in found {
            let position = left.iter().position(|other| *other == row);
            left.swap_remove(position.ok_or_else(|| Difference(format!("{row:?} is not an answer")))?);
        }
        Ok(())
    }

    fn model_cells(&self, row: &Row) -> Cells {
        row.iter().map(|(var, thing)| (var.to_string(), self.describe(*thing))).collect()
    }

    fn describe(&self, thing: Thing) -> String {
        let name = |of: usize| &self.case.schema.types[of].name;
        match thing {
            Thing::Missing => "missing".into(),
            Thing::Value(value) => value.to_string(),
            Thing::Attribute(of, value) => format!("{}={value}", name(of)),
            Thing::Object(of, number) if number <= self.known_objects => format!("{}#{number}", name(of)),
            Thing::Object(of, _) => format!("{}#new", name(of)),
            Thing::Type(of) => name(of).clone(),
        }
    }

    fn engine_cells(&self, answer: &Answer, columns: &[String]) -> Cells {
        let describe = |concept| match concept {
            None => "missing".into(),
            Some(Concept::Attribute(attribute)) => {
                format!("{}={}", attribute.type_of(), plain(attribute.value()))
            }
            Some(Concept::Value(value)) => plain(&value),
            Some(Concept::Instance(instance)) => match self.objects.get(&instance.iid()) {
                Some(thing) => self.describe(*thing),
                None => format!("{}#new", instance.type_of()),
            },
            Some(other) => other.to_string(),
        };
        columns.iter().map(|name| format!("${name}")).zip(answer.concepts().map(describe)).collect()
    }
}

fn collect(answers: Answers) -> typelog::Result<(Vec<String>, Vec<Answer>)> {
    Ok((answers.columns().to_vec(), answers.collect::<Result<_, _>>()?))
}

/// The model has one zero.
fn plain(value: &Value) -> String {
    value.to_string().replace("-0.0", "0.0")
}

fn input_rows(query: &Query) -> Vec<Row> {
    let Some((variables, rows)) = &query.given else { return vec![Row::new()] };
    rows.iter()
        .map(|row| variables.iter().copied().zip(row.iter().copied().map(Thing::Value)).collect())
        .collect()
}

fn request<'a>(query: &Query, text: &'a str) -> typelog::Query<'a> {
    let request = typelog::Query::new(text).upsert(query.upsert);
    let Some((_, rows)) = &query.given else { return request };
    let value =
        |value: &crate::model::Value| value.to_string().parse::<Value>().expect("the model prints literals");
    request.given(rows.iter().map(|row| Vec::from_iter(row.iter().map(value))))
}

fn same_rows<T: PartialEq + std::fmt::Debug>(expected: &[T], found: &[T]) -> Result<(), Difference> {
    if expected == found {
        return Ok(());
    }
    let list = |rows: &[T]| {
        join(rows.iter().take(15).map(|row| format!("\n  {row:?}").replace(['"', '\\'], "")), "")
    };
    let (wanted, got) = (expected.len(), found.len());
    Err(Difference(format!(
        "the model has {wanted} rows:{}\nbut the engine has {got}:{}",
        list(expected),
        list(found)
    )))
}
