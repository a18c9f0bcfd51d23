//! Writes a pattern, whose atoms are in order, as a checked conjunction.

use foldhash::HashSet;

use super::atom::{Atom, AtomKind, Callee, Nested, Operator, Pattern, Player, Role};
use super::infer::{Inference, Link};
use super::pairs;
use super::typing::Typing;
use crate::analyse::checked::{self, Conjunction, Constraint, Expression, Term, Var, Yields};
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::mismatch;
use crate::analyse::registry::Sort;
use crate::analyse::types::Types;
use crate::error::{Result, Span};
use crate::limits;
use crate::value::{Builtin, Comparator, ValueType};

impl Checker<'_> {
    pub(super) fn emit(&mut self, pattern: Pattern, inference: &Inference) -> Result<Conjunction> {
        let Pattern { atoms, slots } = pattern;
        let typing = Typing { inference, slots, none: Types::default() };
        self.doubt_contradictions(&atoms, |var| typing.types(var));
        let mut emitter =
            Emitter { checker: self, typing, constraints: Vec::new(), found: HashSet::default() };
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
    typing: Typing<'c>,
    constraints: Vec<Constraint>,
    /// The variables that have their `Instance` constraint.
    found: HashSet<Var>,
}

impl Emitter<'_, '_> {
    fn finish(self) -> Result<Conjunction> {
        let named = self.typing.slots.iter().filter(|&(_, &slot)| self.typing.inference.is_named(slot));
        let types = named.map(|(&var, _)| match self.checker[var].category {
            Some(Category::Type) => Ok((var, checked::held(self.typing.types(var).iter().collect())?)),
            _ => Ok((var, checked::held(self.checker.catalog.storable(self.typing.types(var)))?)),
        });
        Ok(Conjunction { types: types.collect::<Result<_>>()?, constraints: self.constraints })
    }

    fn nested(&mut self, nested: Nested) -> Result<()> {
        let Nested { operator, branches: patterns, binds, .. } = nested;
        let mut branches = Vec::with_capacity(patterns.len());
        for pattern in patterns {
            branches.push(self.checker.emit(pattern, self.typing.inference)?);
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
            AtomKind::Instance(..) | AtomKind::Within(..) | AtomKind::Computed(_) | AtomKind::Nested(_) => {
                return Ok(());
            }
            AtomKind::Isa { instance, of, exact } => Constraint::Isa { instance, of, exact },
            AtomKind::Iid(instance, iid) => Constraint::Iid { instance, iid },
            AtomKind::Has { owner, attribute } => {
                self.checker.joined.insert((owner, attribute));
                Constraint::Has { owner, attribute }
            }
            AtomKind::Links { relation, players } => {
                self.checker.doubt_players(
                    self.typing.types(relation),
                    &players,
                    self.typing.inference,
                    span,
                );
                self.checker.joined.extend(players.iter().map(|each| (relation, each.player)));
                Constraint::Links {
                    relation,
                    players: players.iter().map(|each| self.player(each)).collect::<Result<_>>()?,
                }
            }
            AtomKind::Types { left, relation, right } => {
                let mut pairs = Vec::new();
                let (from, to) = (self.typing.types(left), self.typing.types(right));
                Link::Types(relation)
                    .each_pair(self.checker.schema, from, to, |from, to| pairs.push((from, to)));
                pairs.retain(|(from, to)| left != right || from == to);
                limits::hold(2 * size_of_val(&pairs[..]))?;
                Constraint::Types { left, right, pairs }
            }
            AtomKind::Is(left, right) => Constraint::Is(left, right),
            AtomKind::Isset(var) => Constraint::Isset(var),
            AtomKind::Compare(left, comparator, right) => self.comparison(left, comparator, right, span)?,
            AtomKind::Like(mut text, pattern) => {
                self.typing.text(self.checker, &mut text, "like")?;
                self.make_present(&mut text);
                Constraint::Like { text, pattern }
            }
            AtomKind::Let(variable, expression) => self.assignment(variable, expression, span)?,
            AtomKind::Each(variable, mut expression) => {
                let list = self.typing.expression(self.checker, &mut expression)?;
                let item = list.item().ok_or_else(|| {
                    mismatch(
                        span,
                        format!("`in` takes a list or a function's rows, not {}", list.with_article()),
                    )
                    .with_help("write `=` in place of `in`")
                })?;
                self.assign(variable, item, span)?;
                Constraint::Values { variable, expression, yields: Yields::Items }
            }
            AtomKind::Call { callee, arguments, results } => self.call(callee, &arguments, results, span)?,
        };
        self.constraints.push(constraint);
        Ok(())
    }

    fn player(&self, player: &Player) -> Result<checked::Player> {
        Ok(checked::Player {
            player: player.player,
            roles: checked::held(self.typing.inference.types(player.slot).iter().collect())?,
            role_variable: if let Role::Variable(var) = player.role { Some(var) } else { None },
        })
    }

    fn comparison(
        &mut self,
        mut left: Expression,
        comparator: Comparator,
        mut right: Expression,
        span: Span,
    ) -> Result<Constraint> {
        self.typing.comparison(self.checker, &mut left, comparator, &mut right, span)?;
        self.make_present(&mut left);
        self.make_present(&mut right);
        if comparator != Comparator::Contains || !left.value_type.is_some_and(ValueType::is_list) {
            return Ok(Constraint::Compare { left, comparator, right });
        }
        // To the planner, `contains` is a test of text.
        let boolean =
            |term| Expression { term, value_type: Some(ValueType::Boolean), span: self.checker.place(span) };
        let (left, right) = (
            boolean(Term::Builtin(Builtin::Contains, vec![left, right])),
            boolean(Term::Constant(true.into())),
        );
        Ok(Constraint::Compare { left, comparator: Comparator::Equal, right })
    }

    fn assignment(&mut self, variable: Var, mut expression: Expression, span: Span) -> Result<Constraint> {
        let value_type = self.typing.expression(self.checker, &mut expression)?;
        self.assign(variable, value_type, span)?;
        if !self.may_be_missing(&expression) {
            return Ok(Constraint::Let { variable, expression });
        }
        // A missing argument drops the row, but a missing result leaves the variable missing.
        let yields = match &mut expression.term {
            Term::Builtin(Builtin::RegexExtract, arguments) => {
                arguments.iter_mut().for_each(|argument| self.make_present(argument));
                Yields::EvenMissing
            }
            Term::Builtin(Builtin::Coalesce, _) => Yields::EvenMissing,
            _ => Yields::IfPresent,
        };
        self.checker[variable].optional |= yields == Yields::EvenMissing;
        Ok(Constraint::Values { variable, expression, yields })
    }

    /// Whether it can be missing in a row that has all the variables that it cannot do without.
    fn may_be_missing(&self, expression: &Expression) -> bool {
        let needed: HashSet<Var> =
            expression.reads().iter().filter(|read| !read.is_lazy).map(|read| read.var).collect();
        expression.may_be_missing(&|var| !needed.contains(&var) && self.checker.may_be_missing(var))
    }

    /// Moves an expression that may be missing into a constraint of its own, which drops the rows in which it is.
    fn make_present(&mut self, expression: &mut Expression) {
        if let Some(value_type) = expression.value_type.filter(|_| self.may_be_missing(expression)) {
            let variable = self.checker.new_value(None, expression.span.unwrap_or_default(), value_type);
            let held = Expression { term: Term::Variable(variable), ..*expression };
            let expression = std::mem::replace(expression, held);
            self.constraints.push(Constraint::Values { variable, expression, yields: Yields::IfPresent });
        }
    }

    fn assign(&mut self, var: Var, value_type: ValueType, span: Span) -> Result<()> {
        let known = *self.checker[var].value_type.get_or_insert(value_type);
        if known == value_type {
            return Ok(());
        }
        let (name, here, before) = (self.checker.name(var), value_type.with_article(), known.with_article());
        if !self.checker[var].widens {
            return Err(mismatch(span, format!("{name} is {here} here, but {before} in another branch"))
                .with_help("every assignment to a variable must have the same value type"));
        }
        let mixed = || {
            mismatch(span, format!("`if` takes values that widen to one value type, not {before} and {here}"))
        };
        self.checker[var].value_type = Some(known.common(value_type).ok_or_else(mixed)?);
        Ok(())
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
            Callee::Metadata(query) => {
                let sort = |category| {
                    if category == Category::Value { text() } else { Sort::Instance(Types::default()) }
                };
                (query.parameters().into_iter().map(sort).collect(), vec![text(); results.len()])
            }
        };
        let mut arguments = Vec::with_capacity(given.len());
        for (&(var, span), sort) in given.iter().zip(takes) {
            arguments.push(match sort {
                Sort::Value(to) if self.checker[var].value_type != Some(to) => self.widened(var, to, span)?,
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

    /// A new variable that holds an argument, or its value if it is an attribute, as the type of its parameter.
    fn widened(&mut self, var: Var, to: ValueType, span: Span) -> Result<Var> {
        let from = self.checker.single_value_type(var, self.typing.types(var), span)?;
        if self.checker[var].category == Some(Category::Instance) {
            self.checker.note_extension("an attribute as a value argument");
        }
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
}
