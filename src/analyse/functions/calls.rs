//! Lists the calls in a function's text, so that recursion is judged before any types are.

use crate::syntax::ast::{self, ExpressionKind, InstanceConstraintKind, Operand, PatternKind, StageKind};

pub(super) struct Site<'a> {
    pub name: &'a ast::Name,
    /// What needs all of the call's rows before it can give any, such as "`not`".
    pub barrier: Option<&'static str>,
    /// The built-in `coalesce` is a barrier too, but a user's function of that name is not.
    pub in_coalesce: bool,
}

pub(super) fn sites(body: &ast::FunctionBody) -> Vec<Site<'_>> {
    let mut barrier = match body.returns {
        ast::Return::Stream(_) => None,
        ast::Return::First(_) => Some("`return first`"),
        ast::Return::Last(_) => Some("`return last`"),
        ast::Return::Check => Some("`return check`"),
        ast::Return::Reduce(_) => Some("a reduction"),
    };
    let mut sites = Vec::new();
    for stage in body.stages.iter().rev() {
        match &stage.kind {
            StageKind::Match(patterns) => in_patterns(patterns, barrier, &mut sites),
            StageKind::Sort(_) => barrier = Some("`sort`"),
            StageKind::Offset(_) => barrier = Some("`offset`"),
            StageKind::Limit(_) => barrier = Some("`limit`"),
            StageKind::Reduce { .. } => barrier = Some("a reduction"),
            _ => {}
        }
    }
    sites
}

fn in_patterns<'a>(patterns: &'a [ast::Pattern], barrier: Option<&'static str>, sites: &mut Vec<Site<'a>>) {
    for pattern in patterns {
        let mut scan = |expression| in_expression(expression, barrier, sites);
        match &pattern.kind {
            PatternKind::Block(inner) => in_patterns(inner, barrier, sites),
            PatternKind::Or(branches) => branches.iter().for_each(|each| in_patterns(each, barrier, sites)),
            PatternKind::Not(inner) => in_patterns(inner, Some("`not`"), sites),
            PatternKind::Try(inner) => in_patterns(inner, Some("`try`"), sites),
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
    sites: &mut Vec<Site<'a>>,
) {
    let first_inner = sites.len() + 1;
    if let ExpressionKind::Call(name, _) = &expression.kind {
        sites.push(Site { name, barrier, in_coalesce: false });
    }
    expression.operands().for_each(|operand| in_expression(operand, barrier, sites));
    if matches!(&expression.kind, ExpressionKind::Call(name, _) if name.text == "coalesce") {
        sites[first_inner..].iter_mut().for_each(|site| site.in_coalesce = true);
    }
}
