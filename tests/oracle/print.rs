//! Writes schemas and queries as TypeQL.

use std::cell::RefCell;
use std::fmt::{self, Display};

use fastrand::Rng;

use crate::model::{Capability, Kind, STRINGS, Schema, TypeId, Value, ValueType, Verb};
use crate::query::*;

impl Display for Var {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "$v{}", self.0)
    }
}

impl Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.value_type {
            ValueType::Integer => write!(f, "{}", self.rank / 2),
            ValueType::Double => write!(f, "{:.1}", self.rank as f64 / 2.0),
            ValueType::Decimal => write!(f, "{:.1}dec", self.rank as f64 / 2.0),
            ValueType::String => write!(f, "\"{}\"", STRINGS[self.rank as usize]),
            ValueType::Datetime => write!(f, "2024-02-29T{:02}:00:00", self.rank),
        }
    }
}

impl Display for Comparator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["==", "!=", "<", "<=", ">", ">=", "contains"][*self as usize])
    }
}

impl Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Variable(var) => var.fmt(f),
            Self::Literal(value) => value.fmt(f),
            Self::Add(a, b) => write!(f, "({a} + {b})"),
            Self::Subtract(a, b) => write!(f, "({a} - {b})"),
            Self::Times(a, factor) => write!(f, "({a} * {factor})"),
            Self::Modulo(a, modulus) => write!(f, "({a} % {modulus})"),
        }
    }
}

impl Display for Reducer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Count(None) => write!(f, "count"),
            Self::Count(Some(var)) => write!(f, "count({var})"),
            Self::Sum(var, _) => write!(f, "sum({var})"),
            Self::Min(var) => write!(f, "min({var})"),
            Self::Max(var) => write!(f, "max({var})"),
        }
    }
}

pub fn join(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("define")?;
        for (id, of) in self.types.iter().enumerate() {
            match of.kind {
                Kind::Role => continue,
                Kind::Entity => write!(f, "\n  entity {}", of.name)?,
                Kind::Relation => write!(f, "\n  relation {}", of.name)?,
                Kind::Attribute(_) => write!(f, "\n  attribute {}", of.name)?,
            }
            match (of.parent, of.kind) {
                (Some(parent), _) => write!(f, ", sub {}", self.types[parent].name)?,
                (None, Kind::Attribute(value_type)) => {
                    write!(
                        f,
                        "{}, value {value_type}",
                        if of.is_independent { " @independent" } else { "" }
                    )?;
                }
                _ => {}
            }
            for capability in self.capabilities.iter().filter(|it| it.holder == id) {
                write!(f, ", {}", self.capability(capability))?;
            }
            f.write_str(";")?;
        }
        Ok(())
    }
}

impl Schema {
    fn capability(&self, it: &Capability) -> String {
        let target = &self.types[it.target];
        let card = format!("@card({}..{})", it.least, join(it.most, ""));
        match (it.verb, target.parent) {
            (Verb::Owns, _) if it.is_unique && it.least == 1 => format!("owns {} @key", target.name),
            (Verb::Owns, _) if it.is_unique => format!("owns {} @unique {card}", target.name),
            (Verb::Owns, _) => format!("owns {} {card}", target.name),
            (Verb::Relates, Some(role)) => {
                format!("relates {} as {} {card}", target.name, self.types[role].name)
            }
            (Verb::Relates, None) => format!("relates {} {card}", target.name),
            (Verb::Plays, _) => {
                let relates =
                    self.capabilities.iter().filter(|to| to.verb == Verb::Relates && to.target == it.target);
                format!("plays {}:{}", join(relates.map(|it| &self.types[it.holder].name), ""), target.name)
            }
        }
    }
}

/// Prints the statements of each `match` in a random order, which must not change its meaning.
pub struct Printer<'a> {
    schema: &'a Schema,
    order: RefCell<Rng>,
}

impl<'a> Printer<'a> {
    pub fn new(schema: &'a Schema, seed: u64) -> Self {
        Self { schema, order: Rng::with_seed(seed).into() }
    }

    fn name(&self, of: TypeId) -> &str {
        &self.schema.types[of].name
    }

    /// The query's own functions are numbered from `first_function`.
    pub fn query(&self, query: &Query, first_function: usize) -> String {
        let functions = query.functions.iter().zip(first_function..);
        let functions =
            functions.map(|(function, number)| format!("with {}", self.function(function, number)));
        let given = query.given.iter().map(|(variables, rows)| {
            let declared =
                variables.iter().zip(&rows[0]).map(|(var, value)| format!("{var}: {}", value.value_type));
            format!("given {};", join(declared, ", "))
        });
        let head: Vec<_> = functions.chain(given).collect();
        join(head.into_iter().chain(query.stages.iter().map(|stage| self.stage(stage))), "\n")
    }

    pub fn function(&self, function: &Function, number: usize) -> String {
        let parameters = join(function.parameters.iter().map(|(var, of)| format!("{var}: {of}")), ", ");
        let types = join(function.results.iter().map(|result| &result.1), ", ");
        let results = join(function.results.iter().map(|result| result.0), ", ");
        let body = join(function.body.iter().map(|stage| self.stage(stage)), "\n  ");
        if function.is_stream {
            format!("fun f{number}({parameters}) -> {{ {types} }}:\n  {body}\n  return {{ {results} }};")
        } else {
            format!("fun f{number}({parameters}) -> {types}:\n  {body}\n  return first {results};")
        }
    }

    fn stage(&self, stage: &Stage) -> String {
        let in_order = |statements: &[Pattern]| join(statements.iter().map(|it| self.pattern(it)), " ");
        match stage {
            Stage::Match(patterns) => format!("match {}", self.patterns(patterns)),
            Stage::Select(variables) => format!("select {};", join(variables, ", ")),
            Stage::Distinct => "distinct;".into(),
            Stage::Require(var) => format!("require {var};"),
            Stage::Sort(keys, offset, limit) => {
                let keys = keys
                    .iter()
                    .map(|(key, descends)| format!("{key}{}", if *descends { " desc" } else { "" }));
                let offset = if *offset > 0 { format!(" offset {offset};") } else { String::new() };
                format!(
                    "sort {};{offset}{}",
                    join(keys, ", "),
                    join(limit.map(|it| format!(" limit {it};")), "")
                )
            }
            Stage::Reduce(reductions, keys) => {
                let reductions =
                    join(reductions.iter().map(|(var, reducer)| format!("{var} = {reducer}")), ", ");
                format!(
                    "reduce {reductions}{}{};",
                    if keys.is_empty() { "" } else { " groupby " },
                    join(keys, ", ")
                )
            }
            Stage::Insert(statements) => format!("insert {}", in_order(statements)),
            Stage::Put(statements) => format!("put {}", in_order(statements)),
            Stage::Update(statements) => format!("update {}", in_order(statements)),
            Stage::Delete(deletions) => {
                format!("delete {}", join(deletions.iter().map(|it| self.deletion(it)), " "))
            }
        }
    }

    fn deletion(&self, deletion: &Deletion) -> String {
        match deletion {
            Deletion::Instance(var) => format!("{var};"),
            Deletion::Has(owner, attribute) => format!("has {attribute} of {owner};"),
            Deletion::Links(relation, role, player) => {
                format!("links ({}: {player}) of {relation};", self.name(*role))
            }
        }
    }

    fn patterns(&self, patterns: &[Pattern]) -> String {
        let mut statements: Vec<_> = patterns.iter().map(|pattern| self.pattern(pattern)).collect();
        self.order.borrow_mut().shuffle(&mut statements);
        statements.join(" ")
    }

    pub fn pattern(&self, pattern: &Pattern) -> String {
        match pattern {
            Pattern::Isa(var, of) => format!("{var} isa {};", self.name(*of)),
            Pattern::IsaExactly(var, of) => format!("{var} isa! {};", self.name(*of)),
            Pattern::TypeOf(var, of) => format!("{var} isa! {of};"),
            Pattern::Has(owner, None, attribute) => format!("{owner} has {attribute};"),
            Pattern::Has(owner, Some(of), attribute) => {
                format!("{owner} has {} {attribute};", self.name(*of))
            }
            Pattern::HasValue(owner, of, Comparator::Equal, Expression::Literal(value)) => {
                format!("{owner} has {} {value};", self.name(*of))
            }
            Pattern::HasValue(owner, of, comparator, value) => {
                format!("{owner} has {} {comparator} {value};", self.name(*of))
            }
            Pattern::Links(relation, players) => {
                let player = |(role, player): &(Option<TypeId>, Var)| match role {
                    Some(role) => format!("{}: {player}", self.name(*role)),
                    None => player.to_string(),
                };
                let players = join(players.iter().map(player), ", ");
                match relation {
                    Relation::Named(var) => format!("{var} links ({players});"),
                    Relation::Unnamed(of) => format!("{} ({players});", self.name(*of)),
                }
            }
            Pattern::Is(a, b) => format!("{a} is {b};"),
            Pattern::Compare(a, comparator, b) => format!("{a} {comparator} {b};"),
            Pattern::Let(var, value) => format!("let {var} = {value};"),
            Pattern::Call(results, function, arguments) => {
                format!("let {} in f{function}({});", join(results, ", "), join(arguments, ", "))
            }
            Pattern::Or(branches) => {
                format!("{};", join(branches.iter().map(|it| format!("{{ {} }}", self.patterns(it))), " or "))
            }
            Pattern::Not(inner) => format!("not {{ {} }};", self.patterns(inner)),
            Pattern::Try(inner) => format!("try {{ {} }};", self.patterns(inner)),
        }
    }
}
