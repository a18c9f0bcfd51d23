//! Checks the values of attributes: `@key`, `@unique`, `@regex`, `@range` and `@values`.

use crate::error::Result;
use crate::schema::{TypeId, UniqueRule, ValueRule};
use crate::store::describe::broken;
use crate::store::{Direction, Run, TableKey, Version, Words};

impl Version {
    /// Checks that no value of `owners_by_value` would have two owners, were those pairs in the tables too.
    pub(in crate::store) fn check_unique(
        &self,
        rule: &UniqueRule,
        attribute: TypeId,
        owners_by_value: &Run,
    ) -> Result<()> {
        let mut runs = vec![owners_by_value.clone()];
        owners_by_value.with_keys(|values| {
            // Under an abstract supertype, equal words of different value types are different values.
            let value_type = |attribute| self.schema().value_type(attribute);
            let comparable = |&(_, other): &(TypeId, TypeId)| value_type(other) == value_type(attribute);
            for (owner, attribute) in rule.pairs(self.schema()).filter(comparable) {
                runs.push(self.table(TableKey::Has { owner, attribute }).select(Direction::Reverse, values)?);
            }
            Ok(())
        })?;
        let all = Run::union(&runs)?;
        if all.is_single_valued() {
            return Ok(());
        }
        let view = all.view()?;
        let Some(index) = (0..view.keys.len()).find(|&index| view.span(index).len() > 1) else {
            return Ok(());
        };
        let (value, owners) = (view.keys.get(index), view.values.slice(view.span(index)));
        let stored = Run::union(&runs[1..])?;
        let describe = |owner| self.describe_without(owner, Some(attribute));
        let finding = match stored.get(value)?.to_vec()[..] {
            [] => format!("is given to {} owners at once", owners.len()),
            [owner] => format!("already belongs to {}", describe(owner)),
            [first, second, ..] => match (describe(first), describe(second)) {
                (first, second) if first == second => format!("belongs to both {first} and another like it"),
                (first, second) => format!("belongs to both {first} and {second}"),
            },
        };
        let attribute = self.describe_attribute(attribute, value);
        Err(broken(format!("{attribute} {finding}, which breaks `{}`", rule.text)))
    }

    /// Checks a uniqueness rule on all the data that it spans.
    pub(in crate::store) fn check_all_unique(&self, rule: &UniqueRule) -> Result<()> {
        rule.pairs(self.schema()).try_for_each(|(owner, attribute)| {
            let table = self.table(TableKey::Has { owner, attribute });
            self.check_unique(rule, attribute, &table.flat(Direction::Reverse)?)
        })
    }

    /// Checks `@regex`, `@range` and `@values` on values of one attribute type.
    pub(in crate::store) fn check_values(
        &self,
        rules: &[ValueRule],
        attribute: TypeId,
        values: Words,
    ) -> Result<()> {
        let Some(value_type) = self.schema().value_type(attribute).filter(|_| !rules.is_empty()) else {
            return Ok(());
        };
        for word in values.iter() {
            let value = self.value(value_type, word)?;
            for rule in rules {
                if !rule.allows(&value)? {
                    let attribute = self.describe_attribute(attribute, word);
                    return Err(broken(format!("{attribute} breaks `{}`", rule.text)));
                }
            }
        }
        Ok(())
    }
}
