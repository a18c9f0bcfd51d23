//! Columns of words, and the loops that kernels are made from.

use std::borrow::Cow;

use crate::simd::Simd;
use crate::value::Word;

/// A word for each row.
pub(in crate::execute) enum Operand<'a> {
    Constant(Word),
    Column(Cow<'a, [Word]>),
}

impl Operand<'_> {
    #[inline]
    pub fn get(&self, row: usize) -> Word {
        match self {
            Self::Constant(word) => *word,
            Self::Column(words) => words[row],
        }
    }

    /// Each different word at least once.
    pub fn as_slice(&self) -> &[Word] {
        match self {
            Self::Constant(word) => std::slice::from_ref(word),
            Self::Column(words) => words,
        }
    }

    pub fn into_column(self, rows: usize) -> Vec<Word> {
        match self {
            Self::Constant(word) => vec![word; rows],
            Self::Column(words) => words.into_owned(),
        }
    }
}

/// Runs a function for each row of a batch. If the function has no branch, the loop takes several rows at a time.
#[derive(Clone, Copy)]
pub(in crate::execute) struct Loops {
    pub rows: usize,
    pub simd: Simd,
}

impl Loops {
    /// Each row's result, unless some row has none.
    #[inline]
    pub fn map(self, operand: &Operand, compute: impl Fn(Word) -> Option<Word>) -> Option<Vec<Word>> {
        match operand {
            Operand::Constant(word) => Some(vec![compute(*word)?; self.rows]),
            Operand::Column(words) => self.each(words, words, |word, _| compute(word)),
        }
    }

    #[inline]
    pub fn zip(
        self,
        left: &Operand,
        right: &Operand,
        compute: impl Fn(Word, Word) -> Option<Word>,
    ) -> Option<Vec<Word>> {
        match (left, right) {
            (_, &Operand::Constant(right)) => self.map(left, move |left| compute(left, right)),
            (&Operand::Constant(left), _) => self.map(right, move |right| compute(left, right)),
            (Operand::Column(left), Operand::Column(right)) => self.each(left, right, compute),
        }
    }

    /// Unlike `collect`, it knows the length beforehand and does not stop at a failure.
    #[inline]
    fn each(
        self,
        left: &[Word],
        right: &[Word],
        compute: impl Fn(Word, Word) -> Option<Word>,
    ) -> Option<Vec<Word>> {
        let mut words = vec![0; self.rows];
        let results = &mut words[..];
        let failures = self.simd.run(
            #[inline(always)]
            move || {
                let mut failures = 0;
                for (word, (&left, &right)) in results.iter_mut().zip(left.iter().zip(right)) {
                    let result = compute(left, right);
                    *word = result.unwrap_or(0);
                    failures |= u64::from(result.is_none());
                }
                failures
            },
        );
        (failures == 0).then_some(words)
    }
}
