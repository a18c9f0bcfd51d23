//! Questions about a checked query whose answers take a walk over it.

use super::checked::{
    Action, Constraint, Expression, Function, FunctionId, Pipeline, Reduction, Return, Stage, Term, Trend,
    Var,
};

impl Trend {
    pub fn reversed(self) -> Self {
        if self == Self::Falls { Self::Rises } else { Self::Falls }
    }

    pub fn verb(self) -> &'static str {
        if self == Self::Falls { "falls" } else { "rises" }
    }
}

impl Function {
    /// For a function in a cycle, the `min`s and `max`es that it ends with.
    pub fn best_reductions(&self) -> &[Reduction] {
        let reductions = self.body.stages.iter().rev().find_map(|stage| match &stage.action {
            Action::Reduce { reductions, .. } => Some(&reductions[..]),
            _ => None,
        });
        reductions.unwrap_or_default()
    }

    /// A value that it returns from a `min` or `max` of its cycle, if it has none of its own.
    pub fn passed_on(&self) -> Option<Var> {
        let Return::Rows(returned) = &self.returns else { return None };
        returned
            .iter()
            .copied()
            .find(|variable| self.trends.contains_key(variable) && self.best_reductions().is_empty())
    }
}

impl Pipeline {
    /// Those of the `match` stages, at any depth.
    pub fn constraints(stages: &[Stage]) -> Vec<&Constraint> {
        let patterns = stages
            .iter()
            .filter_map(|stage| if let Action::Match(it) = &stage.action { Some(it) } else { None });
        with_nested(patterns.flat_map(|pattern| &pattern.constraints).collect())
    }

    /// The functions that the `match` stages call, some perhaps twice.
    pub fn callees(stages: &[Stage]) -> Vec<FunctionId> {
        let callee =
            |it: &Constraint| if let Constraint::Call { function, .. } = it { Some(*function) } else { None };
        Self::constraints(stages).into_iter().filter_map(callee).collect()
    }
}

fn with_nested(mut constraints: Vec<&Constraint>) -> Vec<&Constraint> {
    let mut next = 0;
    while let Some(&constraint) = constraints.get(next) {
        match constraint {
            Constraint::Or { branches, .. } => {
                constraints.extend(branches.iter().flat_map(|it| &it.constraints))
            }
            Constraint::Not { pattern } | Constraint::Try { pattern, .. } => {
                constraints.extend(&pattern.constraints)
            }
            _ => {}
        }
        next += 1;
    }
    constraints
}

impl Constraint {
    /// The variables whose values it reads, at any depth.
    pub fn values(&self) -> Vec<Var> {
        let (mut variables, mut expressions) = (Vec::new(), Vec::<&Expression>::new());
        for constraint in with_nested(vec![self]) {
            match constraint {
                Self::Compare { left, right, .. } => expressions.extend([left, right]),
                Self::Like { text: expression, .. }
                | Self::Let { expression, .. }
                | Self::Values { expression, .. } => expressions.push(expression),
                Self::Call { arguments, .. } | Self::Metadata { arguments, .. } => {
                    variables.extend(arguments)
                }
                Self::Is(left, right) => variables.extend([left, right]),
                Self::Instance(_)
                | Self::Isset(_)
                | Self::Isa { .. }
                | Self::Iid { .. }
                | Self::Has { .. }
                | Self::Links { .. }
                | Self::Types { .. }
                | Self::Or { .. }
                | Self::Not { .. }
                | Self::Try { .. } => {}
            }
        }
        while let Some(expression) = expressions.pop() {
            match &expression.term {
                Term::Variable(variable) => variables.push(*variable),
                Term::Binary(_, left, right) => expressions.extend([&**left, &**right]),
                Term::Builtin(_, arguments) => expressions.extend(arguments),
                Term::Widen(narrow) => expressions.push(narrow),
                Term::Literal(_) | Term::Constant(_) | Term::Iid(_) | Term::Label(_) => {}
            }
        }
        variables
    }
}
