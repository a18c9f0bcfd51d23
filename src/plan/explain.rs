//! Writes a plan for people to read, with its estimated rows and, after a profiled run, the actual ones.

mod strata;

use std::time::Duration;

use super::condition::Condition;
use super::edges::{Edges, IndexId};
use super::expression::{Expression, Term};
use super::pattern::{Call, Callee};
use super::slot::{Slot, word_type};
use super::stage::{Fetch, Pipeline, Work};
use super::step::{Cases, Distinct, Extend, List, Operation, Scan, Step, Summary};
use super::{CALLS_AT_ONCE, Plan, with_stack};
use crate::analyse::checked::{Action, Query};
use crate::schema::{Schema, TypeId};
use crate::store::{Direction, TableKey};
use crate::value::{Value, Word};

/// What one step or stage did. Its time is summed over the threads, and includes what is nested in it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Actual {
    pub rows: u64,
    pub time: Duration,
}

/// `actual` is indexed by the ids of steps and stages.
pub(crate) fn explain(
    plan: &Plan,
    query: &Query,
    schema: &Schema,
    literals: &[Value],
    actual: Option<&[Actual]>,
) -> String {
    let mut writer = Explainer { plan, query, schema, literals, actual, text: String::new() };
    writer.text = match actual {
        Some(_) => format!("{:>12} {:>12} {:>12}  step\n", "estimated", "actual", "ms"),
        None => format!("{:>12}  step\n", "estimated"),
    };
    writer.pipeline(&plan.pipeline, plan.given_rows.max(1) as f64, 0);
    plan.fetch.iter().for_each(|fetch| writer.fetch(fetch, "fetch", 0));
    for (checked, function) in query.functions.iter().zip(&plan.functions) {
        let Some(function) = function.as_ref().filter(|function| function.cycle.is_none()) else { continue };
        let calls = super::calls_at_once(checked);
        let estimated = if calls > 1.0 { format!(", estimated for {calls} calls") } else { String::new() };
        writer.line(0, None, &format!("function {}{estimated}", checked.name));
        writer.pipeline(&function.body, calls, 1);
    }
    plan.strata.iter().zip(1..).for_each(|(stratum, number)| writer.stratum(number, stratum));
    writer.text
}

struct Explainer<'a> {
    plan: &'a Plan,
    query: &'a Query,
    schema: &'a Schema,
    literals: &'a [Value],
    actual: Option<&'a [Actual]>,
    text: String,
}

impl Explainer<'_> {
    fn line(&mut self, depth: usize, figures: Option<(f64, usize)>, text: &str) {
        let estimate = figures.map_or(String::new(), |(rows, _)| {
            if rows.is_nan() {
                "?".into()
            } else if rows < 1e11 {
                format!("{:.0}", rows.ceil())
            } else {
                format!("{rows:.1e}")
            }
        });
        let actual = match self.actual.map(|actual| figures.map(|(_, id)| actual[id])) {
            Some(Some(actual)) => format!(" {:>12} {:>12.3}", actual.rows, actual.time.as_secs_f64() * 1e3),
            Some(None) => " ".repeat(26),
            None => String::new(),
        };
        self.text += &format!("{estimate:>12}{actual}  {}{text}\n", "  ".repeat(depth));
    }

    fn pipeline(&mut self, pipeline: &Pipeline, mut rows: f64, depth: usize) {
        for stage in &pipeline.stages {
            let text = match &stage.work {
                Work::Steps(steps) => {
                    self.steps(steps, std::mem::replace(&mut rows, stage.rows), depth);
                    continue;
                }
                Work::Distinct { .. } => "distinct".into(),
                Work::Sort(sort) => {
                    let keys = self.names(sort.keys.iter().map(|(place, _)| place.word));
                    sort.wanted.map_or(format!("sort by {keys}"), |wanted| {
                        format!("keep the first {wanted} by {keys}")
                    })
                }
                Work::Offset(count) => format!("offset {count}"),
                Work::Limit(count) => format!("limit {count}"),
                Work::Reduce(reduce) if reduce.groups.is_empty() => "reduce".into(),
                Work::Reduce(reduce) => {
                    format!("reduce by {}", self.names(reduce.groups.iter().map(|place| place.word)))
                }
                Work::Write(write) => match self.query.pipeline.stages[write.stage].action {
                    Action::Put(..) => "put: insert for the rows without an answer".into(),
                    Action::Update(_) => "update".into(),
                    Action::Delete(_) => "delete".into(),
                    _ => "insert".into(),
                },
            };
            rows = stage.rows;
            self.line(depth, Some((rows, stage.id)), &text);
        }
    }

    fn fetch(&mut self, fetch: &Fetch, title: &str, depth: usize) {
        match fetch {
            Fetch::Object(entries) => {
                self.line(depth, None, title);
                for (key, entry) in entries {
                    self.fetch(entry, &format!("{key:?}"), depth + 1);
                }
            }
            Fetch::Subquery(subquery) => {
                self.line(depth, None, &format!("{title}, estimated for {CALLS_AT_ONCE} rows"));
                self.pipeline(&subquery.pipeline, CALLS_AT_ONCE, depth + 1);
                subquery.items.iter().for_each(|item| self.fetch(item, "fetch", depth + 1));
            }
            _ => {}
        }
    }

    fn steps(&mut self, steps: &[Step], mut rows: f64, depth: usize) {
        for step in steps.iter().filter(|step| {
            !matches!(step.operation, Operation::MayRepeat | Operation::Trace | Operation::Tally)
        }) {
            self.line(depth, Some((rows * step.fanout, step.id)), &self.operation(&step.operation));
            for (position, nested) in step.operation.nested().iter().enumerate() {
                if position > 0 {
                    self.line(depth, None, "or");
                }
                with_stack(|| self.steps(nested, rows, depth + 1));
            }
            rows *= step.fanout;
        }
    }

    fn operation(&self, operation: &Operation) -> String {
        let name = |slot: &Slot| self.plan.slots.name(*slot);
        match operation {
            Operation::Scan(scan) => self.scan(scan),
            Operation::Extend(extend) => self.extend(extend),
            Operation::Equals(equals) => {
                format!("each {} == {}", name(&equals.slot), self.expression(&equals.value))
            }
            Operation::Check { list, value, wanted } => {
                format!("keep {} {} {}", name(value), if *wanted { "in" } else { "not in" }, self.list(list))
            }
            Operation::OfType { slot, types } => {
                format!("keep {} isa! {}", name(slot), self.labels(types.iter().copied()))
            }
            Operation::OneOf { slot, words } => format!("keep {} among {}", name(slot), constants(words)),
            Operation::Enumerate { slot, words } => format!("set {} to {}", name(slot), constants(words)),
            Operation::Present(tag) => format!("keep the rows that have a {}", name(tag)),
            Operation::Copy { from, to } => format!("let {} = {}", name(to), name(from)),
            Operation::Same(left, right) => format!("keep {} is {}", name(left), name(right)),
            Operation::Differ(pairs) => {
                let (left, right) = (
                    self.names(pairs.iter().map(|pair| pair.0)),
                    self.names(pairs.iter().map(|pair| pair.1)),
                );
                format!("keep {left} is not {right}")
            }
            Operation::Compute { slot, expression, .. }
            | Operation::ComputeTerms { slot, expression, .. } => {
                format!("let {} = {}", name(slot), self.expression(expression))
            }
            Operation::Filter(condition) => format!("keep {}", self.condition(condition)),
            Operation::Call(call) => self.call(call),
            Operation::Try(_) | Operation::Cases(Cases { is_optional: true, .. }) => "try".into(),
            Operation::Or(_) | Operation::Cases(_) => "either".into(),
            Operation::Summarise(summarise) => {
                let each = if summarise.inputs.is_empty() {
                    "all rows".into()
                } else {
                    format!("each {}", self.names(summarise.inputs.iter().copied()))
                };
                format!(
                    "{} answers, {}for {each}",
                    verb(summarise.summary),
                    if summarise.remember { "once " } else { "" }
                )
            }
            Operation::Distinct(Distinct { slots, .. }) => {
                format!("drop repeats of {}", self.names(slots.iter().copied()))
            }
            Operation::Ordered(_) => "keep the order of the rows".into(),
            Operation::MayRepeat | Operation::Trace | Operation::Tally => String::new(),
        }
    }

    fn scan(&self, scan: &Scan) -> String {
        let mut text = format!(
            "scan {} of {}",
            self.names([scan.key].into_iter().chain(scan.value)),
            self.index(scan.index)
        );
        for (word, bound) in
            scan.bounds.iter().flat_map(|bounds| [("from", &bounds.lower), ("to", &bounds.upper)])
        {
            text.extend(bound.as_ref().map(|bound| format!(" {word} {}", self.expression(bound))));
        }
        text
    }

    fn extend(&self, extend: &Extend) -> String {
        let lists = extend.lists.iter().map(|list| format!("in {}", self.list(list)));
        let excluded = extend.excluded.iter().map(|list| format!("not in {}", self.list(list)));
        let unequal = extend.unequal.iter().map(|&slot| format!("not {}", self.plan.slots.name(slot)));
        let conditions = lists.chain(excluded).chain(unequal).collect::<Vec<_>>().join(" and ");
        format!("{} {} {conditions}", extend.summary.map_or("find", verb), self.plan.slots.name(extend.slot))
    }

    fn call(&self, call: &Call) -> String {
        let callee = match &call.callee {
            Callee::Function(id) => &self.query.functions[id.0].name,
            Callee::Metadata(..) => "metadata",
            Callee::Values { expression, .. } => {
                return format!(
                    "let {} in {}",
                    self.names(call.results.iter().copied()),
                    self.expression(expression)
                );
            }
            Callee::Factor => return "check that a factor is not negative".into(),
        };
        format!(
            "let {} in {callee}({})",
            self.names(call.results.iter().copied()),
            self.names(call.arguments.iter().copied())
        )
    }

    fn list(&self, list: &List) -> String {
        format!("{} at {}", self.index(list.index), self.plan.slots.name(list.key))
    }

    fn index(&self, index: IndexId) -> String {
        let (from, to) = match &*self.plan.catalogue.get(index.edges).edges {
            Edges::Stored(tables) => {
                let ends = tables.iter().map(|table| match *table {
                    TableKey::Has { owner: from, attribute: to }
                    | TableKey::Links { relation: from, role: to } => (from, to),
                    TableKey::Instances(id) => (id, id),
                });
                (self.labels(ends.clone().map(|end| end.0)), self.labels(ends.map(|end| end.1)))
            }
            Edges::Adjacent(pairs) => (
                self.labels(pairs.iter().map(|pair| pair.from)),
                self.labels(pairs.iter().map(|pair| pair.to)),
            ),
            Edges::Instances(types) => (self.labels(types.iter().copied()), "type".into()),
            Edges::Types(pairs) => (
                self.labels(pairs.iter().map(|pair| word_type(pair.0))),
                self.labels(pairs.iter().map(|pair| word_type(pair.1))),
            ),
        };
        if index.direction == Direction::Forward {
            format!("({from} -> {to})")
        } else {
            format!("({to} -> {from})")
        }
    }

    fn labels(&self, types: impl Iterator<Item = TypeId>) -> String {
        const SHOWN: usize = 4;
        let mut labels: Vec<&str> = types.map(|id| self.schema.label(id)).collect();
        labels.sort_unstable();
        labels.dedup();
        match labels.len() {
            0 => "nothing".into(),
            1..=SHOWN => labels.join("|"),
            count => format!("{}|{} more", labels[..SHOWN - 1].join("|"), count - (SHOWN - 1)),
        }
    }

    fn names(&self, slots: impl IntoIterator<Item = Slot>) -> String {
        slots.into_iter().map(|slot| self.plan.slots.name(slot)).collect::<Vec<_>>().join(", ")
    }

    fn condition(&self, condition: &Condition) -> String {
        let part = |part: &Condition| match part {
            Condition::All(_) | Condition::Any(_) => format!("({})", self.condition(part)),
            _ => self.condition(part),
        };
        with_stack(|| match condition {
            Condition::Compare { left, comparator, right } => {
                format!("{} {} {}", self.expression(left), comparator.symbol(), self.expression(right))
            }
            Condition::Like { text, pattern } => {
                format!("{} like {:?}", self.expression(text), pattern.as_str())
            }
            Condition::All(parts) => parts.iter().map(part).collect::<Vec<_>>().join(" and "),
            Condition::Any(parts) => parts.iter().map(part).collect::<Vec<_>>().join(" or "),
            Condition::Not(negated) => format!("not {}", part(negated)),
        })
    }

    fn expression(&self, expression: &Expression) -> String {
        let operand = |operand: &Expression| match operand.term {
            Term::Binary(..) => format!("({})", self.expression(operand)),
            _ => self.expression(operand),
        };
        with_stack(|| match &expression.term {
            Term::Place(place) => self.plan.slots.name(place.word),
            Term::Literal(id) => self.literals[id.0].abridged(),
            Term::Constant(value) => value.abridged(),
            Term::Binary(operator, left, right) => {
                format!("{} {} {}", operand(left), operator.symbol(), operand(right))
            }
            Term::Builtin(builtin, arguments) => builtin
                .written(&arguments.iter().map(|argument| self.expression(argument)).collect::<Vec<_>>()),
            Term::Widen(narrow) => operand(narrow),
            Term::Iid(place) => format!("iid({})", self.plan.slots.name(place.word)),
            Term::Label(place) => format!("label({})", self.plan.slots.name(place.word)),
        })
    }
}

fn constants(words: &[Word]) -> String {
    format!("{} constant{}", words.len(), if words.len() == 1 { "" } else { "s" })
}

fn verb(summary: Summary) -> &'static str {
    match summary {
        Summary::Count => "count",
        Summary::CountOrOne => "count optional",
        Summary::Exists => "require",
        Summary::Absent => "forbid",
    }
}
