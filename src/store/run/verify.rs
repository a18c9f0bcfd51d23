//! Checks a run that came from a file, so that one with good checksums and bad content cannot cause a panic.
//!
//! Each check is made when a reader first relies on what it proves. `typelog check` makes them all.

use std::sync::atomic::Ordering::Relaxed;

use super::{Run, RunView, StartsArray};
use crate::error::{Error, Result};
use crate::store::malformed;
use crate::store::words::{BLOCK, Words};

fn out_of_order() -> Error {
    malformed("an index is out of order")
}

impl Run {
    /// Checks all that indexing by key relies on.
    #[cold]
    pub(super) fn verify_keys(&self) -> Result<()> {
        let Some(content) = &self.0 else { return Ok(()) };
        let (keys, len) = (content.parts.keys.all()?, self.len());
        let starts_fit = match &content.parts.starts {
            StartsArray::Implied => true,
            StartsArray::Bitmap(bitmap) => {
                let bitmap = bitmap.all()?;
                let add = |total, &[bits, before]: &[u64; 2]| {
                    (before == total).then(|| total + u64::from(bits.count_ones()))
                };
                bitmap.iter().try_fold(0, add) == Some(len as u64)
                    && bitmap[keys.len() / 64][0] >> (keys.len() % 64) == 0
            }
            StartsArray::Offsets(offsets) => {
                let offsets = offsets.all()?;
                // Without an early exit the loop vectorises.
                let rises = offsets
                    .iter()
                    .zip(&offsets[1..])
                    .fold(true, |so_far, (start, end)| so_far & (start <= end));
                rises && offsets[0] == 0 && offsets[keys.len()] as usize == len
            }
        };
        if !(starts_fit && keys.sorted_bounds() == self.key_bounds() && keys.is_ascending()) {
            return Err(out_of_order());
        }
        content.has_sound_keys.store(true, Relaxed);
        Ok(())
    }

    /// The whole run, for a reader that relies on the bounds of its values.
    pub(in crate::store) fn bounded_view(&self) -> Result<RunView<'_>> {
        let view = self.view()?;
        if let Some(content) = self.0.as_ref().filter(|content| !content.has_sound_values.load(Relaxed)) {
            if view.values.bounds() != self.value_bounds() {
                return Err(out_of_order());
            }
            content.has_sound_values.store(true, Relaxed);
        }
        Ok(view)
    }

    /// Reads everything, and checks the order, the counts, the zones, and that both directions hold the same pairs.
    pub(in crate::store) fn verify(&self) -> Result<()> {
        let (view, mut keys, mut ordered) = (self.bounded_view()?, 0, true);
        view.for_each_key(|_, values| {
            keys += 1;
            ordered &= values.is_ascending();
        });
        if !ordered || keys != self.distinct_keys() {
            return Err(out_of_order());
        }
        if let Some(zones) = &self.parts().zones {
            let mut actual = Vec::with_capacity(self.len().div_ceil(BLOCK));
            view.values.for_each_block(|block| actual.push(Words::Wide(block).bounds()));
            if !zones.all()?.iter().copied().eq(actual.iter().map(|zone| [zone.min, zone.max])) {
                return Err(malformed("the bounds of a block disagree with its values"));
            }
        }
        if let Some(kept) = self.kept_reverse().filter(|kept| !kept.is_empty()) {
            kept.verify()?;
            if !kept.has_pairs_of(&self.transpose()?)? {
                return Err(malformed("the two directions of an index disagree"));
            }
        }
        Ok(())
    }

    pub(in crate::store) fn has_pairs_of(&self, other: &Run) -> Result<bool> {
        Ok(self.view()?.pairs().eq(other.view()?.pairs()))
    }
}
