//! Writes the programs of the recursive functions: their rules, and after a run their rounds and sizes.

use super::Explainer;
use crate::analyse::checked::FunctionId;
use crate::plan::CALLS_AT_ONCE;
use crate::plan::recursion::program::{Literal, Program, Rule, Strategy, Stratum};

impl Explainer<'_> {
    /// A profile leaves out the programs that did not run.
    pub(super) fn stratum(&mut self, number: usize, stratum: &Stratum) {
        let name = |function: FunctionId| &self.query.functions[function.0].name[..];
        let members = stratum.programs.last().into_iter().flat_map(|program| &program.members);
        let names: Vec<&str> = members.map(|member| name(member.function)).collect();
        self.line(0, None, &format!("stratum {number}: {}", names.join(", ")));
        for program in &stratum.programs {
            if self.actual.is_some_and(|actual| program.relations.iter().all(|it| actual[it.id].rows == 0)) {
                continue;
            }
            let strategy = match program.strategy {
                Strategy::TailCalls(function) => format!("by following the tail calls of {}", name(function)),
                Strategy::Demand => "on demand".to_owned(),
                Strategy::BottomUp => "bottom-up".to_owned(),
            };
            self.counted(1, program.id, &format!("rounds {strategy}"));
            for (number, relation) in program.relations.iter().enumerate() {
                let kept = if relation.improves() { ", with the best value of each" } else { "" };
                self.counted(2, relation.id, &format!("rows of {}{kept}", relation.name));
                for rule in program.rules.iter().filter(|rule| rule.head.relation == number) {
                    self.rule(rule, program);
                }
            }
        }
    }

    /// A line that has an actual figure but no estimate.
    fn counted(&mut self, depth: usize, id: usize, text: &str) {
        self.line(depth, Some((f64::NAN, id)), text);
    }

    fn rule(&mut self, rule: &Rule, program: &Program) {
        let text = |Literal { relation, slots }: &Literal| {
            let mut columns: Vec<_> = program.relations[*relation].columns.iter().zip(slots).collect();
            columns.sort_by_key(|(column, _)| column.position);
            format!(
                "{}({})",
                program.relations[*relation].name,
                self.names(columns.into_iter().map(|(_, &slot)| slot))
            )
        };
        let line = match &rule.body[..] {
            [] => text(&rule.head),
            [source] if rule.is_copy => format!("an index of {}", program.relations[source.relation].name),
            body => format!(
                "{} from {}",
                text(&rule.head),
                body.iter().map(text).collect::<Vec<_>>().join(" and ")
            ),
        };
        let (rows, estimated) = match &rule.steps[..] {
            [_, ..] if !rule.body.is_empty() => {
                (CALLS_AT_ONCE, format!(", estimated for {CALLS_AT_ONCE} rows"))
            }
            _ => (1.0, String::new()),
        };
        self.line(3, None, &(line + &estimated));
        self.steps(&rule.steps, rows, 4);
    }
}
