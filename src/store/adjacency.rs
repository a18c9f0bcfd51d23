//! The pairs of players that relations join, with the relations themselves left out.
//!
//! ```text
//! links of `author`    links of `book`       adjacency from `author` to `book`
//! r1→Ann  r2→Ann       r1→Emma  r2→Dune      Ann→Dune  Ann→Emma
//! ```
//!
//! Most patterns use a relation only to get from one player to another, so this is the index that they read. It is
//! stored for each relation type of two roles or one, whenever its tables are written whole.

use super::{Run, TableKey, Words, malformed};
use crate::error::Result;
use crate::schema::TypeId;
use crate::value::Word;

/// Two roles of one exact relation type. If they are the same role, the players differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct RolePair {
    pub relation: TypeId,
    pub from: TypeId,
    pub to: TypeId,
}

impl RolePair {
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }

    pub fn tables(self) -> [TableKey; 2] {
        [self.from, self.to].map(|role| TableKey::Links { relation: self.relation, role })
    }
}

/// The ways from a player in one run of links, through a relation, to a player in another.
pub(crate) struct Paths {
    links: [Run; 2],
    is_same_role: bool,
}

impl Paths {
    pub fn new(pair: RolePair, links: [Run; 2]) -> Self {
        Self { links, is_same_role: pair.from == pair.to }
    }

    /// The players as two columns, if each relation has one of each.
    fn columns(&self) -> Result<Option<[Words<'_>; 2]>> {
        let [from, to] = &self.links;
        let (first, second) = (from.view()?, to.view()?);
        let is_full = |run: &Run| run.is_single_valued() && run.key_bounds().width() + 1 == run.len() as Word;
        let are_parallel =
            !self.is_same_role && is_full(from) && is_full(to) && from.key_bounds() == to.key_bounds();
        Ok(are_parallel.then_some([first.values, second.values]))
    }

    /// Visits the two lists of players of each relation that has both.
    fn for_each_relation<'a>(&'a self, mut visit: impl FnMut(Words<'a>, Words<'a>)) -> Result<()> {
        let (second, mut at) = (self.links[1].view()?, 0);
        self.links[0].view()?.for_each_key(|relation, ours| {
            at = second.keys.rank_from(at, relation);
            if at < second.keys.len() && second.keys.get(at) == relation {
                visit(ours, second.values.slice(second.span(at)));
            }
        });
        Ok(())
    }

    /// How many there are. Two relations between the same players count twice.
    pub fn count(&self) -> Result<usize> {
        if let Some([players, _]) = self.columns()? {
            return Ok(players.len());
        }
        let (mut total, itself) = (0usize, usize::from(self.is_same_role));
        self.for_each_relation(|ours, theirs| {
            total = total.saturating_add(ours.len() * theirs.len().saturating_sub(itself));
        })?;
        Ok(total)
    }

    /// Whether `count` of them are not far more than the links. A relation with very many players makes them so.
    pub fn is_compact(&self, count: usize) -> bool {
        count <= 8 * (self.links[0].len() + self.links[1].len()) + (1 << 16)
    }

    /// The pairs of players at their ends.
    pub fn ends(&self) -> Result<Run> {
        if let Some([from, to]) = self.columns()? {
            return Run::from_columns(from, to);
        }
        let (mut from, mut to) = (Vec::new(), Vec::new());
        self.for_each_relation(|ours, theirs| {
            ours.for_each(|ours| {
                theirs.for_each(|theirs| {
                    if !(self.is_same_role && ours == theirs) {
                        from.push(ours);
                        to.push(theirs);
                    }
                });
            });
        })?;
        Run::from_pairs(&from, &to)
    }
}

/// A stored adjacency. It is not kept up to date: a reader adds what has changed since `links`.
#[derive(Clone)]
pub(crate) struct Adjacency {
    /// With its reverse, unless the roles are the same.
    pub players: Run,
    /// The count of its [`Paths`].
    pub paths: usize,
    /// The two tables that it was made from.
    pub links: [Run; 2],
}

impl Adjacency {
    /// `None` if it would be far larger than its tables.
    pub(super) fn new(pair: RolePair, links: [Run; 2]) -> Result<Option<Self>> {
        let paths = Paths::new(pair, links.clone());
        let count = paths.count()?;
        if count == 0 || !paths.is_compact(count) {
            return Ok(None);
        }
        let players = paths.ends()?;
        if pair.from != pair.to {
            players.reverse()?;
        }
        Ok(Some(Self { players, paths: count, links }))
    }

    pub(super) fn verify(&self, pair: RolePair) -> Result<()> {
        self.players.verify()?;
        let paths = Paths::new(pair, self.links.clone());
        if paths.count()? != self.paths
            || !paths.is_compact(self.paths)
            || !paths.ends()?.has_pairs_of(&self.players)?
        {
            return Err(malformed("an index of players disagrees with the relations"));
        }
        Ok(())
    }
}
