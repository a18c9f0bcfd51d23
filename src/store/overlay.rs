//! A table's latest few toggles, in persistent maps that versions share.

use im::OrdMap;

use super::bounds::Bounds;
use super::{Direction, Pair, Run};
use crate::value::Word;

/// One side for each direction. An `im` map allocates even when it is empty, hence the option.
#[derive(Clone)]
pub(super) struct Overlay(Option<[Side; 2]>);

#[derive(Clone)]
struct Side {
    pairs: OrdMap<Pair, ()>,
    /// No key lies outside these, which spares most look-ups the search.
    keys: Bounds,
}

impl Overlay {
    pub const EMPTY: Self = Self(None);

    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |[forward, _]| forward.pairs.len())
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn contains(&self, pair: Pair) -> bool {
        self.0
            .as_ref()
            .is_some_and(|[forward, _]| forward.keys.contains(pair.0) && forward.pairs.contains_key(&pair))
    }

    pub fn toggle(&mut self, (key, value): Pair) {
        let sides =
            self.0.get_or_insert_with(|| [(); 2].map(|()| Side { pairs: OrdMap::new(), keys: Bounds::NONE }));
        for (side, pair) in sides.iter_mut().zip([(key, value), (value, key)]) {
            side.keys = side.keys.with(pair.0);
            if side.pairs.insert(pair, ()).is_some() {
                side.pairs.remove(&pair);
            }
        }
    }

    /// The pairs whose keys lie within `keys`, in order.
    pub fn between(&self, direction: Direction, keys: Bounds) -> impl Iterator<Item = Pair> {
        let side = self.0.as_ref().map(|sides| &sides[direction as usize]);
        side.filter(|side| side.keys.overlaps(keys))
            .into_iter()
            .flat_map(move |side| side.pairs.range((keys.min, 0)..=(keys.max, Word::MAX)))
            .map(|(pair, ())| *pair)
    }

    pub fn to_run(&self) -> Run {
        Run::from_sorted(&self.between(Direction::Forward, Bounds::ALL).collect::<Vec<_>>())
    }
}
