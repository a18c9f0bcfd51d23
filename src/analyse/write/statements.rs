//! Reads the statements of a write block into its drafts and edges.

use super::block::{Block, Edge, Of, Role, Verb};
use crate::analyse::checked::{Expression, Term, Var, Write};
use crate::analyse::checker::Category;
use crate::analyse::fault::{invalid, mismatch, unsupported};
use crate::analyse::pattern::role_name;
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::limits;
use crate::schema::Kind;
use crate::syntax::ast::{self, DeletionKind, ExpressionKind, InstanceConstraintKind, PatternKind, TypeRef};
use crate::value::Comparator;

impl<'a> Block<'_, 'a> {
    pub(super) fn statement(&mut self, pattern: &'a ast::Pattern) -> Result<()> {
        limits::check()?;
        let (span, verb) = (pattern.span, self.verb);
        let (what, help) = match &pattern.kind {
            PatternKind::Instance { subject, constraints } => {
                return self.instance_statement(subject, constraints);
            }
            PatternKind::Compare(
                ast::Expression { kind: ExpressionKind::Variable(attribute), .. },
                comparison,
            ) if verb != Verb::Update => {
                let attribute = self.instance(attribute)?;
                return self.set_value(attribute, self.equal_to(comparison)?, span);
            }
            PatternKind::Try(_) => ("a `try` within a `try`", "write the blocks one after the other"),
            PatternKind::Type { .. } => ("a statement about types", "the schema is changed by `define`"),
            PatternKind::Let { .. } | PatternKind::LetIn { .. } | PatternKind::LetStruct => {
                ("`let`", "compute the value in a `match` before it")
            }
            PatternKind::Or(_) => ("`or`", "choose the rows in a `match` before it"),
            PatternKind::Not(_) => ("`not`", "choose the rows in a `match` before it"),
            PatternKind::Is(..) | PatternKind::Isset(_) | PatternKind::Compare(..) => {
                ("a comparison", "choose the rows in a `match` before it")
            }
            PatternKind::Block(_) => ("a block in braces", "remove the braces"),
        };
        Err(invalid(span, format!("`{verb}` cannot hold {what}")).with_help(help))
    }

    /// Returns the instance to remove, if the deletion is of one.
    pub(super) fn deletion(&mut self, deletion: &'a ast::Deletion) -> Result<Option<Var>> {
        match &deletion.kind {
            DeletionKind::Instance(variable) if !self.in_try => {
                let var = self.checker.input(self.scope, variable)?.var;
                self.checker.use_as(var, Category::Instance, variable.span)?;
                return Ok(Some(var));
            }
            DeletionKind::Instance(variable) => return self.instance(variable).map(Some),
            DeletionKind::Has { attribute, owner } => {
                let edge = Edge::Has { attribute: self.instance(attribute)?, owner: self.instance(owner)? };
                self.edges.push((edge, deletion.span));
            }
            DeletionKind::Links { players, relation } => {
                let relation = self.instance(relation)?;
                self.links(relation, players)?;
            }
            DeletionKind::Try(_) => {}
        }
        Ok(None)
    }

    fn instance_statement(
        &mut self,
        subject: &'a ast::Variable,
        constraints: &'a [ast::InstanceConstraint],
    ) -> Result<()> {
        let isa = constraints.iter().find(|each| matches!(each.kind, InstanceConstraintKind::Isa { .. }));
        if let (Verb::Update, Some(isa)) = (self.verb, isa) {
            return Err(invalid(isa.span, "`update` changes instances that exist, so it cannot hold `isa`")
                .with_help("find the instance with `match`, or create it with `insert` or `put`"));
        }
        let subject = self.instance(subject)?;
        for ast::InstanceConstraint { kind, span } in constraints {
            match kind {
                InstanceConstraintKind::Isa { of, exact, value } => {
                    let of = self.of(of, None)?;
                    self.set_type(subject, of, *exact, *span)?;
                    value.iter().try_for_each(|value| self.set_value(subject, self.value(value)?, *span))?;
                }
                InstanceConstraintKind::Iid(_) => {
                    return Err(invalid(*span, "an iid is given by the database, and cannot be written"));
                }
                InstanceConstraintKind::Has { list: true, .. } => {
                    return Err(unsupported(*span, "stored lists"));
                }
                InstanceConstraintKind::Has { attribute, value, .. } => {
                    self.has(subject, attribute.as_ref(), value, *span)?
                }
                InstanceConstraintKind::Links(players) => self.links(subject, players)?,
            }
        }
        Ok(())
    }

    fn has(
        &mut self,
        owner: Var,
        of: Option<&'a TypeRef>,
        value: &'a ast::Operand,
        span: Span,
    ) -> Result<()> {
        let of = of.map(|of| self.of(of, Some(Kind::Attribute))).transpose()?;
        let attribute = match value.lone_variable() {
            Some(variable) => {
                let var = self.mention(variable)?;
                let name = variable.name.as_deref().unwrap_or("_");
                let help = format!("to give the attribute a value, write `== ${name}`");
                let as_instance = self.checker.use_as(var, Category::Instance, variable.span);
                as_instance.map_err(|error| error.with_help(help))?;
                if of.is_some() && self.verb != Verb::Put && !self.draft_of.contains_key(&var) {
                    return Err(self.retyped(var, span).with_help(format!(
                        "write `has ${name}` to own that attribute, or put `==` before `${name}` to copy its value"
                    )));
                }
                var
            }
            None => {
                // TypeDB's behaviour scenarios need `has age (10 + 5)` to be refused.
                if let ast::Operand::Expression(inner) = value
                    && inner.span.end < span.end
                    && !matches!(inner.kind, ExpressionKind::Literal(_))
                {
                    return Err(invalid(
                        span,
                        format!("`{}` needs `==` before a value in brackets", self.verb),
                    )
                    .with_help("write it as `has age == ($a + 1)`"));
                }
                let var = self.draft(None, span);
                self.set_value(var, self.value(value)?, span)?;
                var
            }
        };
        if let Some(of) = of {
            self.set_type(attribute, of, false, span)?;
        }
        self.edges.push((Edge::Has { owner, attribute }, span));
        Ok(())
    }

    fn links(&mut self, relation: Var, players: &'a [ast::Player]) -> Result<()> {
        for ast::Player { role, list, player, span } in players {
            let role = match role {
                _ if *list => return Err(unsupported(*span, "stored lists")),
                None => Role::Inferred,
                Some(TypeRef::Label(label)) => role_name(label).map(|_| Role::Named(label))?,
                Some(TypeRef::Variable(variable)) => Role::Variable(self.type_input(variable)?),
            };
            let player = self.instance(player)?;
            self.edges.push((Edge::Links { relation, role, player }, *span));
        }
        Ok(())
    }

    fn of(&mut self, reference: &TypeRef, kind: Option<Kind>) -> Result<Of> {
        match reference {
            TypeRef::Label(label) => self.checker.catalog.resolve_type(label, kind).map(Of::Label),
            TypeRef::Variable(variable) => self.type_input(variable).map(Of::Variable),
        }
    }

    fn set_type(&mut self, var: Var, of: Of, exact: bool, span: Span) -> Result<()> {
        let Some(&index) = self.draft_of.get(&var) else {
            return match (self.verb, of) {
                (Verb::Put, Of::Label(id)) if exact => self.restate(var, Types::one(id), span),
                (Verb::Put, Of::Label(id)) => self.restate(var, self.checker.catalog.subtypes(id), span),
                _ => Err(self
                    .retyped(var, span)
                    .with_help("remove the `isa`, or use a new name to create a new instance")),
            };
        };
        let (known, _) = *self.drafts[index].of.get_or_insert((of, span));
        if known == of {
            return Ok(());
        }
        let [known, asked] = [known, of].map(|of| match of {
            Of::Label(id) => format!("`{}`", self.checker.schema.label(id)),
            Of::Variable(var) => self.checker.name(var),
        });
        Err(mismatch(
            span,
            format!("{} cannot be created both as {known} and as {asked}", self.checker.name(var)),
        ))
    }

    fn retyped(&self, var: Var, span: Span) -> Error {
        let (name, verb) = (self.checker.name(var), self.verb);
        invalid(span, format!("{name} is bound already, so `{verb}` cannot give it a type"))
    }

    fn restate(&mut self, var: Var, types: Types, span: Span) -> Result<()> {
        let catalog = &self.checker.catalog;
        let left = self.types(var).intersection(&types);
        if left.is_empty() {
            let (name, known) = (self.checker.name(var), catalog.describe(self.types(var)));
            return Err(mismatch(
                span,
                format!("{name} is of type {known}, and never of type {}", catalog.describe(&types)),
            ));
        }
        if !self.types(var).is_subset(&types) {
            self.writes.push((Write::Expect { variable: var, types: catalog.storable(&types) }, Some(span)));
        }
        self.restated.insert(var, left);
        Ok(())
    }

    fn value(&self, operand: &'a ast::Operand) -> Result<&'a ast::Expression> {
        match operand {
            ast::Operand::Expression(expression) => Ok(expression),
            ast::Operand::Comparison(comparison) => self.equal_to(comparison),
        }
    }

    fn equal_to(&self, comparison: &'a ast::Comparison) -> Result<&'a ast::Expression> {
        if comparison.test == ast::Test::Compare(Comparator::Equal) {
            return Ok(&comparison.right);
        }
        Err(invalid(comparison.span, format!("`{}` needs one exact value here, not a comparison", self.verb)))
    }

    fn set_value(&mut self, attribute: Var, value: &'a ast::Expression, span: Span) -> Result<()> {
        let verb = self.verb;
        let value = match &value.kind {
            ExpressionKind::Literal(literal) => self.checker.literal(literal)?,
            ExpressionKind::Variable(variable) => Expression {
                term: Term::Variable(self.mention(variable)?),
                value_type: None,
                span: Some(value.span),
            },
            _ => {
                let written = self.checker.written(value, self.scope)?;
                let term = Term::Variable(written.result);
                self.expressions.push(written);
                Expression { term, value_type: None, span: Some(value.span) }
            }
        };
        let Some(&index) = self.draft_of.get(&attribute) else {
            let name = self.checker.name(attribute);
            return Err(invalid(
                span,
                format!("{name} is bound already, so `{verb}` cannot give it a value"),
            )
            .with_help("an attribute never changes: `update` its owner to have another"));
        };
        match self.drafts[index].value.replace(value) {
            Some(_) => Err(invalid(span, format!("{} is given two values", self.checker.name(attribute)))),
            None => Ok(()),
        }
    }
}
