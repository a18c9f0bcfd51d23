//! Lists the calls in a function's text, so that recursion is judged before any types are.

use crate::syntax::ast::{self, ExpressionKind, InstanceConstraintKind, Operand, PatternKind, StageKind};
use crate::value::Reducer;

/// One call, where it stands in the text.
pub(super) struct Mention<'a> {
    pub name: &'a ast::Name,
    /// What needs all of the call's rows before it can give any, such as "`not`".
    pub barrier: Option<&'static str>,
    /// The built-in `coalesce` is a barrier too, but a user's function of that name is not.
    pub in_coalesce: bool,
}

pub(super) fn mentions(body: &ast::FunctionBody) -> Vec<Mention<'_>> {
    let mut barrier = match body.returns {
        ast::Return::Stream(_) => None,
        ast::Return::First(_) => Some("`return first`"),
        ast::Return::Last(_) => Some("`return last`"),
        ast::Return::Check => Some("`return check`"),
        ast::Return::Reduce(_) => Some("a reduction"),
    };
    let mut mentions = Vec::new();
    for stage in body.stages.iter().rev() {
        match &stage.kind {
            StageKind::Match(patterns) => in_patterns(patterns, barrier, &mut mentions),
            StageKind::Sort(_) => barrier = Some("`sort`"),
            StageKind::Offset(_) => barrier = Some("`offset`"),
            StageKind::Limit(_) => barrier = Some("`limit`"),
            StageKind::Reduce { reductions, groups } => {
                let is_best = |it: &ast::Reduction| matches!(it.call.reducer, Reducer::Min | Reducer::Max);
                if !reductions.iter().all(is_best) {
                    barrier = Some("a reduction");
                } else if groups.is_empty() {
                    barrier = Some("`min` or `max` without `groupby`");
                }
            }
            _ => {}
        }
    }
    mentions
}

fn in_patterns<'a>(
    patterns: &'a [ast::Pattern],
    barrier: Option<&'static str>,
    mentions: &mut Vec<Mention<'a>>,
) {
    for pattern in patterns {
        let mut scan = |expression| in_expression(expression, barrier, mentions);
        match &pattern.kind {
            PatternKind::Block(inner) => in_patterns(inner, barrier, mentions),
            PatternKind::Or(branches) => {
                branches.iter().for_each(|each| in_patterns(each, barrier, mentions))
            }
            PatternKind::Not(inner) => in_patterns(inner, Some("`not`"), mentions),
            PatternKind::Try(inner) => in_patterns(inner, Some("`try`"), mentions),
            PatternKind::Instance { constraints, .. } => {
                constraints.iter().filter_map(operand).for_each(scan)
            }
            PatternKind::Compare(left, comparison) => [left, &comparison.right].into_iter().for_each(scan),
            PatternKind::Let { expression, .. } | PatternKind::LetIn { source: expression, .. } => {
                scan(expression)
            }
            PatternKind::Type { .. }
            | PatternKind::Is(..)
            | PatternKind::Isset(_)
            | PatternKind::LetStruct => {}
        }
    }
}

fn operand(constraint: &ast::InstanceConstraint) -> Option<&ast::Expression> {
    let value = match &constraint.kind {
        InstanceConstraintKind::Isa { value, .. } => value.as_ref()?,
        InstanceConstraintKind::Has { value, .. } => value,
        InstanceConstraintKind::Iid(_) | InstanceConstraintKind::Links(_) => return None,
    };
    match value {
        Operand::Expression(expression) => Some(expression),
        Operand::Comparison(comparison) => Some(&comparison.right),
    }
}

fn in_expression<'a>(
    expression: &'a ast::Expression,
    barrier: Option<&'static str>,
    mentions: &mut Vec<Mention<'a>>,
) {
    let first_inner = mentions.len() + 1;
    if let ExpressionKind::Call(name, _) = &expression.kind {
        mentions.push(Mention { name, barrier, in_coalesce: false });
    }
    expression.operands().for_each(|operand| in_expression(operand, barrier, mentions));
    if matches!(&expression.kind, ExpressionKind::Call(name, _) if name.text == "coalesce") {
        mentions[first_inner..].iter_mut().for_each(|mention| mention.in_coalesce = true);
    }
}
