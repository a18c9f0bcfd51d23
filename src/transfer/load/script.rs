//! What a load runs: its query, checked, and any definition that must come first.

use super::infer::{Inferred, infer};
use super::settings::Target;
use crate::database::{Database, Parameter, Prepared, WriteTransaction};
use crate::error::{Error, ErrorKind, Result};
use crate::syntax::{self, QueryKind, ast};
use crate::transfer::input_error;
use crate::transfer::read::{Request, Variable};

pub(super) struct Script {
    pub definition: Option<String>,
    pub query: String,
    pub prepared: Prepared,
    pub variables: Vec<Variable>,
    /// The query's syntax tree.
    pub stages: Vec<ast::Stage>,
    /// What was decided about the columns that their owner may want to check.
    pub notes: Vec<String>,
}

impl Script {
    pub fn new(target: &Target, request: &Request) -> Result<Self> {
        let database = &request.database;
        if let Some(query) = target.query {
            if !target.keys.is_empty() {
                return Err(
                    input_error("a load with a query takes no key").with_help("`put` the key in the query")
                );
            }
            let prepared = database.prepare(query)?;
            let (variables, stages) = (variables(&prepared)?, stages(query));
            return Ok(Self {
                definition: None,
                query: query.to_owned(),
                prepared,
                variables,
                stages,
                notes: Vec::new(),
            });
        }
        let Inferred { definition, query, variables, notes } = infer(&target.label, &target.keys, request)?;
        let prepared = begin(database, definition.as_deref())?.prepare(&query)?;
        Ok(Self { definition, stages: stages(&query), query, prepared, variables, notes })
    }

    /// Opens the transaction of a batch. The first batch's includes the definition.
    pub fn begin(&self, database: &Database, is_first: bool) -> Result<WriteTransaction> {
        begin(database, self.definition.as_deref().filter(|_| is_first))
    }

    /// Whether loading a row twice would store it twice.
    pub fn inserts(&self) -> bool {
        self.stages.iter().any(|stage| matches!(stage.kind, ast::StageKind::Insert(_)))
    }

    pub fn is_inferred(&self) -> bool {
        self.variables.iter().any(|variable| variable.column.is_some())
    }
}

fn begin(database: &Database, definition: Option<&str>) -> Result<WriteTransaction> {
    let Some(definition) = definition else { return database.begin_write() };
    let mut transaction = database.begin_schema()?;
    transaction.run(definition)?;
    Ok(transaction.into_write())
}

fn stages(query: &str) -> Vec<ast::Stage> {
    if let Ok(ast::Query::Pipeline(query)) = syntax::parse(query) {
        query.pipeline.stages
    } else {
        Vec::new()
    }
}

fn variables(prepared: &Prepared) -> Result<Vec<Variable>> {
    let refusal = |message: &str, help| Error::new(ErrorKind::Query, message).with_help(help);
    let parameters = prepared.parameters();
    if parameters.is_empty() {
        return Err(refusal(
            "a load's query must start with `given`",
            "declare a variable for each column, as in `given $id: integer;`",
        ));
    }
    if prepared.kind() != QueryKind::Write {
        return Err(refusal(
            "the load's query writes nothing",
            "add an `insert`, `put`, `update` or `delete` stage",
        ));
    }
    let variable = |Parameter { name, value_type, optional, .. }| match value_type {
        Some(value_type) => Ok(Variable::new(name, value_type, optional)),
        None => Err(refusal(
            &format!("`${name}` holds an instance, but a file holds only values"),
            "take one of its attributes' values instead, and `match` the instance by it",
        )),
    };
    parameters.into_iter().map(variable).collect()
}
