//! Warns where a total runs over the attributes of an owner that has no name.
//!
//! The rows of a `match` are a set over its named variables. So in `flight (origin: $o), has distance $d;` two
//! flights of one length from one airport are one row, and `sum($d)` is far too small.

use foldhash::{HashMap, HashSet};

use super::checked::{Conjunction, Constraint, Var};
use super::checker::Checker;
use super::doubt::When;
use super::fault::invalid;
use super::scope::Scope;
use crate::error::Span;
use crate::schema::{Kind, Verb};
use crate::value::Reducer;

impl Checker<'_> {
    /// Notes the variables of a `match`, from `first_new` on, whose equal values become one row.
    pub fn find_collapsed(&mut self, conjunction: &Conjunction, first_new: Var) {
        let mut constraints = Vec::new();
        flatten(conjunction, &mut constraints);
        // An owner is as good as named if a named variable tells which one it is.
        let is_named = |var: Var| self[var].name.is_some();
        let (mut known, mut owners) = (HashSet::default(), HashMap::default());
        for constraint in &constraints {
            match constraint {
                Constraint::Has { owner, attribute } if is_named(*owner) => known.extend([*attribute]),
                Constraint::Has { owner, attribute } => {
                    known.extend(self.is_key(*owner, *attribute).then_some(*owner));
                    owners.entry(*attribute).or_insert(*owner);
                }
                Constraint::Links { relation, players } if !is_named(*relation) => {
                    let plays_once = |var: Var, role| {
                        let rules = |id| self.schema.rules(Verb::Plays, id, role);
                        self[var].types.iter().filter_map(rules).all(|rules| rules.at_most_one())
                    };
                    let mut named = players.iter().filter(|each| is_named(each.player));
                    if named.any(|each| each.roles.iter().all(|&role| plays_once(each.player, role))) {
                        known.insert(*relation);
                    }
                }
                _ => {}
            }
        }
        owners.retain(|var, owner| {
            *var >= first_new && is_named(*var) && !known.contains(var) && !known.contains(owner)
        });
        self.collapsed.extend(owners);
        for constraint in constraints {
            if let Constraint::Let { variable, expression } | Constraint::Values { variable, expression, .. } =
                constraint
                && let Some(&owner) = expression.reads().iter().find_map(|read| self.collapsed.get(&read.var))
            {
                self.collapsed.insert(*variable, owner);
            }
        }
    }

    fn is_key(&self, owner: Var, attribute: Var) -> bool {
        self[owner].types.iter().all(|holder| {
            let rules = |target| self.schema.rules(Verb::Owns, holder, target);
            self[attribute].types.iter().filter_map(rules).all(|rules| !rules.uniques.is_empty())
        })
    }

    /// After `distinct` or `reduce`, the query means to have each value once.
    pub fn forget_collapsed(&mut self, scope: &Scope) {
        for var in scope.visible() {
            self.collapsed.remove(var);
        }
    }

    pub fn doubt_reduction(&mut self, reducer: Reducer, input: Option<Var>, scope: &Scope, span: Span) {
        if reducer.ignores_repeats() || self.collapsed.is_empty() {
            return;
        }
        let inputs = if input.is_some() { input.as_slice() } else { scope.visible() };
        let Some((&var, &owner)) = inputs.iter().find_map(|var| self.collapsed.get_key_value(var)) else {
            return;
        };
        let types = &self[owner].types;
        let noun =
            if types.iter().all(|id| self.schema.kind(id) == Kind::Relation) { "relation" } else { "owner" };
        let label = types.iter().next().map_or("...", |id| self.schema.label(id));
        let message = format!(
            "`{}` can miss rows: {} comes from an unnamed {noun}, so equal values are one row",
            reducer.name(),
            self.name(var)
        );
        let help = format!("name the {noun}, as in `$x isa {label}, has ...`");
        self.warn(invalid(span, message).with_help(help), When::Always);
    }
}

/// The constraints that give a row its variables, in order.
fn flatten<'c>(conjunction: &'c Conjunction, all: &mut Vec<&'c Constraint>) {
    for constraint in &conjunction.constraints {
        match constraint {
            Constraint::Or { branches, .. } => branches.iter().for_each(|branch| flatten(branch, all)),
            Constraint::Try { pattern, .. } => flatten(pattern, all),
            plain => all.push(plain),
        }
    }
}
