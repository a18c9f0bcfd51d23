//! Which variables a conjunction names, and how.

use foldhash::{HashMap, HashSet};

use crate::analyse::checked::{Conjunction, Constraint, Var, Yields};

fn nested(constraint: &Constraint) -> &[Conjunction] {
    match constraint {
        Constraint::Or { branches, .. } => branches,
        Constraint::Not { pattern, .. } | Constraint::Try { pattern, .. } => std::slice::from_ref(pattern),
        _ => &[],
    }
}

/// The variables that the constraint's expressions read: those that they can do without, or the others.
fn in_expressions(constraint: &Constraint, lazily: bool) -> Vec<Var> {
    let reads = match constraint {
        Constraint::Compare { left, right, .. } => [left.reads(), right.reads()].concat(),
        Constraint::Like { text: expression, .. }
        | Constraint::Let { expression, .. }
        | Constraint::Values { expression, .. } => expression.reads(),
        _ => return Vec::new(),
    };
    reads.iter().filter(|read| read.is_lazy == lazily).map(|read| read.var).collect()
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
        Constraint::Isset(variable) => vec![*variable],
        Constraint::Compare { .. }
        | Constraint::Like { .. }
        | Constraint::Values { yields: Yields::EvenMissing, .. } => in_expressions(constraint, false),
        Constraint::Let { variable, .. } | Constraint::Values { variable, .. } => {
            [in_expressions(constraint, false), vec![*variable]].concat()
        }
        Constraint::Call { arguments, .. } => arguments.clone(),
        Constraint::Metadata { arguments, results, .. } => [&arguments[..], results].concat(),
        Constraint::Or { .. } | Constraint::Not { .. } | Constraint::Try { .. } => Vec::new(),
    }
}

/// The variables that a constraint binds and that may be missing afterwards.
pub(super) fn received(constraint: &Constraint) -> &[Var] {
    match constraint {
        Constraint::Call { results: variables, .. }
        | Constraint::Or { binds: variables, .. }
        | Constraint::Try { binds: variables, .. } => variables,
        Constraint::Values { variable, yields: Yields::EvenMissing, .. } => std::slice::from_ref(variable),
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
        variables
            .extend(conjunction.constraints.iter().flat_map(|constraint| in_expressions(constraint, true)));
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
            here.extend(in_expressions(constraint, true));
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
