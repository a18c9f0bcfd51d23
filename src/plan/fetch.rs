//! Plans a `fetch` stage: each subquery becomes a pipeline that runs for a batch of rows at once.

use super::demand::Demand;
use super::pipeline::{Source, SourceKind};
use super::search::Goal;
use super::slot::slots_of;
use super::stage::{Fetch, Subquery};
use super::{CALLS_AT_ONCE, Planner, with_stack};
use crate::analyse::checked::{self, Var};
use crate::error::Result;

/// The variables of the row that a document is made from.
pub(super) fn reads(fetch: &checked::Fetch) -> Vec<Var> {
    let (mut pending, mut variables) = (vec![fetch], Vec::new());
    while let Some(fetch) = pending.pop() {
        match fetch {
            checked::Fetch::Object(entries) => pending.extend(entries.iter().map(|(_, entry)| entry)),
            checked::Fetch::Variable(variable)
            | checked::Fetch::Attributes { owner: variable, .. }
            | checked::Fetch::AllAttributes(variable) => variables.push(*variable),
            checked::Fetch::Subquery { inputs, .. } => variables.extend(inputs),
        }
    }
    variables
}

impl Planner<'_> {
    pub(super) fn fetch(&mut self, fetch: &checked::Fetch) -> Result<Fetch> {
        Ok(match fetch {
            checked::Fetch::Object(entries) => {
                let entries = entries
                    .iter()
                    .map(|(key, entry)| Ok((key.as_str().into(), with_stack(|| self.fetch(entry))?)));
                Fetch::Object(entries.collect::<Result<_>>()?)
            }
            checked::Fetch::Variable(variable) => Fetch::Place(self.lowering.place(*variable)),
            checked::Fetch::Attributes { owner, types, list } => {
                Fetch::Attributes { owner: self.lowering.place(*owner), types: types.clone(), list: *list }
            }
            checked::Fetch::AllAttributes(owner) => Fetch::AllAttributes(self.lowering.place(*owner)),
            checked::Fetch::Subquery { inputs, pipeline, items, list } => {
                let source = Source { inputs, rows: CALLS_AT_ONCE, kind: SourceKind::Calls };
                let demand = Demand {
                    read: items.iter().flat_map(reads).collect(),
                    goal: Goal::Rows,
                    is_limited: false,
                };
                let (pipeline, ..) = self.pipeline(pipeline, source, demand)?;
                let items =
                    items.iter().map(|item| with_stack(|| self.fetch(item))).collect::<Result<_>>()?;
                Fetch::Subquery(Box::new(Subquery {
                    inputs: slots_of(&self.lowering.places(inputs)),
                    pipeline,
                    items,
                    list: *list,
                }))
            }
        })
    }
}
