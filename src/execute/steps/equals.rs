//! Binds an attribute's slot to each word that `==` takes as equal to a value of another type, or in another zone.
//!
//! That makes such a comparison a look-up too. Mostly there is one such word, or none.

use super::expand::{Supply, expand};
use crate::error::Result;
use crate::execute::batch::Batch;
use crate::execute::evaluate;
use crate::execute::index::{ListWords, Span};
use crate::execute::operator::{Output, Scope};
use crate::plan::step::{Equals, Step};
use crate::store::Version;
use crate::value::{Comparator, DECIMAL_SCALE, INLINE_FROM, Packed, Value, ValueType, Word, integer_to_word};

pub(in crate::execute) fn equals(equals: &Equals, step: &Step, batch: Batch, scope: Scope) -> Result<Output> {
    let (mut words, mut spans, mut charge) =
        (Vec::new(), Vec::with_capacity(batch.len()), scope.job.budget.charge());
    for row in 0..batch.len() {
        let start = words.len();
        if let Some(value) = evaluate::value(&equals.value, &batch, row, &scope)? {
            for word in candidates(&value, equals.value_type, &scope.version)? {
                let is_equal =
                    Comparator::Equal.holds(&scope.version.value(equals.value_type, word)?, &value);
                words.extend(is_equal.then_some(word));
            }
            charge.set(words.capacity() * size_of::<Word>())?;
            scope.job.budget.check()?;
        }
        spans.push(Span::new(start, words.len()));
    }
    expand(batch, spans, Supply::Words(equals.slot, ListWords::Owned(words)), &step.dead)
}

/// Words of a type, in order, among which are all that can be stored and are equal to the value.
fn candidates(value: &Value, value_type: ValueType, version: &Version) -> Result<Vec<Word>> {
    // Several integers or decimals round to one large double. They lie between the doubles on either side of it.
    let around = |double: f64| {
        (double.next_down().next_down().floor() as i64..=double.next_up().next_up().ceil() as i64)
            .map(integer_to_word)
    };
    Ok(match (value, value.pack(), value_type) {
        (Value::DatetimeTz(_), Packed::Pooled(bytes), _) => version.find_same_instant(&bytes)?,
        (Value::Datetime(datetime), ..) => match Value::Date(datetime.date()).pack() {
            Packed::Inline(word) => vec![word],
            Packed::Pooled(_) => Vec::new(),
        },
        (Value::Decimal(decimal), ..) => vec![integer_to_word(decimal.parts().0)],
        (&Value::Double(double), _, ValueType::Decimal) => {
            let inline = around(double * DECIMAL_SCALE as f64).filter(|&word| word >= INLINE_FROM);
            version.codes(value_type)?.into_iter().chain(inline).collect()
        }
        (&Value::Double(double), ..) => around(double).collect(),
        _ => Vec::new(),
    })
}
