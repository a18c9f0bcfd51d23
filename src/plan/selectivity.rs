//! Estimates the share of rows that pass a condition, by trying it on a sample of the attribute's values.
//!
//! A condition on several attributes is taken apart, as if they were independent. One that cannot be tried gets a
//! guess by its kind.

use foldhash::HashMap;

use super::condition::Condition;
use super::estimate::CACHED_KEYS;
use super::expression::{Expression, Term};
use super::slot::Slot;
use super::with_stack;
use crate::analyse::checked::LiteralId;
use crate::error::Result;
use crate::store::{Direction, TableKey, Version};
use crate::value::{Comparator, Value, ValueType, Word};

/// How many values of an attribute are looked at.
const SAMPLE: usize = 1024;
/// How many different pooled values are, as each is a read from another part of the pool.
const POOLED_SAMPLE: usize = 256;

/// How many of a role's players show whether they are in order.
const ORDER_SAMPLE: usize = 64;

/// Some of an attribute's values, each with the number of times that it came up.
type Sample = Vec<(Value, usize)>;

pub(super) struct Selectivity<'a> {
    version: &'a Version,
    /// Absent if the plan is to rest on guesses, and read no data.
    literals: Option<&'a [Value]>,
    /// The tables from which each attribute's slot is bound.
    sources: HashMap<Slot, (Vec<TableKey>, ValueType)>,
    samples: HashMap<Slot, Option<Sample>>,
    /// Whether a sample could tell anything.
    pub wants_samples: bool,
    /// The literals that estimates rest on.
    pub tried: Vec<LiteralId>,
}

impl<'a> Selectivity<'a> {
    pub fn new(version: &'a Version, literals: Option<&'a [Value]>) -> Self {
        Self {
            version,
            literals,
            sources: HashMap::default(),
            samples: HashMap::default(),
            wants_samples: false,
            tried: Vec::new(),
        }
    }

    /// Notes that a slot holds values from these tables.
    pub fn add_source(&mut self, slot: Slot, tables: &[TableKey], value_type: ValueType) {
        self.sources.entry(slot).or_insert_with(|| (tables.to_vec(), value_type));
    }

    pub fn of(&mut self, condition: &Condition) -> f64 {
        if let Some(share) = self.sampled(condition) {
            return share;
        }
        let mut of = |part| with_stack(|| self.of(part));
        match condition {
            Condition::All(parts) => parts.iter().map(of).product(),
            Condition::Any(parts) => 1.0 - parts.iter().map(|part| 1.0 - of(part)).product::<f64>(),
            Condition::Not(negated) => (1.0 - of(negated)).max(0.01),
            Condition::Like { .. } => 0.1,
            Condition::Compare { comparator, left, right } => match comparator {
                Comparator::Equal => self.chance_of_equal(condition),
                Comparator::NotEqual => (1.0 - self.chance_of_equal(condition)).max(0.5),
                Comparator::Contains => 0.1,
                _ if left.slots().is_empty() || right.slots().is_empty() => 0.35,
                _ => 0.5,
            },
        }
    }

    fn chance_of_equal(&self, condition: &Condition) -> f64 {
        condition
            .slots()
            .into_iter()
            .filter_map(|slot| self.distinct(slot))
            .reduce(f64::max)
            .map_or(0.01, f64::recip)
    }

    /// The share, if the condition reads one attribute and could be tried on its values.
    fn sampled(&mut self, condition: &Condition) -> Option<f64> {
        let [slot] = condition.slots()[..] else { return None };
        let (tables, value_type) = self.sources.get(&slot)?;
        let is_equality = matches!(condition, Condition::Compare { comparator: Comparator::Equal, .. });
        // One value of a key is as rare as any other.
        if is_equality && tables.iter().all(|&key| self.is_nearly_unique(key)) {
            return None;
        }
        self.wants_samples = true;
        let literals = self.literals?;
        self.tried.extend(condition.expressions().into_iter().flat_map(Expression::literals));
        // Damage is for the run to report, if it reads that far.
        let sample =
            self.samples.entry(slot).or_insert_with(|| sample(self.version, tables, *value_type).ok());
        let values = sample.as_ref().filter(|sample| !sample.is_empty())?;
        let (mut passed, mut all) = (0, 0);
        for (value, times) in values {
            passed += times * usize::from(holds(condition, value, literals)?);
            all += times;
        }
        // A few hits, or none, say little more than that the values are rare.
        let seen = (passed as f64).max(0.5) / all as f64;
        Some(if is_equality && passed <= 2 { seen.min(self.distinct(slot)?.recip()) } else { seen })
    }

    /// Whether a role's players ascend with their relations, as when lines are loaded order by order.
    pub fn is_clustered(&mut self, key: TableKey) -> bool {
        let table = self.version.table(key);
        self.wants_samples |= table.len() > CACHED_KEYS as usize;
        if self.literals.is_none() || table.len() <= CACHED_KEYS as usize {
            return false;
        }
        let sample = table.sample(ORDER_SAMPLE).unwrap_or_default();
        16 * sample.windows(2).filter(|pair| pair[0] > pair[1]).count() < sample.len()
    }

    pub fn is_sampled(&self, slot: Slot) -> bool {
        self.samples.get(&slot).is_some_and(Option::is_some)
    }

    /// About how many different values a slot can hold, if it is an attribute's.
    pub fn distinct(&self, slot: Slot) -> Option<f64> {
        let tables = self.sources.get(&slot)?.0.iter();
        Some(tables.map(|&key| self.version.table(key).distinct(Direction::Reverse)).sum::<usize>().max(1)
            as f64)
    }

    fn is_nearly_unique(&self, key: TableKey) -> bool {
        let table = self.version.table(key);
        2 * table.distinct(Direction::Reverse) > table.len()
    }
}

fn sample(version: &Version, tables: &[TableKey], value_type: ValueType) -> Result<Sample> {
    let tables = || tables.iter().map(|&key| version.table(key));
    let size = tables().map(|table| table.len()).sum::<usize>().max(1);
    let mut words: Vec<Word> = Vec::new();
    for table in tables() {
        words.extend(table.sample((SAMPLE * table.len()).div_ceil(size))?);
    }
    words.sort_unstable();
    let counted: Vec<_> = words.chunk_by(Word::eq).collect();
    let step = if value_type.is_always_pooled() { counted.len().div_ceil(POOLED_SAMPLE).max(1) } else { 1 };
    // Thinning drops only values that came up once, and those that stay stand for them.
    let kept = counted.iter().enumerate().filter(|(at, equal)| equal.len() > 1 || at % step == 0);
    let value = |(_, equal): (usize, &&[Word])| {
        Ok((version.value(value_type, equal[0])?, if equal.len() > 1 { equal.len() } else { step }))
    };
    kept.map(value).collect()
}

/// Whether a condition holds where its one variable has this value.
fn holds(condition: &Condition, variable: &Value, literals: &[Value]) -> Option<bool> {
    let inner = |part| with_stack(|| holds(part, variable, literals));
    let value = |expression| value(expression, variable, literals);
    Some(match condition {
        Condition::All(parts) => parts.iter().try_fold(true, |all, part| Some(all && inner(part)?))?,
        Condition::Any(parts) => parts.iter().try_fold(false, |any, part| Some(any || inner(part)?))?,
        Condition::Not(negated) => !inner(negated)?,
        Condition::Like { text, pattern } => pattern.is_match(value(text)?.as_str()?),
        Condition::Compare { left, comparator, right } => comparator.holds(&value(left)?, &value(right)?),
    })
}

fn value(expression: &Expression, variable: &Value, literals: &[Value]) -> Option<Value> {
    let operand = |operand| with_stack(|| value(operand, variable, literals));
    match &expression.term {
        Term::Place(_) => Some(variable.clone()),
        Term::Literal(id) => Some(literals[id.0].clone()),
        Term::Constant(value) => Some(value.clone()),
        Term::Widen(narrow) => operand(narrow)?.cast(expression.value_type?),
        // Strings can be too long to join a thousand times.
        Term::Binary(operator, left, right) if expression.value_type != Some(ValueType::String) => {
            operator.apply(&operand(left)?, &operand(right)?).ok()
        }
        _ => None,
    }
}
