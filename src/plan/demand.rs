//! Works backwards through a pipeline to find what each stage must give to those after it.

use std::collections::{BTreeMap, BTreeSet};

use super::lower::usage;
use super::pipeline::blocks_of;
use super::search::Goal;
use crate::analyse::checked::{
    Action, Query, Reduction, RoleSource, Stage, Term, TypeSource, Var, Write, WriteBlock,
};
use crate::error::{Result, Span};
use crate::value::Reducer;

#[derive(Clone)]
pub(super) struct Demand {
    /// The variables that are read later.
    pub read: BTreeSet<Var>,
    pub goal: Goal,
    /// Whether the reader may stop before the last row.
    pub is_limited: bool,
}

/// A stage as it is to be planned.
pub(super) struct Outline<'a> {
    pub action: &'a Action,
    pub visible: &'a [Var],
    pub span: Option<Span>,
    /// Among the checked stages.
    pub position: usize,
}

/// The answers of a `match` on one row are a set already. So if `select` and `distinct` follow it, they only
/// make the other variables existential, and the search finds the cheapest place to drop the repeats.
pub(super) fn outline(stages: &[Stage], from_one_row: bool) -> Vec<Outline<'_>> {
    let outlined = stages.iter().zip(0..).map(|(Stage { action, visible, span }, position)| Outline {
        action,
        visible,
        span: *span,
        position,
    });
    let mut outlined: Vec<Outline> = outlined.collect();
    let selects = stages.iter().skip(1).take_while(|stage| matches!(stage.action, Action::Select)).count();
    if from_one_row
        && let Some(
            [Stage { action: Action::Match(_), .. }, .., Stage { action: Action::Distinct, visible, .. }],
        ) = stages.get(..selects + 2)
    {
        outlined.drain(1..selects + 2);
        outlined[0].visible = visible;
    }
    outlined
}

/// The variable that a reducer has to read. To count one that is never missing is to count the rows.
pub(super) fn input_of(reduction: &Reduction, query: &Query) -> Option<Var> {
    reduction.input.filter(|input| reduction.reducer != Reducer::Count || query.variables[input.0].optional)
}

/// What is demanded of the pipeline's input, and then of each stage's output.
pub(super) fn demands(
    query: &Query,
    stages: &[Outline],
    inputs: &[Var],
    last: Demand,
) -> Result<Vec<Demand>> {
    let mut demands = vec![last.clone()];
    let mut demand = last;
    for (position, stage) in stages.iter().enumerate().rev() {
        let before = position.checked_sub(1).map_or(inputs, |previous| stages[previous].visible);
        let Demand { read, goal, is_limited } = &mut demand;
        *is_limited = matches!(stage.action, Action::Limit(_)) || (*is_limited && streams(stage.action));
        match stage.action {
            Action::Match(pattern) => read.extend(usage::everywhere(pattern)),
            Action::Call { arguments, .. } => read.extend(arguments),
            Action::Select => {}
            Action::Require(variables) => read.extend(variables),
            Action::Distinct => {
                if *goal != Goal::Set {
                    read.extend(before);
                }
                *goal = Goal::Set;
            }
            Action::Sort(keys) => {
                read.extend(keys.iter().map(|key| key.variable));
                *goal = if *goal == Goal::Set { Goal::Set } else { Goal::Rows };
            }
            Action::Offset(_) | Action::Limit(_) => *goal = Goal::Rows,
            Action::Reduce { groups, reductions } => {
                *read = groups
                    .iter()
                    .copied()
                    .chain(reductions.iter().filter_map(|reduction| input_of(reduction, query)))
                    .collect();
                let reducers = || reductions.iter().map(|reduction| reduction.reducer);
                *goal = match reducers().all(Reducer::ignores_repeats) {
                    true => Goal::Set,
                    false if reducers().any(|reducer| reducer == Reducer::List) => Goal::Rows,
                    false => Goal::Weights,
                };
            }
            Action::Insert(blocks)
            | Action::Put(_, blocks)
            | Action::Update(blocks)
            | Action::Delete(blocks) => {
                read.extend(written(blocks));
                *goal = Goal::Rows;
            }
        }
        let before: BTreeSet<&Var> = before.iter().collect();
        read.retain(|variable| before.contains(variable));
        // The plan keeps as long a list of slots for each stage.
        crate::limits::hold(4 * size_of::<Var>() * read.len())?;
        demands.push(demand.clone());
    }
    demands.reverse();
    Ok(demands)
}

/// Whether a stage gives rows before it has read them all.
pub(super) fn streams(action: &Action) -> bool {
    !matches!(action, Action::Sort(_) | Action::Reduce { .. }) && blocks_of(action).is_none()
}

/// The variables that the blocks name only to copy their values, which are of one value type.
pub(super) fn only_values(blocks: &[WriteBlock]) -> BTreeSet<Var> {
    let mut other_uses: BTreeMap<Var, usize> = BTreeMap::new();
    written(blocks).into_iter().for_each(|variable| *other_uses.entry(variable).or_default() += 1);
    for (write, _) in blocks.iter().flat_map(|block| &block.writes) {
        if let Write::NewAttribute { value, .. } = write
            && let Term::Variable(variable) = value.term
            && value.value_type.is_some()
        {
            other_uses.entry(variable).and_modify(|uses| *uses -= 1);
        }
    }
    other_uses.into_iter().filter(|&(_, uses)| uses == 0).map(|(variable, _)| variable).collect()
}

/// Every variable that the blocks name.
pub(crate) fn written(blocks: &[WriteBlock]) -> Vec<Var> {
    let source =
        |of: &TypeSource| if let TypeSource::Variable(variable) = of { Some(*variable) } else { None };
    let named = |write: &Write| match write {
        Write::NewObject { variable, of } => [Some(*variable), source(of), None],
        Write::NewAttribute { variable, of, value } => [
            Some(*variable),
            source(of),
            if let Term::Variable(value) = value.term { Some(value) } else { None },
        ],
        Write::Expect { variable, .. } | Write::Remove(variable) => [Some(*variable), None, None],
        Write::Has { owner, attribute } => [Some(*owner), Some(*attribute), None],
        Write::Links { relation, role, player } => [
            Some(*relation),
            Some(*player),
            if let RoleSource::Variable(role) = role { Some(*role) } else { None },
        ],
    };
    let writes = blocks.iter().flat_map(|block| &block.writes).flat_map(|(write, _)| named(write)).flatten();
    writes.chain(blocks.iter().flat_map(|block| block.required.iter().copied())).collect()
}
