//! Moves the stages of a recursive function that sort, cut or reduce into functions of their own.
//!
//! What is left treats each row by itself, but for a `min` or `max` at the very end. So it can be read as rules.

use crate::analyse::checked::{
    Action, Conjunction, Constraint, Function, FunctionId, Pipeline, Return, Stage, Var,
};
use crate::analyse::checker::Checker;

impl Checker<'_> {
    /// Gives the function, and those of its new parts that are in its cycle too.
    pub(super) fn split(&mut self, id: FunctionId) -> Vec<FunctionId> {
        let mut parts = vec![id];
        while let Some(part) = parts.last().and_then(|&last| self.split_off_start(last)) {
            parts.push(part);
        }
        parts
    }

    /// Gives the new function, if there is one and it is recursive.
    fn split_off_start(&mut self, id: FunctionId) -> Option<FunctionId> {
        let function = self.functions.checked(id);
        let stages = &function.body.stages;
        let recurses = |stages: &[Stage]| {
            Pipeline::callees(stages)
                .iter()
                .any(|&callee| self.functions.checked(callee).cycle == function.cycle)
        };
        let mut end = stages.iter().rposition(takes_all_rows);
        let mut outputs = Vec::new();
        if let Some(last) =
            end.filter(|&last| recurses(&stages[..last]) && returns_its_groups(function, last))
        {
            outputs.extend(function.best_reductions().iter().map(|reduction| reduction.output));
            end = stages[..last].iter().rposition(takes_all_rows);
        }
        let cycle = function.cycle.filter(|_| end.is_some_and(|end| recurses(&stages[..end])));
        // A group has a row only once it has a value.
        outputs.into_iter().for_each(|output| self[output].optional = false);

        let (end, callee) = (end?, FunctionId(self.functions.finished.len()));
        let function = self.functions.checked_mut(id);
        let start: Vec<Stage> = function.body.stages.drain(..=end).collect();
        let (parameters, Stage { visible, span, .. }) = (function.parameters.clone(), &start[end]);
        let results: Vec<Var> =
            visible.iter().copied().filter(|variable| !parameters.contains(variable)).collect();
        let call = Constraint::Call {
            function: callee,
            arguments: parameters.clone(),
            results: results.clone(),
            span: None,
        };
        let action = Action::Match(Conjunction { constraints: vec![call], ..Conjunction::default() });
        function.body.stages.insert(0, Stage { action, visible: visible.clone(), span: *span });

        let (name, body) =
            (format!("{} (stages 1 to {})", function.name, end + 1), Pipeline { stages: start });
        let start = Function {
            name,
            parameters,
            body,
            returns: Return::Rows(results),
            cycle,
            trends: Default::default(),
        };
        self.functions.add_unnamed(start);
        cycle.map(|_| callee)
    }
}

fn takes_all_rows(stage: &Stage) -> bool {
    matches!(stage.action, Action::Sort(_) | Action::Offset(_) | Action::Limit(_) | Action::Reduce { .. })
}

/// Whether the function's rows are the groups of the `reduce` at this position, one for one.
fn returns_its_groups(function: &Function, position: usize) -> bool {
    let (stages, Return::Rows(returned)) = (&function.body.stages, &function.returns) else { return false };
    let Action::Reduce { groups, .. } = &stages[position].action else { return false };
    stages[position + 1..].iter().all(|stage| matches!(stage.action, Action::Select | Action::Distinct))
        && groups.iter().all(|group| returned.contains(group) || function.parameters.contains(group))
}
