//! Tells which rows of a `put` have the same pattern.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use crate::analyse::checked::{RoleSource, Term, TypeSource, Var, Write, WriteBlock};
use crate::error::Result;
use crate::execute::batch::{Batch, Row};
use crate::plan::slot::Slot;
use crate::plan::stage::Put;
use crate::plan::{Plan, written};
use crate::schema::Verb;
use crate::store::{Run, Version, Words};
use crate::value::{ValueType, Word};

type Columns<'a> = Vec<Cow<'a, [Word]>>;

/// The rows of a `put`, as its pattern sees them.
pub(super) struct Patterns<'a> {
    pub put: &'a Put,
    pub blocks: &'a [WriteBlock],
    pub plan: &'a Plan,
    pub version: &'a Version,
    pub rows: &'a Batch,
}

impl<'a> Patterns<'a> {
    /// A slot's words, with one word for all the values that `==` takes as equal.
    pub fn column(&self, slot: Slot) -> Result<Cow<'a, [Word]>> {
        let words = self.rows.column(slot);
        if !self.put.instants.contains(&slot) {
            return Ok(words.into());
        }
        let first_spelling = |&code: &Word| {
            let spellings =
                self.version.find_same_instant(self.version.pooled(ValueType::DatetimeTz, code)?)?;
            Ok(spellings.first().copied().unwrap_or(code))
        };
        words.iter().map(first_spelling).collect()
    }

    /// Columns on which rows agree if they would insert the same, and whether each row gives an attribute type the
    /// same value twice. Each set gives its members in order, and each input that is more than a member gives itself.
    pub fn key(&self) -> Result<(Columns<'a>, Vec<bool>)> {
        let mut mentions: BTreeMap<Var, usize> = BTreeMap::new();
        written(self.blocks).into_iter().for_each(|variable| *mentions.entry(variable).or_default() += 1);
        let (mut key, mut inputs) = (Vec::new(), self.put.pattern_inputs.clone());
        let mut repeats_value = vec![false; self.rows.len()];
        for (verb, mut members) in self.sets(&mentions) {
            // Two players must differ, so a row that repeats one never finds its pattern: not even where an equal row
            // put it. Such a row gets a key of its own.
            if verb == Verb::Relates && BTreeSet::from_iter(&members).len() < members.len() {
                key.push((0..self.rows.len() as Word).collect());
            }
            members.retain(|&member| self.put.pattern_inputs.contains(&self.plan.place(member).word));
            let slots: BTreeSet<Slot> = members.iter().map(|&member| self.plan.place(member).word).collect();
            if slots.len() < 2 {
                continue;
            }
            let columns: Vec<_> = slots.into_iter().map(|slot| self.column(slot)).collect::<Result<_>>()?;
            let (sorted, repeating) = sorted_across(&columns);
            key.extend(sorted.into_iter().map(Cow::Owned));
            if verb == Verb::Owns {
                repeating.iter().for_each(|&row| repeats_value[row as usize] = true);
            } else if !repeating.is_empty() {
                let mut own = vec![0; self.rows.len()];
                repeating.iter().for_each(|&row| own[row as usize] = Word::from(row) + 1);
                key.push(own.into());
            }
            for member in members {
                mentions.entry(member).and_modify(|left| *left -= 1);
                if mentions[&member] == 0 {
                    inputs.retain(|&input| input != self.plan.place(member).word);
                }
            }
        }
        inputs.into_iter().try_for_each(|slot| self.column(slot).map(|column| key.push(column)))?;
        Ok((key, repeats_value))
    }

    /// The variables whose order does not matter: the players of one role, and an owner's values of one type.
    fn sets(&self, mentions: &BTreeMap<Var, usize>) -> Vec<(Verb, Vec<Var>)> {
        let (mut by_role, mut by_type) = (BTreeMap::<_, Vec<Var>>::new(), BTreeMap::<_, Vec<Var>>::new());
        let mut copied = BTreeMap::new();
        for (write, _) in self.blocks.iter().flat_map(|block| &block.writes) {
            match write {
                Write::Links { relation, role: RoleSource::ByRelation(roles), player } => {
                    by_role.entry((relation, roles)).or_default().push(*player);
                }
                Write::NewAttribute { variable, of: TypeSource::Fixed(of), value }
                    if mentions[variable] == 2 =>
                {
                    if let Term::Variable(source) = value.term
                        && self
                            .plan
                            .place(source)
                            .tag
                            .is_none_or(|tag| !self.put.pattern_inputs.contains(&tag))
                    {
                        copied.insert(variable, (of, value.value_type, source));
                    }
                }
                Write::Has { owner, attribute } => {
                    if let Some(&(of, value_type, source)) = copied.get(attribute) {
                        by_type.entry((owner, of, value_type)).or_default().push(source);
                    }
                }
                _ => {}
            }
        }
        let players = by_role.into_values().map(|members| (Verb::Relates, members));
        players.chain(by_type.into_values().map(|members| (Verb::Owns, members))).collect()
    }
}

/// Each row's different words in ascending order, with the greatest in the columns that are left; and the rows that
/// have a word twice.
fn sorted_across(columns: &[Cow<[Word]>]) -> (Vec<Vec<Word>>, Vec<Row>) {
    let rows = columns[0].len();
    let mut sorted: Vec<Vec<Word>> = columns.iter().map(|_| Vec::with_capacity(rows)).collect();
    let (mut words, mut repeating) = (Vec::new(), Vec::new());
    for row in 0..rows {
        words.extend(columns.iter().map(|column| column[row]));
        words.sort_unstable();
        words.dedup();
        repeating.extend((words.len() < columns.len()).then_some(row as Row));
        words.resize(columns.len(), words[words.len() - 1]);
        sorted.iter_mut().zip(words.drain(..)).for_each(|(column, word)| column.push(word));
    }
    (sorted, repeating)
}

/// For each row, the first that agrees with it on every column. `None` if that is always the row itself.
pub(super) fn first_rows(columns: &[Cow<[Word]>], rows: usize) -> Result<Option<Vec<Row>>> {
    // New strings get rising codes, so a load of new keys ends here.
    if rows <= 1 || columns.iter().any(|column| Words::Wide(column).is_ascending()) {
        return Ok(None);
    }
    // The rows are sorted by a hash with about as many values as there are rows, and only neighbours are compared.
    let mut hashes = vec![0; rows];
    for column in columns {
        let mix = |(hash, word): (&mut Word, &Word)| {
            *hash = (hash.rotate_left(32) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        hashes.iter_mut().zip(column.iter()).for_each(mix);
    }
    let shift = Word::BITS - (rows.ilog2() + 1).min(u32::BITS);
    hashes.iter_mut().for_each(|hash| *hash >>= shift);
    let by_hash = Run::from_columns(Words::Wide(&hashes), Words::Range { first: 0, count: rows })?;
    let (mut firsts, mut different) = (None::<Vec<Row>>, Vec::new());
    by_hash.view()?.for_each_key(|_, group| {
        different.clear();
        for row in group.iter().filter(|_| group.len() > 1).map(|row| row as usize) {
            match different
                .iter()
                .find(|&&other: &&usize| columns.iter().all(|column| column[other] == column[row]))
            {
                Some(&first) => firsts.get_or_insert_with(|| (0..rows as Row).collect())[row] = first as Row,
                None => different.push(row),
            }
        }
    });
    Ok(firsts)
}
