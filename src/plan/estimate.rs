//! Sizes read from the tables, and the rough prices of the steps.
//!
//! Estimates change how fast a plan is, never which answers it gives. The one fact that a plan relies on, that a
//! table is single-valued, is tested again before each run.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::edges::{Catalogue, Edges, EdgesId, IndexId, instance_tables};
use crate::schema::{TypeId, Verb};
use crate::store::{Direction, TableKey, Version};

/// What one row costs in each kind of work, in about nanoseconds.
pub(super) mod price {
    pub const PRODUCE: f64 = 2.0;
    /// One row of a join in which a row can become several.
    pub const EXPAND: f64 = 4.0;
    pub const FILTER: f64 = 1.5;
    /// One comparison of words, within a filter.
    pub const COMPARE: f64 = 0.3;
    /// A look-up whose keys ascend, or whose index fits in the cache.
    pub const NEAR_LOOKUP: f64 = 2.0;
    pub const FAR_LOOKUP: f64 = 7.0;
    /// A look-up that no cache can answer.
    pub const MEMORY: f64 = 16.0;
    /// One row of a column that is read in order, and one that is only tested, while still packed.
    pub const READ: f64 = 0.7;
    pub const SCAN: f64 = 0.3;
    /// One pair of an index that the store does not hold. Later runs find it built, so this is only part of its cost.
    pub const BUILD: f64 = 20.0;
    /// Starting on one row's lists, to intersect them.
    pub const INTERSECT: f64 = 25.0;
    /// One word of a list that is being intersected.
    pub const MERGE: f64 = 1.0;
    pub const HASH: f64 = 8.0;
    /// A hash table too large for the cache, which one thread fills.
    pub const LARGE_HASH: f64 = 30.0;
    pub const TEXT: f64 = 30.0;
    pub const CALL: f64 = 50.0;
}

/// How many keys an index can have and still fit in the cache.
pub(super) const CACHED_KEYS: f64 = 50_000.0;

/// The size of an index.
#[derive(Clone, Copy, Debug)]
pub(super) struct Size {
    pub pairs: f64,
    /// The keys that have a value.
    pub keys: f64,
    /// How many different words could be a key, and how many a value.
    pub key_domain: f64,
    pub value_domain: f64,
}

impl Size {
    /// The chance that a possible key and a possible value are a pair.
    pub fn density(self) -> f64 {
        (self.pairs / (self.key_domain * self.value_domain)).min(1.0)
    }

    /// Whether nearly every key has one value at most, as in a column.
    pub fn is_column(self) -> bool {
        self.pairs <= self.keys * 1.001
    }

    /// What it costs to read one of a column's values, if `rows` of them are read in order or at random.
    pub fn read_price(self, rows: f64, is_in_order: bool) -> f64 {
        // Each doubling beyond the size of the cache misses it more often.
        let random = (1.2 + 2.5 * (self.key_domain / (2.0 * CACHED_KEYS)).log2().max(0.0)).min(price::MEMORY);
        if is_in_order { random.min(price::READ + 0.1 * self.key_domain / rows) } else { random }
    }

    /// The mean length of the list of a possible key.
    pub fn fanout(self) -> f64 {
        self.pairs / self.key_domain
    }
}

/// One end of a set of pairs.
#[derive(Clone, Copy, Default)]
struct End {
    keys: f64,
    domain: f64,
}

pub(super) struct Statistics<'a> {
    version: &'a Version,
    sets: HashMap<EdgesId, (f64, [End; 2])>,
    /// The length of each table that an estimate rests on.
    pub seen: BTreeMap<TableKey, usize>,
    /// Whether the query's own writes could give a key a second value.
    is_changing: bool,
    /// The tables that a plan is only right for while each key has one value.
    pub single_valued: HashSet<(TableKey, Direction)>,
}

impl<'a> Statistics<'a> {
    pub fn new(version: &'a Version, is_changing: bool) -> Self {
        Self {
            version,
            sets: HashMap::default(),
            seen: BTreeMap::new(),
            is_changing,
            single_valued: HashSet::default(),
        }
    }

    pub fn size(&mut self, index: IndexId, catalogue: &Catalogue) -> Size {
        let (pairs, [from, to]) = match self.sets.get(&index.edges) {
            Some(&known) => known,
            None => {
                let measured = self.measure(&catalogue.get(index.edges).edges);
                *self.sets.entry(index.edges).or_insert(measured)
            }
        };
        let (key, value) = if index.direction == Direction::Forward { (from, to) } else { (to, from) };
        // An earlier stage may fill a table that is empty now.
        let (key_domain, value_domain) = (key.domain.max(1.0), value.domain.max(1.0));
        Size { pairs: pairs.max(1.0), keys: key.keys.clamp(1.0, key_domain), key_domain, value_domain }
    }

    /// Whether the keys are an attribute's values, and the store has no index that leads from them to their owners.
    pub fn lacks_index(&self, index: IndexId, catalogue: &Catalogue) -> bool {
        let Edges::Stored(tables) = &*catalogue.get(index.edges).edges else { return false };
        tables.iter().any(|&key| {
            matches!(key, TableKey::Has { .. }) && !self.version.table(key).is_indexed(index.direction)
        })
    }

    /// Whether it is certain that no key of an index has two values.
    pub fn is_single_valued(&mut self, index: IndexId, catalogue: &Catalogue) -> bool {
        let relied_on = match (&*catalogue.get(index.edges).edges, index.direction) {
            (Edges::Stored(tables), direction) if tables.len() == 1 => vec![(tables[0], direction)],
            // Each owner is in the table of its own type alone.
            (Edges::Stored(tables), Direction::Forward)
                if tables.iter().all(|key| matches!(key, TableKey::Has { .. })) =>
            {
                tables.iter().map(|&key| (key, Direction::Forward)).collect()
            }
            (Edges::Adjacent(pairs), direction) if pairs.len() == 1 => {
                let [near, far] =
                    if direction == Direction::Forward { pairs[0] } else { pairs[0].reversed() }.tables();
                vec![(near, Direction::Reverse), (far, Direction::Forward)]
            }
            _ => return false,
        };
        let holds = !self.is_changing
            && relied_on.iter().all(|&(key, direction)| self.version.table(key).is_single_valued(direction));
        self.single_valued.extend(relied_on.into_iter().filter(|_| holds));
        holds
    }

    /// The number of entities and relations of some exact types.
    pub fn instances(&self, types: impl IntoIterator<Item = TypeId>) -> f64 {
        types.into_iter().map(|id| self.version.table(TableKey::Instances(id)).len() as f64).sum()
    }

    fn len(&mut self, key: TableKey) -> f64 {
        *self.seen.entry(key).or_insert_with(|| self.version.table(key).len()) as f64
    }

    fn keys(&self, key: TableKey, direction: Direction) -> f64 {
        self.version.table(key).distinct(direction) as f64
    }

    fn measure(&mut self, edges: &Edges) -> (f64, [End; 2]) {
        match edges {
            Edges::Stored(tables) => {
                let pairs = tables.iter().map(|&key| self.len(key)).sum();
                (pairs, [Direction::Forward, Direction::Reverse].map(|direction| self.end(tables, direction)))
            }
            Edges::Adjacent(roles) => {
                let mut pairs = 0.0;
                for pair in roles {
                    let [from, to] = pair.tables();
                    let per_relation = self.len(to) / self.keys(to, Direction::Forward).max(1.0);
                    pairs += self.len(from) * (per_relation - f64::from(from == to)).max(0.0);
                }
                let tables = |end: usize| roles.iter().map(|pair| pair.tables()[end]).collect::<Vec<_>>();
                (pairs, [0, 1].map(|end| self.end(&tables(end), Direction::Reverse)))
            }
            Edges::Instances(types) => {
                let schema = self.version.schema();
                let mut count = 0.0;
                for key in types.iter().flat_map(|&id| instance_tables(schema, id)) {
                    count += self.len(key).min(self.keys(key, Direction::Reverse));
                }
                (count, [count, types.len() as f64].map(|keys| End { keys, domain: keys }))
            }
            Edges::Types(pairs) => {
                let mut ends =
                    [0, 1].map(|end| pairs.iter().map(|pair| [pair.0, pair.1][end]).collect::<Vec<_>>());
                let ends = ends.each_mut().map(|words| {
                    words.sort_unstable();
                    words.dedup();
                    End { keys: words.len() as f64, domain: words.len() as f64 }
                });
                (pairs.len() as f64, ends)
            }
        }
    }

    fn end(&self, tables: &[TableKey], direction: Direction) -> End {
        let keys = tables.iter().map(|&key| self.keys(key, direction)).sum();
        let mut types = Vec::new();
        for &key in tables {
            match (key, direction) {
                (
                    TableKey::Has { owner: id, .. } | TableKey::Links { relation: id, .. },
                    Direction::Forward,
                ) => types.push(id),
                (TableKey::Links { role, .. }, _) => {
                    types.extend(self.version.schema().holders(Verb::Plays, role))
                }
                _ => return End { keys, domain: keys },
            }
        }
        types.sort_unstable();
        types.dedup();
        End { keys, domain: self.instances(types) }
    }
}
