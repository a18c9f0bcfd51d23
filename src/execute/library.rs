//! Calls a built-in function for one row.

use super::context::Context;
use crate::error::Result;
use crate::plan::expression::Expression;
use crate::value::{Builtin, Value};

/// The function's result, or none if it is missing. `operand` computes an argument, and is asked only for those
/// that the result depends on.
pub(super) fn value(
    builtin: Builtin,
    arguments: &[Expression],
    operand: impl Fn(&Expression) -> Result<Option<Value>>,
    context: &Context,
) -> Result<Option<Value>> {
    match builtin {
        Builtin::If => match operand(&arguments[0])? {
            Some(test) => operand(&arguments[if matches!(test, Value::Boolean(true)) { 1 } else { 2 }]),
            None => Ok(None),
        },
        Builtin::Coalesce => arguments.iter().find_map(|argument| operand(argument).transpose()).transpose(),
        Builtin::Isset => Ok(Some(operand(&arguments[0])?.is_some().into())),
        _ => match arguments.iter().map(operand).collect::<Result<Option<Vec<Value>>>>()? {
            Some(arguments) => builtin.apply(&arguments, &*context.job),
            None => Ok(None),
        },
    }
}
