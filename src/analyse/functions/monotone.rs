//! Checks that a cycle with `min` or `max` in it has a meaning.
//!
//! Such a function means the best value that any derivation gives. While the cycle is evaluated, the value of a `min`
//! only *falls*, and that of a `max` only *rises*. If whatever follows from one value also follows from a better one,
//! or is outdone by what does, then the values on the way do no harm, and only the best need be kept.
//!
//! So each variable that depends on such a value gets a [`Trend`], and each use must respect it. If `$c` falls:
//!
//! | Use | Verdict |
//! |---|---|
//! | `$c + $w`, `min($c, $w)` | Falls |
//! | `$w - $c` | Rises, so it may go to a `max` but not to a `min` |
//! | `$c * $w` | Falls unless `$w` is negative, which the run checks |
//! | `$c < 10` | Once true, stays true |
//! | `$c > 10`, `$c == 10`, `$c % 2`, `f($c)`, `groupby $c` | Refused |

use std::collections::BTreeMap;

use crate::analyse::checked::{
    Action, Conjunction, Constraint, Expression, Function, FunctionId, Pipeline, Return, Term, Trend, Var,
};
use crate::analyse::checker::Checker;
use crate::analyse::fault::invalid;
use crate::error::{Error, Result};
use crate::value::{Builtin, Comparator, Operator, Reducer, ValueType};

type Trends = BTreeMap<Var, Trend>;

/// A use that a better value could undo. It completes the sentence "... so it cannot".
struct Misuse(Var, String);

type Checked<T> = std::result::Result<T, Misuse>;

impl Checker<'_> {
    /// `cycle` has the functions of one cycle, each with the named one that it is part of.
    pub(super) fn check_monotone(&mut self, cycle: &[(FunctionId, FunctionId)]) -> Result<()> {
        // A function may pass on a value that it got from another, so the trends spread until none is new.
        let mut is_settled =
            cycle.iter().all(|&(id, _)| self.functions.checked(id).best_reductions().is_empty());
        while !std::mem::replace(&mut is_settled, true) {
            for &(id, named) in cycle {
                let trends =
                    self.trends(self.functions.checked(id)).map_err(|misuse| self.refusal(misuse, named))?;
                is_settled &= trends == self.functions.checked(id).trends;
                self.functions.checked_mut(id).trends = trends;
            }
        }
        for &(id, named) in cycle {
            if !self.functions.checked(id).best_reductions().is_empty() {
                self.function = Some(named);
                self.note_extension("`min` or `max` inside a recursion");
                self.function = None;
            }
            let function = self.functions.checked(id);
            let mut inputs = function.best_reductions().iter().filter_map(|reduction| reduction.input);
            if let Some(input) = inputs.find(|&input| self[input].optional) {
                let message = format!(
                    "{} may be missing, which `min` or `max` in a recursion does not allow",
                    self.name(input)
                );
                return Err(self.functions[named].locate(invalid(self[input].span, message)));
            }
            if let Some(passed) = self.passed_round(id) {
                let misuse = Misuse(passed, "go round a cycle of calls that has no such `reduce`".into());
                return Err(self.refusal(misuse, named));
            }
        }
        Ok(())
    }

    fn refusal(&self, Misuse(variable, what): Misuse, named: FunctionId) -> Error {
        let subject =
            if self[variable].name.is_some() { self.name(variable) } else { "this value".to_owned() };
        let message =
            format!("{subject} comes from a `min` or `max` that is still improving, so it cannot {what}");
        let help = "inside the recursion, a better value must lead to a result at least as good; \
                    a function outside it can use the final value in any way";
        self.functions[named].locate(invalid(self[variable].span, message).with_help(help))
    }

    /// A value that the function passes on unreduced, if it calls itself through only such functions.
    fn passed_round(&self, id: FunctionId) -> Option<Var> {
        let (start, mut pending, mut seen) = (self.functions.checked(id), vec![id], Vec::new());
        let passed = start.passed_on()?;
        while let Some(caller) = pending.pop() {
            for callee in Pipeline::callees(&self.functions.checked(caller).body.stages) {
                let function = self.functions.checked(callee);
                if function.cycle == start.cycle && function.passed_on().is_some() && !seen.contains(&callee)
                {
                    seen.push(callee);
                    pending.push(callee);
                }
            }
        }
        seen.contains(&id).then_some(passed)
    }

    /// The trends of a function's variables, given what is known so far of the functions that it calls.
    fn trends(&self, function: &Function) -> Checked<Trends> {
        let mut trends = function.trends.clone();
        for stage in &function.body.stages {
            match &stage.action {
                Action::Match(pattern) => self.follow(pattern, function, true, &mut trends)?,
                Action::Reduce { groups, reductions } => {
                    fixed(groups.iter().copied(), &trends, "be a group")?;
                    for reduction in reductions {
                        let trend =
                            if reduction.reducer == Reducer::Min { Trend::Falls } else { Trend::Rises };
                        if let Some(input) =
                            reduction.input.filter(|input| trends.get(input) == Some(&trend.reversed()))
                        {
                            let (name, way) = (reduction.reducer.name(), trend.reversed().verb());
                            return Err(Misuse(
                                input,
                                format!("go to `{name}`: it {way} as the recursion goes on"),
                            ));
                        }
                        trends.insert(reduction.output, trend);
                    }
                }
                _ => {}
            }
        }
        Ok(trends)
    }

    /// `must_hold` is false under an odd number of `not`s.
    fn follow(
        &self,
        pattern: &Conjunction,
        function: &Function,
        must_hold: bool,
        trends: &mut Trends,
    ) -> Checked<()> {
        for constraint in &pattern.constraints {
            match constraint {
                Constraint::Call { function: callee, arguments, results, .. } => {
                    fixed(arguments.iter().copied(), trends, "be passed to a function")?;
                    let callee = self.functions.checked(*callee);
                    if let (true, Return::Rows(returned)) = (callee.cycle == function.cycle, &callee.returns)
                    {
                        for (&result, returned) in results.iter().zip(returned) {
                            note(result, callee.trends.get(returned).copied(), trends)?;
                        }
                    }
                }
                Constraint::Let { variable, expression } => {
                    note(*variable, trend(expression, trends)?.map(|(_, trend)| trend), trends)?
                }
                Constraint::Compare { left, comparator, right } => {
                    for (side, comparator) in [(left, Some(*comparator)), (right, comparator.flipped())] {
                        if let Some((variable, trend)) = trend(side, trends)? {
                            compare(variable, if must_hold { trend } else { trend.reversed() }, comparator)?;
                        }
                    }
                }
                Constraint::Or { branches, .. } => {
                    branches.iter().try_for_each(|branch| self.follow(branch, function, must_hold, trends))?
                }
                Constraint::Not { pattern } => self.follow(pattern, function, !must_hold, trends)?,
                Constraint::Try { .. } => fixed(constraint.values(), trends, "be used under `try`")?,
                _ => fixed(constraint.values(), trends, "be used in this way")?,
            }
        }
        Ok(())
    }
}

fn fixed(variables: impl IntoIterator<Item = Var>, trends: &Trends, what: &str) -> Checked<()> {
    let improving = variables.into_iter().find(|variable| trends.contains_key(variable));
    improving.map_or(Ok(()), |variable| Err(Misuse(variable, what.to_owned())))
}

/// The branches of an `or` may each give a variable its value.
fn note(variable: Var, trend: Option<Trend>, trends: &mut Trends) -> Checked<()> {
    match trend {
        Some(trend) if *trends.entry(variable).or_insert(trend) != trend => {
            Err(Misuse(variable, "fall in one branch and rise in another".into()))
        }
        _ => Ok(()),
    }
}

/// The variable is on the left of the comparator.
fn compare(variable: Var, trend: Trend, comparator: Option<Comparator>) -> Checked<()> {
    match (trend, comparator) {
        (Trend::Falls, Some(Comparator::Less | Comparator::LessOrEqual))
        | (Trend::Rises, Some(Comparator::Greater | Comparator::GreaterOrEqual)) => Ok(()),
        _ => Err(Misuse(variable, "be in a comparison that a better value could fail".into())),
    }
}

/// The way that an expression moves, with a variable that makes it.
fn trend(expression: &Expression, trends: &Trends) -> Checked<Option<(Var, Trend)>> {
    let together = |left: Option<(Var, Trend)>, right: Option<(Var, Trend)>| match (left, right) {
        (Some((_, ours)), Some((variable, theirs))) if ours != theirs => {
            Err(Misuse(variable, "be combined with a value that moves the other way".into()))
        }
        _ => Ok(left.or(right)),
    };
    let refuse = |variable, name: &str| Err(Misuse(variable, format!("be used in `{name}` in this place")));
    match &expression.term {
        Term::Variable(variable) => Ok(trends.get(variable).map(|&trend| (*variable, trend))),
        Term::Widen(narrow) => trend(narrow, trends),
        Term::Binary(operator, left, right) => {
            let is_text = expression.value_type == Some(ValueType::String);
            match (operator, trend(left, trends)?, trend(right, trends)?) {
                (_, None, None) => Ok(None),
                // "a" comes before "ab", but "a" + "c" does not come before "ab" + "c".
                (Operator::Add, Some((variable, _)), _) if is_text => refuse(variable, "+"),
                (Operator::Add | Operator::Multiply, left, right)
                | (Operator::Divide, left, right @ None) => together(left, right),
                (Operator::Subtract, left, right) => {
                    together(left, right.map(|(it, trend)| (it, trend.reversed())))
                }
                (_, _, Some((variable, _))) | (_, Some((variable, _)), _) => {
                    refuse(variable, operator.symbol())
                }
            }
        }
        Term::Builtin(builtin, arguments) => {
            arguments.iter().enumerate().try_fold(None, |all, (position, argument)| {
                match (builtin, position, trend(argument, trends)?) {
                    (_, _, None) => Ok(all),
                    (Builtin::Min | Builtin::Max, _, one)
                    | (Builtin::Floor | Builtin::Ceil | Builtin::Round, 0, one) => together(all, one),
                    (_, _, Some((variable, _))) => refuse(variable, builtin.name()),
                }
            })
        }
        Term::Literal(_) | Term::Constant(_) | Term::Iid(_) | Term::Label(_) => Ok(None),
    }
}
