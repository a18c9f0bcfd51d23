//! Which variables a conjunction names, and how.

use foldhash::{HashMap, HashSet};

use crate::analyse::checked::{Conjunction, Constraint, Expression, Term, Var};

fn nested(constraint: &Constraint) -> &[Conjunction] {
    match constraint {
        Constraint::Or { branches, .. } => branches,
        Constraint::Not { pattern, .. } | Constraint::Try { pattern, .. } => std::slice::from_ref(pattern),
        _ => &[],
    }
}

fn in_expressions<'a>(expressions: impl IntoIterator<Item = &'a Expression>) -> Vec<Var> {
    let mut pending: Vec<_> = expressions.into_iter().collect();
    let mut variables = Vec::new();
    while let Some(expression) = pending.pop() {
        match &expression.term {
            Term::Variable(variable) | Term::Iid(variable) | Term::Label(variable) => {
                variables.push(*variable)
            }
            Term::Binary(_, left, right) => pending.extend([&**left, &**right]),
            Term::Builtin(_, arguments) => pending.extend(arguments),
            Term::Widen(narrow) => pending.push(narrow),
            Term::Literal(_) => {}
        }
    }
    variables
}

/// The variables that a constraint cannot hold without. A call may give missing results.
fn operands(constraint: &Constraint) -> Vec<Var> {
    match constraint {
        Constraint::Instance(variable) | Constraint::Iid { instance: variable, .. } => vec![*variable],
        Constraint::Isa { instance: left, of: right, .. }
        | Constraint::Has { owner: left, attribute: right }
        | Constraint::Types { left, right, .. }
        | Constraint::Is(left, right) => vec![*left, *right],
        Constraint::Links { relation, players } => {
            let entries =
                players.iter().flat_map(|entry| [entry.player].into_iter().chain(entry.role_variable));
            entries.chain([*relation]).collect()
        }
        Constraint::Compare { left, right, .. } => in_expressions([left, right]),
        Constraint::Like { text, .. } => in_expressions([text]),
        Constraint::Let { variable, expression } => [in_expressions([expression]), vec![*variable]].concat(),
        Constraint::Call { arguments, .. } => arguments.clone(),
        Constraint::Metadata { arguments, results, .. } => [&arguments[..], results].concat(),
        Constraint::Or { .. } | Constraint::Not { .. } | Constraint::Try { .. } => Vec::new(),
    }
}

/// The variables that a constraint binds and that may be missing afterwards.
fn received(constraint: &Constraint) -> &[Var] {
    match constraint {
        Constraint::Call { results: variables, .. }
        | Constraint::Or { binds: variables, .. }
        | Constraint::Try { binds: variables, .. } => variables,
        _ => &[],
    }
}

/// The variables that the conjunction's own constraints cannot hold without.
pub(super) fn required(conjunction: &Conjunction) -> impl Iterator<Item = Var> {
    conjunction.constraints.iter().flat_map(operands)
}

/// The variables that it receives from calls, disjunctions and `try`.
pub(super) fn all_received(conjunction: &Conjunction) -> impl Iterator<Item = Var> {
    conjunction.constraints.iter().flat_map(received).copied()
}

/// The variables that have a place in each of the conjunction's answers, sorted.
pub(super) fn in_scope(conjunction: &Conjunction) -> Vec<Var> {
    let typed = conjunction.types.keys().copied();
    let mut variables: Vec<Var> =
        required(conjunction).chain(all_received(conjunction)).chain(typed).collect();
    variables.sort_unstable();
    variables.dedup();
    variables
}

/// The variables that it names at any depth, some perhaps twice.
pub(in crate::plan) fn everywhere(conjunction: &Conjunction) -> Vec<Var> {
    let (mut pending, mut variables) = (vec![conjunction], Vec::new());
    while let Some(conjunction) = pending.pop() {
        pending.extend(conjunction.constraints.iter().flat_map(nested));
        variables.extend(in_scope(conjunction));
    }
    variables
}

/// The variables that it says are instances.
pub(super) fn asserted(conjunction: &Conjunction) -> impl Iterator<Item = Var> {
    conjunction.constraints.iter().filter_map(|constraint| match constraint {
        Constraint::Instance(variable) | Constraint::Iid { instance: variable, .. } => Some(*variable),
        _ => None,
    })
}

/// The variables that are named once, at any depth, not counting a plain `isa` beside that mention.
pub(super) fn single_use(conjunction: &Conjunction) -> HashSet<Var> {
    let mut uses: HashMap<Var, usize> = HashMap::default();
    let mut pending = vec![conjunction];
    while let Some(conjunction) = pending.pop() {
        let mut here = Vec::new();
        for constraint in &conjunction.constraints {
            pending.extend(nested(constraint));
            match constraint {
                Constraint::Instance(_) | Constraint::Try { .. } => {}
                _ => here.extend(operands(constraint).iter().chain(received(constraint))),
            }
        }
        let named: HashSet<Var> = here.iter().copied().collect();
        here.extend(conjunction.types.keys().filter(|variable| !named.contains(variable)));
        for variable in here {
            *uses.entry(variable).or_default() += 1;
        }
    }
    uses.into_iter().filter(|&(_, count)| count == 1).map(|(variable, _)| variable).collect()
}
