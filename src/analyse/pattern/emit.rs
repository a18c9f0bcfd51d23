//! Types the expressions of a pattern, whose atoms are in order, and writes it as a checked conjunction.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::atom::{Atom, AtomKind, Callee, Nested, Operator, Pattern, Player, Role, SlotId};
use super::infer::{Inference, Link};
use super::pairs;
use crate::analyse::checked::{self, Conjunction, Constraint, Expression, Term, Var};
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::{listed, mismatch};
use crate::analyse::registry::Sort;
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::limits;
use crate::value::{self, Comparator, ValueType};

impl Checker<'_> {
    pub(super) fn emit(&mut self, pattern: Pattern, inference: &Inference) -> Result<Conjunction> {
        let Pattern { atoms, slots } = pattern;
        let (constraints, found) = Default::default();
        let mut emitter =
            Emitter { checker: self, inference, slots, constraints, found, none: Types::default() };
        for Atom { kind, span } in atoms {
            match kind {
                AtomKind::Nested(nested) => emitter.nested(nested)?,
                plain => emitter.atom(plain, span)?,
            }
        }
        let mut conjunction = emitter.finish()?;
        pairs::join_lone_players(&mut conjunction, self.schema);
        Ok(conjunction)
    }
}

struct Emitter<'c, 'a> {
    checker: &'c mut Checker<'a>,
    inference: &'c Inference,
    slots: BTreeMap<Var, SlotId>,
    constraints: Vec<Constraint>,
    /// The variables that have their `Instance` constraint.
    found: HashSet<Var>,
    /// The types of a value.
    none: Types,
}

impl Emitter<'_, '_> {
    fn finish(self) -> Result<Conjunction> {
        let named = self.slots.iter().filter(|&(_, &slot)| self.inference.is_named(slot));
        let types = named.map(|(&var, _)| match self.checker[var].category {
            Some(Category::Type) => Ok((var, checked::held(self.types(var).iter().collect())?)),
            _ => Ok((var, checked::held(self.checker.catalog.storable(self.types(var)))?)),
        });
        Ok(Conjunction { types: types.collect::<Result<_>>()?, constraints: self.constraints })
    }

    fn types(&self, var: Var) -> &Types {
        self.slots.get(&var).map_or(&self.none, |&slot| self.inference.types(slot))
    }

    fn nested(&mut self, nested: Nested) -> Result<()> {
        let Nested { operator, branches: patterns, binds, .. } = nested;
        let mut branches = Vec::with_capacity(patterns.len());
        for pattern in patterns {
            branches.push(self.checker.emit(pattern, self.inference)?);
        }
        self.constraints.push(match operator {
            Operator::Or => Constraint::Or { branches, binds },
            Operator::Not => Constraint::Not { pattern: branches.remove(0) },
            Operator::Try => {
                binds.iter().for_each(|&var| self.checker[var].optional = true);
                Constraint::Try { pattern: branches.remove(0), binds }
            }
        });
        Ok(())
    }

    fn atom(&mut self, kind: AtomKind, span: Span) -> Result<()> {
        limits::check()?;
        let constraint = match kind {
            AtomKind::Instance(var, _) if self.found.insert(var) => Constraint::Instance(var),
            AtomKind::Instance(..) | AtomKind::Within(..) | AtomKind::Nested(_) => return Ok(()),
            AtomKind::Isa { instance, of, exact } => Constraint::Isa { instance, of, exact },
            AtomKind::Iid(instance, iid) => Constraint::Iid { instance, iid },
            AtomKind::Has { owner, attribute } => {
                self.checker.joined.insert((owner, attribute));
                Constraint::Has { owner, attribute }
            }
            AtomKind::Links { relation, players } => {
                self.checker.joined.extend(players.iter().map(|each| (relation, each.player)));
                Constraint::Links {
                    relation,
                    players: players.iter().map(|each| self.player(each)).collect::<Result<_>>()?,
                }
            }
            AtomKind::Types { left, relation, right } => {
                let mut pairs = Vec::new();
                let (from, to) = (self.types(left), self.types(right));
                Link::Types(relation)
                    .each_pair(self.checker.schema, from, to, |from, to| pairs.push((from, to)));
                pairs.retain(|(from, to)| left != right || from == to);
                limits::hold(2 * size_of_val(&pairs[..]))?;
                Constraint::Types { left, right, pairs }
            }
            AtomKind::Is(left, right) => Constraint::Is(left, right),
            AtomKind::Compare(mut left, comparator, mut right) => {
                let on_text = (comparator == Comparator::Contains).then_some("contains");
                self.side(&mut left, on_text)?;
                self.side(&mut right, on_text)?;
                Constraint::Compare { left, comparator, right }
            }
            AtomKind::Like(mut text, pattern) => {
                self.side(&mut text, Some("like"))?;
                Constraint::Like { text, pattern }
            }
            AtomKind::Let(variable, mut expression) => {
                let value_type = self.expression(&mut expression)?;
                self.assign(variable, value_type, span)?;
                Constraint::Let { variable, expression }
            }
            AtomKind::Call { callee, arguments, results } => self.call(callee, &arguments, results, span)?,
        };
        self.constraints.push(constraint);
        Ok(())
    }

    fn player(&self, player: &Player) -> Result<checked::Player> {
        Ok(checked::Player {
            player: player.player,
            roles: checked::held(self.inference.types(player.slot).iter().collect())?,
            role_variable: if let Role::Variable(var) = player.role { Some(var) } else { None },
        })
    }

    fn assign(&mut self, var: Var, value_type: ValueType, span: Span) -> Result<()> {
        let known = *self.checker[var].value_type.get_or_insert(value_type);
        if known == value_type {
            return Ok(());
        }
        let (name, here, known) = (self.checker.name(var), value_type.with_article(), known.with_article());
        Err(mismatch(span, format!("{name} is {here} here, but {known} in another branch"))
            .with_help("every assignment to a variable must have the same value type"))
    }

    fn call(
        &mut self,
        callee: Callee,
        given: &[(Var, Span)],
        results: Vec<Var>,
        span: Span,
    ) -> Result<Constraint> {
        let text = || Sort::Value(ValueType::String);
        let (takes, gives) = match callee {
            Callee::Function(id) => self.checker.signature(id)?,
            Callee::Metadata(_) => (vec![text(); given.len()], vec![text(); results.len()]),
        };
        let mut arguments = Vec::with_capacity(given.len());
        for (&(var, span), sort) in given.iter().zip(takes) {
            arguments.push(match (self.checker[var].value_type, sort) {
                (Some(from), Sort::Value(to)) if from != to => self.widened(var, from, to, span)?,
                _ => var,
            });
        }
        for (&var, sort) in results.iter().zip(gives) {
            if let Sort::Value(value_type) = sort {
                self.assign(var, value_type, span)?;
            }
        }
        let span = self.checker.place(span);
        Ok(match callee {
            Callee::Metadata(query) => Constraint::Metadata { query, arguments, results, span },
            Callee::Function(function) => {
                self.checker.receive_results(function, &results);
                Constraint::Call { function, arguments, results, span }
            }
        })
    }

    /// A new variable that holds an argument as the value type of its parameter.
    fn widened(&mut self, var: Var, from: ValueType, to: ValueType, span: Span) -> Result<Var> {
        if !from.casts_to(to) {
            let (from, to) = (from.with_article(), to.with_article());
            return Err(mismatch(span, format!("this argument is {from}, but the function takes {to}")));
        }
        let variable = self.checker.new_value(None, span, to);
        let span = self.checker.place(span);
        let source = Box::new(Expression { term: Term::Variable(var), value_type: Some(from), span });
        let expression = Expression { term: Term::Widen(source), value_type: Some(to), span };
        self.constraints.push(Constraint::Let { variable, expression });
        Ok(variable)
    }

    /// One side of a comparison, where a lone attribute may have several value types. `on_text` names
    /// the comparator if it takes only strings.
    fn side(&self, side: &mut Expression, on_text: Option<&str>) -> Result<()> {
        let span = side.span.unwrap_or_default();
        let value_types = match side.term {
            Term::Variable(var) => self.checker.value_types(var, self.types(var), span)?,
            _ => vec![self.expression(side)?],
        };
        side.value_type = if let [only] = value_types[..] { Some(only) } else { None };
        side.span = self.checker.place(span);
        match on_text {
            Some(test) if !value_types.is_empty() && !value_types.contains(&ValueType::String) => Err(
                mismatch(span, format!("`{test}` works on strings, not on {}", listed(&value_types, "or"))),
            ),
            _ => Ok(()),
        }
    }

    fn expression(&self, expression: &mut Expression) -> Result<ValueType> {
        let span = expression.span.unwrap_or_default();
        let value_type = match &mut expression.term {
            Term::Variable(var) => self.checker.single_value_type(*var, self.types(*var), span)?,
            Term::Binary(operator, left, right) => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                operator.result_type(left, right).ok_or_else(|| inapplicable(*operator, left, right, span))?
            }
            Term::Builtin(builtin, arguments) => {
                let given =
                    arguments.iter_mut().map(|each| self.expression(each)).collect::<Result<Vec<_>>>()?;
                builtin.result_type(&given).map_err(|message| mismatch(span, message))?
            }
            Term::Iid(_) | Term::Label(_) => ValueType::String,
            Term::Literal(_) | Term::Widen(_) => expression.value_type.expect("these are typed when made"),
        };
        expression.value_type = Some(value_type);
        expression.span = self.checker.place(span);
        Ok(value_type)
    }
}

fn inapplicable(operator: value::Operator, left: ValueType, right: ValueType, span: Span) -> Error {
    let (symbol, one, other) = (operator.symbol(), left.with_article(), right.with_article());
    let error = mismatch(span, format!("`{symbol}` cannot be applied to {one} and {other}"));
    match (left, right) {
        _ if operator.result_type(right, left).is_some() => {
            error.with_help("it takes them the other way round")
        }
        _ => error,
    }
}
