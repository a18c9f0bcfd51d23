//! The one case in which separate `links` lists are not independent.
//!
//! TypeDB answers a pattern that names exactly two players of a small relation from an index of pairs,
//! and the pairs in it are of different entries. So there `$r links ($a); $r links ($b);` means
//! `$r links ($a, $b);`, and the same queries must give the same answers here.

use foldhash::HashMap;

use crate::analyse::checked::{Conjunction, Constraint, Var};
use crate::schema::{Schema, TypeId, Verb};

/// The most players that the roles of a small relation type allow in all, inherited roles included.
const SMALL: u64 = 5;

pub(super) fn join_lone_players(conjunction: &mut Conjunction, schema: &Schema) {
    let mut lists: HashMap<Var, Vec<usize>> = HashMap::default();
    for (position, constraint) in conjunction.constraints.iter().enumerate() {
        if let Constraint::Links { relation, .. } = constraint {
            lists.entry(*relation).or_default().push(position);
        }
    }
    for (relation, positions) in lists {
        if let [first, second] = positions[..]
            && let Ok([Constraint::Links { players: one, .. }, Constraint::Links { players: other, .. }]) =
                conjunction.constraints.get_disjoint_mut([first, second])
            && matches!((&one[..], &other[..]), ([a], [b]) if a.player != b.player)
            && conjunction.types[&relation].iter().all(|&id| is_small(schema, id))
        {
            one.append(other);
        }
    }
    conjunction
        .constraints
        .retain(|each| !matches!(each, Constraint::Links { players, .. } if players.is_empty()));
}

fn is_small(schema: &Schema, relation: TypeId) -> bool {
    let most = |&role: &TypeId| schema.capability(Verb::Relates, relation, role)?.card().max;
    let total =
        schema.targets(Verb::Relates, relation).iter().try_fold(0, |sum, role| most(role)?.checked_add(sum));
    total.is_some_and(|total| total <= SMALL)
}
