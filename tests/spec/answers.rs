//! Steps that check the answers of the latest query.

use typelog::Answer;

use crate::concepts::identity;
use crate::gherkin::{Step, Table};
use crate::matching::first_unmatched;
use crate::queries::{fill, placeholders};
use crate::world::{Check, Collected, Failure, World, fail, same};

impl World {
    /// Returns `None` for a step that is not about answers.
    pub fn answer_check(&mut self, text: &str, step: &Step) -> Option<Check> {
        let (text, argument) = text.split_once(": ").unwrap_or((text.trim_end_matches(':'), ""));
        let check: fn(&mut Self, &Collected, &Step, &str) -> Check = match text {
            "answer size is" | "verify answer size is" => {
                |_, answers, _, size| same(size.trim().parse()?, answers.all.len())
            }
            "uniquely identify answer concepts" => {
                |world, answers, step, _| world.identify(answers, &step.table)
            }
            "order of answer concepts is" => |world, answers, step, _| world.in_order(answers, &step.table),
            "answer contains document" => {
                |world, answers, step, _| same(true, world.has_document(answers, step)?)
            }
            "answer does not contain document" => {
                |world, answers, step, _| same(false, world.has_document(answers, step)?)
            }
            "answers contain variable" => |_, answers, _, name| same(true, has_variable(answers, name)),
            "answers do not contain variable" => {
                |_, answers, _, name| same(false, has_variable(answers, name))
            }
            "answer column names are" => {
                |_, answers, step, _| same(sorted(step.table.concat()), columns(answers))
            }
            "answer type is" => |_, answers, _, name| same(name, answer_type(answers)),
            "answer type is not" => |_, answers, _, name| same(false, name == answer_type(answers)),
            "answer query type is" => |_, answers, _, name| same(name, &query_type(answers)),
            "answer query type is not" => |_, answers, _, name| same(false, name == query_type(answers)),
            "each answer satisfies" => {
                |world, answers, step, _| world.each_satisfies(answers, &step.docstring)
            }
            "verify answer set is equivalent for query" => |world, answers, step, _| {
                let other = world.read(&step.docstring)?;
                same(other.columns.len(), answers.columns.len())?;
                same(identities(&other, answers), identities(answers, &other))
            },
            _ if text.starts_with("result is a single row with variable '") => {
                |world, answers, step, cell| {
                    let variable = step.text.split('\'').nth(1).unwrap_or_default();
                    world.in_order(answers, &vec![vec![variable.into()], vec![cell.into()]])
                }
            }
            _ => return None,
        };
        let Some(answers) = self.answers.take() else { return Some(fail("no query has given answers")) };
        let outcome = check(self, &answers, step, argument);
        let outcome = outcome.map_err(|Failure(reason)| Failure(reason + &listing(&answers)));
        self.answers = Some(answers);
        Some(outcome)
    }

    /// For each expected row, the positions of the answers that it describes.
    fn candidates(&mut self, answers: &Collected, table: &Table) -> Check<Vec<Vec<usize>>> {
        let Some((header, rows)) = table.split_first() else { return fail("the step has no table") };
        if rows.len() != answers.all.len() {
            return fail(format!("expected {} answers, found {}", rows.len(), answers.all.len()));
        }
        let mut candidates = Vec::new();
        for row in rows {
            let mut found = Vec::new();
            for (position, answer) in answers.all.iter().enumerate() {
                if self.row_describes(header, row, answer)? {
                    found.push(position);
                }
            }
            if found.is_empty() {
                return fail(format!("no answer is | {} | = | {} |", header.join(" | "), row.join(" | ")));
            }
            candidates.push(found);
        }
        Ok(candidates)
    }

    fn row_describes(&mut self, header: &[String], row: &[String], answer: &Answer) -> Check<bool> {
        for (variable, cell) in header.iter().zip(row) {
            if !self.is_described(answer.concept(variable)?.as_ref(), cell)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn identify(&mut self, answers: &Collected, table: &Table) -> Check {
        match first_unmatched(&self.candidates(answers, table)?) {
            Some(row) => fail(format!("no answer is left for | {} |", table[row + 1].join(" | "))),
            None => Ok(()),
        }
    }

    fn in_order(&mut self, answers: &Collected, table: &Table) -> Check {
        let candidates = self.candidates(answers, table)?;
        match (0..candidates.len()).find(|row| !candidates[*row].contains(row)) {
            Some(row) => fail(format!("answer {} is not | {} |", row + 1, table[row + 1].join(" | "))),
            None => Ok(()),
        }
    }

    fn each_satisfies(&mut self, answers: &Collected, template: &str) -> Check {
        if answers.all.is_empty() {
            return fail("there are no answers to check");
        }
        answers.all.iter().try_for_each(|answer| {
            let query = fill(template, answer)?;
            let found = self.read(&query)?;
            let [only] = &found.all[..] else {
                return fail(format!("{} answers for {query}", found.all.len()));
            };
            // The query must have found the very concepts that were put into it.
            placeholders(template)?.into_iter().filter(|name| has_variable(&found, name)).try_for_each(
                |name| same(identity(answer.concept(name)?.as_ref()), identity(only.concept(name)?.as_ref())),
            )
        })
    }
}

fn listing(answers: &Collected) -> String {
    answers.all.iter().take(12).map(|answer| format!("\n  {answer}")).collect()
}

fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

fn columns(answers: &Collected) -> Vec<String> {
    sorted(answers.columns.clone())
}

fn has_variable(answers: &Collected, name: &str) -> bool {
    answers.columns.iter().any(|column| column == name)
}

fn answer_type(answers: &Collected) -> &'static str {
    match (answers.kind, answers.documents) {
        (typelog::QueryKind::Schema, _) => "ok",
        (_, true) => "concept documents",
        (_, false) => "concept rows",
    }
}

fn query_type(answers: &Collected) -> String {
    format!("{:?}", answers.kind).to_lowercase()
}

/// The rows in a form that does not depend on the order of rows or of columns. The spec's equivalent
/// queries may name a variable differently, so only the names that `other` shares are kept.
fn identities(answers: &Collected, other: &Collected) -> Vec<Vec<String>> {
    let row = |answer: &Answer| {
        let cells =
            answers.columns.iter().map(|name| if has_variable(other, name) { &name[..] } else { "_" });
        let cells = cells.zip(answer.concepts());
        sorted(cells.map(|(name, concept)| format!("{name}={}", identity(concept.as_ref()))).collect())
    };
    sorted(answers.all.iter().map(row).collect())
}
