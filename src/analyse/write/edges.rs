//! Checks that the schema allows each `has` and `links` of a block, for all types at its ends.

use std::collections::BTreeMap;

use super::block::{Block, Edge, Role, Verb};
use crate::analyse::checked::{RoleSource, Var, Write};
use crate::analyse::fault::{listed, mismatch};
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::limits;
use crate::schema::{self, Kind, Rules, TypeId};
use crate::syntax::ast;

impl<'a> Block<'_, 'a> {
    pub(super) fn edge(&self, edge: Edge<'a>, span: Span) -> Result<Write> {
        limits::check()?;
        match edge {
            Edge::Has { owner, attribute } => {
                self.check_has(owner, attribute, span)?;
                Ok(Write::Has { owner, attribute })
            }
            Edge::Links { relation, role, player } => {
                let role = self.role(relation, &role, player, span)?;
                Ok(Write::Links { relation, role, player })
            }
        }
    }

    fn check_has(&self, owner: Var, attribute: Var, span: Span) -> Result<()> {
        let schema = self.checker.schema;
        let is_matched = self.checker.joined.contains(&(owner, attribute));
        let owns = |holder| self.types(attribute).iter().any(|id| schema.can(schema::Verb::Owns, holder, id));
        let may_fit = self.checks_each_row() && self.types(owner).iter().any(owns);
        for holder in self.types(owner).iter() {
            for target in self.types(attribute).iter() {
                match schema.rules(schema::Verb::Owns, holder, target) {
                    Some(rules) => self.check_rules(rules, schema::Verb::Owns, holder, target, span)?,
                    None if is_matched || may_fit => {}
                    None => return Err(self.incapable(owner, schema::Verb::Owns, holder, target, span)),
                }
            }
        }
        Ok(())
    }

    /// Inside `try`, TypeDB asks only that some of the types fit, and the store refuses a row that does not.
    /// A deletion that does not fit would pass in silence.
    fn checks_each_row(&self) -> bool {
        self.in_try && self.verb != Verb::Delete
    }

    fn role(&self, relation: Var, role: &Role<'a>, player: Var, span: Span) -> Result<RoleSource> {
        let schema = self.checker.schema;
        let is_matched = self.verb == Verb::Delete && self.checker.joined.contains(&(relation, player));
        let (mut by_relation, mut misfit) = (BTreeMap::new(), None);
        for holder in self.types(relation).iter() {
            let target = match *role {
                _ if schema.kind(holder) != Kind::Relation => {
                    let culprit = self.culprit(relation, holder);
                    Err(mismatch(span, format!("{culprit} is not a relation, so it has no players")))
                }
                Role::Variable(var) => return self.role_variable(relation, var, player, span),
                Role::Named(label) => self.named_role(relation, holder, label),
                Role::Inferred => self.inferred_role(holder, player, span),
            };
            match target
                .and_then(|target| self.check_player(player, target, is_matched, span).map(|()| target))
            {
                Ok(target) => {
                    if let Some(rules) = schema.rules(schema::Verb::Relates, holder, target) {
                        self.check_rules(rules, schema::Verb::Relates, holder, target, span)?;
                    }
                    by_relation.insert(holder, target);
                }
                Err(error) if self.checks_each_row() => misfit = misfit.or(Some(error)),
                Err(error) => return Err(error),
            }
        }
        misfit.filter(|_| by_relation.is_empty()).map_or(Ok(RoleSource::ByRelation(by_relation)), Err)
    }

    fn check_player(&self, player: Var, role: TypeId, is_matched: bool, span: Span) -> Result<()> {
        let plays = |id| self.checker.schema.can(schema::Verb::Plays, id, role);
        let may_fit = is_matched || (self.checks_each_row() && self.types(player).iter().any(plays));
        match self.types(player).iter().find(|&id| !may_fit && !plays(id)) {
            Some(unfit) => Err(self.incapable(player, schema::Verb::Plays, unfit, role, span)),
            None => Ok(()),
        }
    }

    fn named_role(&self, relation: Var, holder: TypeId, label: &ast::Label) -> Result<TypeId> {
        let (schema, name) = (self.checker.schema, &label.name.text);
        let culprit = || self.culprit(relation, holder);
        let help = || self.checker.roles_help(&Types::one(holder));
        let message = match schema.find_role(holder, name) {
            Some(role) if schema.is_usable(schema::Verb::Relates, holder, role) => return Ok(role),
            Some(role) => match schema.specialiser(holder, role) {
                Some(special) => {
                    format!("{} specialises the role `{name}` as `{}`", culprit(), schema.name(special))
                }
                None => format!("the role `{}` is abstract, so it can have no players", schema.label(role)),
            },
            None => format!("{} has no role `{name}`", culprit()),
        };
        Err(mismatch(label.span, message).with_help(help()))
    }

    fn inferred_role(&self, holder: TypeId, player: Var, span: Span) -> Result<TypeId> {
        let schema = self.checker.schema;
        let playable = |role| self.types(player).iter().any(|id| schema.can(schema::Verb::Plays, id, role));
        let roles = schema.targets(schema::Verb::Relates, holder).iter().copied();
        let roles: Vec<_> = roles
            .filter(|&role| schema.is_usable(schema::Verb::Relates, holder, role) && playable(role))
            .collect();
        if let [only] = roles[..] {
            return Ok(only);
        }
        let (name, relation) = (self.checker.name(player), schema.label(holder));
        let names: Vec<&str> = roles.iter().map(|&role| schema.name(role)).collect();
        let Some(first) = names.first() else {
            let types = self.checker.catalog.describe(self.types(player));
            return Err(mismatch(span, format!("{name} of type {types} plays no role in `{relation}`")));
        };
        Err(mismatch(
            span,
            format!("the role of {name} in `{relation}` is ambiguous: it can be {}", listed(&names, "or")),
        )
        .with_help(format!("name the role, as in `{first}: ${}`", self.checker[player].name.unwrap_or("_"))))
    }

    /// Each row has its own role, and the store refuses a row that does not fit, so some role must be
    /// possible. A deletion that does not fit would pass in silence, so for that all must be.
    fn role_variable(&self, relation: Var, role: Var, player: Var, span: Span) -> Result<RoleSource> {
        let schema = self.checker.schema;
        let needs_all = self.verb == Verb::Delete && !self.checker.joined.contains(&(relation, player));
        let mut is_possible = false;
        for target in self.types(role).iter() {
            let plays = |&id: &TypeId| schema.can(schema::Verb::Plays, id, target);
            let (fit, unfit): (Vec<_>, Vec<_>) = self.types(player).iter().partition(plays);
            if let (true, Some(&unfit)) = (needs_all, unfit.first()) {
                return Err(self.incapable(player, schema::Verb::Plays, unfit, target, span));
            }
            for holder in self.types(relation).iter() {
                match schema.rules(schema::Verb::Relates, holder, target).filter(|rules| !rules.is_abstract) {
                    Some(rules) if !fit.is_empty() => {
                        self.check_rules(rules, schema::Verb::Relates, holder, target, span)?;
                        is_possible = true;
                    }
                    None if needs_all => {
                        let (culprit, role) = (self.culprit(relation, holder), schema.label(target));
                        return Err(mismatch(span, format!("{culprit} has no players in the role `{role}`")));
                    }
                    _ => {}
                }
            }
        }
        if is_possible {
            return Ok(RoleSource::Variable(role));
        }
        let [relations, roles, players] =
            [relation, role, player].map(|var| self.checker.catalog.describe(self.types(var)));
        Err(mismatch(span, format!("an instance of {players} cannot play {roles} in {relations}")))
    }

    fn check_rules(
        &self,
        rules: &Rules,
        verb: schema::Verb,
        holder: TypeId,
        target: TypeId,
        span: Span,
    ) -> Result<()> {
        let phrase = || self.checker.schema.phrase(verb, holder, target);
        if rules.list && self.verb != Verb::Delete {
            return Err(mismatch(span, format!("`{}[]` is a list, which no query can write", phrase())));
        }
        if self.verb == Verb::Update && !rules.at_most_one() {
            return Err(mismatch(
                span,
                format!("`update` replaces a single one, but the cardinality of `{}` allows more", phrase()),
            )
            .with_help("`delete` the old ones and `insert` the new"));
        }
        Ok(())
    }

    fn incapable(&self, var: Var, verb: schema::Verb, holder: TypeId, target: TypeId, span: Span) -> Error {
        let schema = self.checker.schema;
        let action = if verb == schema::Verb::Owns { "own" } else { "play the role" };
        let error = mismatch(
            span,
            format!("{} cannot {action} `{}`", self.culprit(var, holder), schema.label(target)),
        );
        let able = self.types(var).filtered(|id| schema.can(verb, id, target));
        error.with_help(match able.is_empty() {
            true => self.checker.capability_help(verb, &Types::one(holder), &Types::one(target)),
            false => {
                format!("a write must fit every row: match only {}", self.checker.catalog.describe(&able))
            }
        })
    }

    /// Names the variable and the one of its types that is at fault.
    fn culprit(&self, var: Var, id: TypeId) -> String {
        let (name, label) = (self.checker.name(var), self.checker.schema.label(id));
        match self.checker[var].name {
            None => format!("`{label}`"),
            Some(_) if self.types(var).iter().nth(1).is_some() => {
                format!("{name} can be of type `{label}`, which")
            }
            Some(_) => format!("{name} of type `{label}`"),
        }
    }
}
