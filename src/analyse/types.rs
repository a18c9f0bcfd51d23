//! A set of types as a bitmap, since inference copies and intersects one for every variable.

use smallvec::SmallVec;

use crate::schema::TypeId;

#[derive(Clone, Debug, Default)]
pub(super) struct Types(SmallVec<[u64; 4]>);

impl Types {
    pub fn one(id: TypeId) -> Self {
        Self::from_iter([id])
    }

    pub fn insert(&mut self, id: TypeId) {
        let word = id.index() / 64;
        if word >= self.0.len() {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (id.index() % 64);
    }

    pub fn contains(&self, id: TypeId) -> bool {
        self.word(id.index() / 64) >> (id.index() % 64) & 1 == 1
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().enumerate().all(|(index, &word)| word & !other.word(index) == 0)
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(ours, theirs)| ours & theirs).collect())
    }

    pub fn add_all(&mut self, other: &Self) {
        if other.0.len() > self.0.len() {
            self.0.resize(other.0.len(), 0);
        }
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours |= theirs);
    }

    pub fn filtered(&self, mut keep: impl FnMut(TypeId) -> bool) -> Self {
        self.iter().filter(|&id| keep(id)).collect()
    }

    /// In the order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = TypeId> + '_ {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let mut rest = word;
            std::iter::from_fn(move || {
                let bit = (rest != 0).then(|| rest.trailing_zeros())?;
                rest &= rest - 1;
                Some(TypeId(index as u32 * 64 + bit))
            })
        })
    }

    fn word(&self, index: usize) -> u64 {
        self.0.get(index).copied().unwrap_or(0)
    }
}

impl FromIterator<TypeId> for Types {
    fn from_iter<I: IntoIterator<Item = TypeId>>(ids: I) -> Self {
        let mut types = Self::default();
        ids.into_iter().for_each(|id| types.insert(id));
        types
    }
}
