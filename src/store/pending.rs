//! Tracks one writer's toggles to a table. Its runs follow those of the base, and are not merged with them.

use super::table::{Content, OVERLAY_LIMIT};
use super::{Pair, Run, SMALL_BATCH, Table, tiers};
use crate::error::Result;

#[derive(Clone)]
pub(super) struct PendingToggles {
    base: Table,
    /// The toggles that went to the overlay.
    loose: Vec<Pair>,
    /// Whether every write was a replacement, so that each key written has exactly one value.
    pub only_replaced: bool,
}

impl PendingToggles {
    pub fn new(base: &Table) -> Self {
        Self { base: base.clone(), loose: Vec::new(), only_replaced: false }
    }

    /// How many toggles lie in runs.
    pub fn size(&self, table: &Table) -> usize {
        table.runs()[self.base.runs().len()..].iter().map(Run::len).sum()
    }

    /// Toggles `batch` in `table`, which leaves `len` pairs.
    pub fn toggle(&mut self, table: &mut Table, batch: &Run, len: usize) -> Result<()> {
        self.only_replaced = false;
        let content = table.edit(len);
        if batch.len() > SMALL_BATCH {
            content.runs.push(batch.clone());
        } else {
            batch.view()?.for_each(|key, value| {
                content.overlay.toggle((key, value));
                self.loose.push((key, value));
            });
            if self.loose.len() <= OVERLAY_LIMIT {
                return Ok(());
            }
            self.gather_loose(content)?;
        }
        // A load mostly appends, and runs that lie apart slow no look-up. So they wait for the one merge at the end.
        let own = self.base.runs().len();
        if tiers::are_stacked(&content.runs[own..]) { tiers::settle(&mut content.runs, own) } else { Ok(()) }
    }

    fn gather_loose(&mut self, content: &mut Content) -> Result<()> {
        let run = Run::from_toggles(&mut self.loose)?;
        self.loose.clear();
        content.overlay = self.base.content().overlay.clone();
        content.runs.extend((!run.is_empty()).then_some(run));
        Ok(())
    }

    /// All the toggles so far, as one run.
    pub fn toggles(&mut self, table: &mut Table) -> Result<Run> {
        let own = self.base.runs().len();
        if table.runs().len() == own {
            return Run::from_toggles(&mut self.loose);
        }
        let content = table.edit(table.len());
        self.gather_loose(content)?;
        let toggles = tiers::merge(&content.runs.split_off(own))?.packed()?;
        content.runs.extend((!toggles.is_empty()).then(|| toggles.clone()));
        Ok(toggles)
    }
}
