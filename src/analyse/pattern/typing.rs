//! Gives each part of an expression its value type, once inference has narrowed the variables.

use std::collections::BTreeMap;

use super::atom::SlotId;
use super::infer::Inference;
use crate::analyse::checked::{Expression, Term, Var};
use crate::analyse::checker::Checker;
use crate::analyse::fault::{listed, mismatch};
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::value::{Builtin, Comparator, Operator, ValueType};

/// The types that the variables have in one conjunction.
pub(super) struct Typing<'c> {
    pub inference: &'c Inference,
    pub slots: BTreeMap<Var, SlotId>,
    /// The types of a value.
    pub none: Types,
}

impl Typing<'_> {
    pub fn types(&self, var: Var) -> &Types {
        self.slots.get(&var).map_or(&self.none, |&slot| self.inference.types(slot))
    }

    pub fn expression(&self, checker: &mut Checker, expression: &mut Expression) -> Result<ValueType> {
        let span = expression.span.unwrap_or_default();
        let value_type = match &mut expression.term {
            Term::Variable(var) => checker.single_value_type(*var, self.types(*var), span)?,
            Term::Binary(operator, left, right) => {
                let (left, right) = (self.expression(checker, left)?, self.expression(checker, right)?);
                if (left, right) == (ValueType::Date, ValueType::Duration) {
                    checker.note_extension("a date moved by a duration");
                }
                operator.result_type(left, right).ok_or_else(|| inapplicable(*operator, left, right, span))?
            }
            Term::Builtin(builtin, arguments) => self.builtin(checker, *builtin, arguments, span)?,
            Term::Iid(_) | Term::Label(_) => ValueType::String,
            Term::Constant(value) => value.value_type(),
            Term::Literal(_) | Term::Widen(_) => expression.value_type.expect("these are typed when made"),
        };
        expression.value_type = Some(value_type);
        expression.span = checker.place(span);
        Ok(value_type)
    }

    fn builtin(
        &self,
        checker: &mut Checker,
        builtin: Builtin,
        arguments: &mut [Expression],
        span: Span,
    ) -> Result<ValueType> {
        match (builtin, builtin.comparator(), &mut *arguments) {
            (Builtin::Isset, _, [tested]) => tested.span = None,
            (Builtin::Like, _, [text, pattern]) => {
                self.text(checker, text, "like")?;
                self.expression(checker, pattern)?;
            }
            (_, Some(comparator), [left, right]) => {
                self.comparison(checker, left, comparator, right, span)?
            }
            _ => return self.function(checker, builtin, arguments, span),
        }
        Ok(ValueType::Boolean)
    }

    fn function(
        &self,
        checker: &mut Checker,
        builtin: Builtin,
        arguments: &mut [Expression],
        span: Span,
    ) -> Result<ValueType> {
        let given =
            arguments.iter_mut().map(|each| self.expression(checker, each)).collect::<Result<Vec<_>>>()?;
        let result = builtin.result_type(&given).map_err(|message| mismatch(span, message))?;
        for (position, argument) in arguments.iter_mut().enumerate() {
            if let Some(wider) = builtin.widens(position, result).filter(|&wider| wider != given[position]) {
                let narrow = Box::new(Expression {
                    term: std::mem::replace(&mut argument.term, Term::Constant(false.into())),
                    ..*argument
                });
                (argument.term, argument.value_type) = (Term::Widen(narrow), Some(wider));
            }
        }
        Ok(result)
    }

    pub fn comparison(
        &self,
        checker: &mut Checker,
        left: &mut Expression,
        comparator: Comparator,
        right: &mut Expression,
        span: Span,
    ) -> Result<()> {
        let left_span = left.span.unwrap_or_default();
        let on_left = self.side(checker, left)?;
        let (on_left, on_right) = match (comparator, left.value_type.and_then(ValueType::item)) {
            (Comparator::Contains, Some(item)) => {
                let on_right = self.side(checker, right)?;
                checker.doubt_types(&[item], Comparator::Equal, &on_right, span);
                return Ok(());
            }
            (Comparator::Contains, None) => {
                require_text(&on_left, "contains", left_span)?;
                return self.text(checker, right, "contains");
            }
            _ => (on_left, self.side(checker, right)?),
        };
        checker.doubt_types(&on_left, comparator, &on_right, span);
        checker.doubt_literal(left, comparator, right, |var| self.types(var), span);
        checker.doubt_literal(right, comparator, left, |var| self.types(var), span);
        Ok(())
    }

    /// A side of a test that takes only strings.
    pub fn text(&self, checker: &mut Checker, side: &mut Expression, test: &str) -> Result<()> {
        let span = side.span.unwrap_or_default();
        require_text(&self.side(checker, side)?, test, span)
    }

    /// The value types of one side of a comparison. A lone attribute may have several.
    fn side(&self, checker: &mut Checker, side: &mut Expression) -> Result<Vec<ValueType>> {
        let span = side.span.unwrap_or_default();
        let value_types = match side.term {
            Term::Variable(var) => checker.value_types(var, self.types(var), span)?,
            _ => vec![self.expression(checker, side)?],
        };
        side.value_type = if let [only] = value_types[..] { Some(only) } else { None };
        side.span = checker.place(span);
        Ok(value_types)
    }
}

fn require_text(value_types: &[ValueType], test: &str, span: Span) -> Result<()> {
    if value_types.is_empty() || value_types.contains(&ValueType::String) {
        return Ok(());
    }
    Err(mismatch(span, format!("`{test}` works on strings, not on {}", listed(value_types, "or"))))
}

fn inapplicable(operator: Operator, left: ValueType, right: ValueType, span: Span) -> Error {
    let (symbol, one, other) = (operator.symbol(), left.with_article(), right.with_article());
    let error = mismatch(span, format!("`{symbol}` cannot be applied to {one} and {other}"));
    match (left, right) {
        _ if operator.result_type(right, left).is_some() => {
            error.with_help("it takes them the other way round")
        }
        (ValueType::String, _) | (_, ValueType::String) if operator == Operator::Add => {
            error.with_help("`to_string` makes text of any value")
        }
        (ValueType::Date | ValueType::Datetime | ValueType::DatetimeTz, ValueType::Integer) => {
            error.with_help("a number of days is a duration, as in `P7D`")
        }
        _ => error,
    }
}
