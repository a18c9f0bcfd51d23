//! Checks `@card`, and the cardinalities that `@key` and the defaults imply.

use smallvec::{SmallVec, smallvec};

use crate::error::{Error, Result};
use crate::schema::{CardRule, Rules, Schema, TypeId, Verb};
use crate::store::describe::broken;
use crate::store::{Direction, Run, TableKey, Version, Words};
use crate::value::Word;

/// Where the edges are that instances of `holder` have towards `target`, and the direction that starts at them.
pub(in crate::store) fn edge_tables(
    schema: &Schema,
    verb: Verb,
    holder: TypeId,
    target: TypeId,
) -> SmallVec<[(TableKey, Direction); 2]> {
    match verb {
        Verb::Owns => smallvec![(TableKey::Has { owner: holder, attribute: target }, Direction::Forward)],
        Verb::Relates => smallvec![(TableKey::Links { relation: holder, role: target }, Direction::Forward)],
        Verb::Plays => {
            let relations = schema.holders(Verb::Relates, target).iter();
            relations
                .map(|&relation| (TableKey::Links { relation, role: target }, Direction::Reverse))
                .collect()
        }
    }
}

/// One cardinality, as it binds one exact type.
#[derive(Clone, Copy)]
pub(in crate::store) struct Cardinality<'a> {
    pub verb: Verb,
    pub holder: TypeId,
    pub rule: &'a CardRule,
}

impl Cardinality<'_> {
    /// The tables whose edges are added up.
    pub fn tables(&self, schema: &Schema) -> impl Iterator<Item = (TableKey, Direction)> {
        self.rule.counted.iter().flat_map(move |&target| edge_tables(schema, self.verb, self.holder, target))
    }
}

/// Every cardinality that binds an exact entity or relation type.
fn cardinalities_of(schema: &Schema, holder: TypeId) -> impl Iterator<Item = Cardinality<'_>> {
    Verb::ALL.into_iter().flat_map(move |verb| {
        schema.card_rules(verb, holder).iter().map(move |rule| Cardinality { verb, holder, rule })
    })
}

impl Version {
    /// Checks the cardinality on `objects`, which ascend. Those that do not exist are skipped.
    pub(in crate::store) fn check_cardinality(&self, cardinality: Cardinality, objects: Words) -> Result<()> {
        let card = cardinality.rule.card;
        let mut edges = SmallVec::<[Run; 2]>::new();
        for (key, direction) in cardinality.tables(self.schema()) {
            edges.extend(Some(self.table(key).select(direction, objects)?).filter(|run| !run.is_empty()));
        }
        let evident = match &edges[..] {
            [] => card.allows(0),
            [only] => {
                let one_each = only.len() == only.distinct_keys();
                one_each && card.allows(1) && (card.allows(0) || only.len() == objects.len())
            }
            _ => false,
        };
        if evident {
            return Ok(());
        }
        let mut counts = vec![0u64; objects.len()];
        for run in &edges {
            let mut index = 0;
            run.view()?.for_each_key(|key, values| {
                index = objects.rank_from(index, key).min(counts.len() - 1);
                counts[index] += values.len() as u64;
            });
        }
        let wrong = objects.iter().zip(&counts).filter(|(_, count)| !card.allows(**count));
        let wrong: Vec<Word> = wrong.map(|(object, _)| object).collect();
        let instances = self.table(TableKey::Instances(cardinality.holder));
        match instances.select(Direction::Forward, Words::Wide(&wrong))?.members()?.iter().next() {
            Some(object) => Err(self.miscounted(cardinality, object, counts[objects.rank(object)])),
            None => Ok(()),
        }
    }

    fn miscounted(&self, Cardinality { verb, rule, .. }: Cardinality, object: Word, count: u64) -> Error {
        let schema = self.schema();
        let (amount, plural) = match count {
            0 => ("no".to_owned(), "s"),
            _ => (count.to_string(), if count == 1 { "" } else { "s" }),
        };
        let target = rule.source.1;
        let finding = match verb {
            Verb::Owns => format!("has {amount} `{}` attribute{plural}", schema.label(target)),
            Verb::Relates => format!("has {amount} `{}` player{plural}", schema.name(target)),
            Verb::Plays => format!("plays `{}` in {amount} relation{plural}", schema.label(target)),
        };
        let error = broken(format!("{} {finding}, which breaks `{}`", self.describe(object), rule.text));
        if verb != Verb::Plays && rule.card.max == Some(1) && count > 1 {
            return error.with_help("`update` replaces what is there, while `insert` and `put` add to it");
        }
        error
    }

    /// Checks every cardinality on every instance of an exact entity or relation type.
    pub(in crate::store) fn check_all_cardinalities(&self, id: TypeId) -> Result<()> {
        let objects = self.table(TableKey::Instances(id)).flat(Direction::Forward)?;
        cardinalities_of(self.schema(), id)
            .try_for_each(|each| self.check_cardinality(each, objects.members()?))
    }

    /// Visits each cardinality that toggling these pairs can break, with a run whose keys are those concerned.
    pub(in crate::store) fn for_each_cardinality(
        &self,
        key: TableKey,
        toggles: &Run,
        mut visit: impl FnMut(Cardinality, &Run) -> Result<()>,
    ) -> Result<()> {
        let schema = self.schema();
        let cards = |verb, holder, target| {
            let known = schema.contains(holder) && schema.contains(target);
            let rules = known.then(|| schema.rules(verb, holder, target)).flatten();
            rules.into_iter().flat_map(|rules| &rules.cards).map(move |rule| Cardinality {
                verb,
                holder,
                rule,
            })
        };
        match key {
            TableKey::Instances(id) if schema.contains(id) && schema.kind(id).is_object() => {
                let mut required = cardinalities_of(schema, id).filter(|each| each.rule.card.min > 0);
                required.try_for_each(|each| visit(each, toggles))
            }
            TableKey::Instances(_) => Ok(()),
            TableKey::Has { owner, attribute } => {
                cards(Verb::Owns, owner, attribute).try_for_each(|each| visit(each, toggles))
            }
            TableKey::Links { relation, role } => {
                cards(Verb::Relates, relation, role).try_for_each(|each| visit(each, toggles))?;
                let players = if schema.contains(role) { schema.holders(Verb::Plays, role) } else { &[] };
                if players.iter().any(|&player| cards(Verb::Plays, player, role).next().is_some()) {
                    for (player, players) in self.split_by_type(&toggles.value_set()?)? {
                        cards(Verb::Plays, player, role).try_for_each(|each| visit(each, &players))?;
                    }
                }
                Ok(())
            }
        }
    }

    /// For each direction, whether the schema lets no key of a table have two values.
    pub(in crate::store) fn must_be_single_valued(&self, key: TableKey) -> [bool; 2] {
        let is_limited =
            |rules: &Rules| rules.cards.iter().any(|rule| rule.card.max.is_some_and(|max| max <= 1));
        match (key, self.rules_of(key)) {
            (TableKey::Instances(_), _) => [true; 2],
            (_, Some(rules)) => [is_limited(rules), !rules.uniques.is_empty()],
            (_, None) => [false; 2],
        }
    }
}
