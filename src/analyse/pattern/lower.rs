//! Breaks statements into atoms, resolving their labels and variables.
//!
//! Within one stage a name is one variable, wherever it stands. A label on either side of `sub`,
//! `owns`, `plays` or `relates` becomes an unnamed type variable, so those atoms have a single form.

use foldhash::HashMap;

use super::atom::{Atom, AtomKind, Operator, Pattern, Player, Role, TypeRelation};
use crate::analyse::checked::{Expression, Term, Var};
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::{invalid, mismatch, unsupported, with_any_help};
use crate::analyse::scope::Scope;
use crate::analyse::types::Types;
use crate::error::{Error, ErrorKind, Result, Span};
use crate::limits;
use crate::schema::{Content, Kind, Verb};
use crate::syntax::ast::{self, InstanceConstraintKind, PatternKind, TypeConstraintKind, TypeRef};
use crate::syntax::{did_you_mean, former_name};
use crate::value::{Comparator, ValueType};

/// Every two entries of a list must differ, so the work grows with the square of its length.
const MAX_PLAYERS: usize = 256;

pub(super) struct Lowering<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    /// The results of `let` that the query or a function's signature marks with `?`.
    pub declared_optional: Vec<Var>,
    /// The expressions of a `put` that have their values already.
    pub computed: HashMap<Span, Var>,
    pub atoms: Vec<Atom>,
    scope: &'c Scope<'a>,
    locals: HashMap<&'a str, Var>,
    in_negation: bool,
}

impl<'c, 'a> Lowering<'c, 'a> {
    pub fn new(checker: &'c mut Checker<'a>, scope: &'c Scope<'a>, shared: &[Var]) -> Self {
        let locals = shared.iter().filter_map(|&var| Some((checker[var].name?, var))).collect();
        let (declared_optional, computed, atoms) = Default::default();
        Self { checker, declared_optional, computed, atoms, scope, locals, in_negation: false }
    }

    pub fn finish(self) -> (Pattern, Vec<Var>) {
        (Pattern { atoms: self.atoms, ..Pattern::default() }, self.declared_optional)
    }

    pub fn push(&mut self, kind: AtomKind, span: Span) {
        self.atoms.push(Atom { kind, span });
    }

    pub fn variable(&mut self, variable: &'a ast::Variable) -> Var {
        let Some(name) = variable.name.as_deref() else {
            return self.checker.new_variable(None, variable.span, None);
        };
        if let Some(binding) = self.scope.get(name) {
            self.checker.reads.push(binding.var);
            return binding.var;
        }
        *self.locals.entry(name).or_insert_with(|| self.checker.new_variable(Some(name), variable.span, None))
    }

    pub fn variable_as(&mut self, variable: &'a ast::Variable, category: Category) -> Result<Var> {
        let var = self.variable(variable);
        self.checker.use_as(var, category, variable.span)?;
        Ok(var)
    }

    pub fn patterns(&mut self, patterns: &'a [ast::Pattern]) -> Result<()> {
        for pattern in patterns {
            limits::check()?;
            match &pattern.kind {
                PatternKind::Block(inner) => self.patterns(inner)?,
                PatternKind::Or(branches) => self.nested(Operator::Or, branches, pattern.span)?,
                PatternKind::Not(inner) => self.guarded(Operator::Not, inner, pattern.span)?,
                PatternKind::Try(inner) => self.guarded(Operator::Try, inner, pattern.span)?,
                statement => self.statement(statement, pattern.span)?,
            }
        }
        Ok(())
    }

    fn guarded(&mut self, operator: Operator, inner: &'a Vec<ast::Pattern>, span: Span) -> Result<()> {
        if operator == Operator::Try && self.in_negation {
            return Err(invalid(span, "`try` cannot stand inside `not`")
                .with_help("an optional pattern always holds, so remove it or make it a plain one"));
        }
        let outer = std::mem::replace(&mut self.in_negation, operator == Operator::Not);
        self.nested(operator, std::slice::from_ref(inner), span)?;
        self.in_negation = outer;
        Ok(())
    }

    fn nested(&mut self, operator: Operator, bodies: &'a [Vec<ast::Pattern>], span: Span) -> Result<()> {
        let lower = |body: &'a Vec<ast::Pattern>| Ok(self.apart(|lowering| lowering.patterns(body))?.0);
        let branches = bodies.iter().map(lower).collect::<Result<Vec<_>>>()?;
        self.atoms.push(Atom::nested(operator, branches, span));
        Ok(())
    }

    /// Runs `lower`, and gives the atoms that it makes in place of adding them.
    pub fn apart<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<(Vec<Atom>, T)> {
        let outer = std::mem::take(&mut self.atoms);
        let outcome = lower(self)?;
        Ok((std::mem::replace(&mut self.atoms, outer), outcome))
    }

    fn statement(&mut self, statement: &'a PatternKind, span: Span) -> Result<()> {
        match statement {
            PatternKind::Instance { subject, constraints } => {
                let subject = self.variable_as(subject, Category::Instance)?;
                constraints.iter().try_for_each(|constraint| self.instance_constraint(subject, constraint))
            }
            PatternKind::Type { kind, subject, constraints } => {
                let subject = self.type_ref(subject)?;
                if let Some(kind) = *kind {
                    let types = self.checker.schema.types_of(kind.into()).collect();
                    self.push(AtomKind::Within(subject, types), span);
                }
                constraints.iter().try_for_each(|constraint| self.type_constraint(subject, constraint))
            }
            PatternKind::Is(left, right) => {
                let kind = AtomKind::Is(self.variable(left), self.variable(right));
                self.push(kind, span);
                Ok(())
            }
            PatternKind::Isset(variables) => {
                self.checker.note_extension("`isset`");
                for variable in variables {
                    let kind = AtomKind::Isset(self.variable(variable));
                    self.push(kind, variable.span);
                }
                Ok(())
            }
            PatternKind::Compare(left, comparison) => {
                let left = self.expression(left)?;
                self.comparison(left, comparison, span)
            }
            PatternKind::Let { targets, expression } => self.assignment(targets, expression, span),
            PatternKind::LetIn { targets, source } => self.iteration(targets, source, span),
            _ => Err(unsupported(span, "struct values")),
        }
    }

    fn instance_constraint(&mut self, subject: Var, constraint: &'a ast::InstanceConstraint) -> Result<()> {
        let span = constraint.span;
        match &constraint.kind {
            InstanceConstraintKind::Isa { of, exact, value } => {
                self.isa(subject, of, *exact, span)?;
                value.iter().try_for_each(|operand| self.value_of(subject, operand, span))?;
            }
            InstanceConstraintKind::Iid(digits) => {
                self.push(AtomKind::Iid(subject, iid(digits, span)?), span)
            }
            InstanceConstraintKind::Has { list: true, .. } => return Err(unsupported(span, "stored lists")),
            InstanceConstraintKind::Has { attribute, value, .. } => {
                self.has(subject, attribute.as_ref(), value, span)?;
            }
            InstanceConstraintKind::Links(players) if players.len() > MAX_PLAYERS => {
                let message = format!("a pattern can list at most {MAX_PLAYERS} players together");
                return Err(Error::new(ErrorKind::Limit, message)
                    .at(span)
                    .with_help("use several `links` lists"));
            }
            InstanceConstraintKind::Links(players) => {
                let players = players.iter().map(|player| self.player(player)).collect::<Result<_>>()?;
                self.push(AtomKind::Links { relation: subject, players }, span);
            }
        }
        Ok(())
    }

    fn isa(&mut self, instance: Var, of: &'a TypeRef, exact: bool, span: Span) -> Result<()> {
        let catalog = &self.checker.catalog;
        let kind = match of {
            TypeRef::Label(label) => {
                let id = catalog.resolve_type(label, None)?;
                AtomKind::Instance(instance, if exact { Types::one(id) } else { catalog.subtypes(id) })
            }
            TypeRef::Variable(ast::Variable { name: None, .. }) => {
                AtomKind::Instance(instance, catalog.with_instances.clone())
            }
            TypeRef::Variable(of) => {
                AtomKind::Isa { instance, of: self.variable_as(of, Category::Type)?, exact }
            }
        };
        self.push(kind, span);
        Ok(())
    }

    fn has(
        &mut self,
        owner: Var,
        of: Option<&'a TypeRef>,
        value: &'a ast::Operand,
        span: Span,
    ) -> Result<()> {
        let named = value.lone_variable();
        let attribute = match named {
            Some(variable) => self.variable_as(variable, Category::Instance).map_err(|error| {
                let name = variable.name.as_deref().unwrap_or("_");
                error.with_help(format!("to find an attribute by its value, write `== ${name}`"))
            })?,
            None => self.checker.new_variable(None, span, Some(Category::Instance)),
        };
        self.push(AtomKind::Has { owner, attribute }, span);
        match of {
            Some(TypeRef::Label(label)) => {
                let id = self.checker.catalog.resolve_type(label, Some(Kind::Attribute))?;
                self.push(AtomKind::Within(attribute, self.checker.catalog.subtypes(id)), span);
            }
            Some(TypeRef::Variable(ast::Variable { name: None, .. })) | None => {}
            Some(variable) => self.isa(attribute, variable, false, span)?,
        }
        if named.is_none() { self.value_of(attribute, value, span) } else { Ok(()) }
    }

    fn value_of(&mut self, attribute: Var, operand: &'a ast::Operand, span: Span) -> Result<()> {
        let left = Expression { term: Term::Variable(attribute), value_type: None, span: Some(span) };
        match operand {
            ast::Operand::Comparison(comparison) => self.comparison(left, comparison, span),
            ast::Operand::Expression(right) => {
                let right = self.expression(right)?;
                self.push(AtomKind::Compare(left, Comparator::Equal, right), span);
                Ok(())
            }
        }
    }

    fn player(&mut self, player: &'a ast::Player) -> Result<Player> {
        if player.list {
            return Err(unsupported(player.span, "stored lists"));
        }
        let catalog = &self.checker.catalog;
        let role = match &player.role {
            None | Some(TypeRef::Variable(ast::Variable { name: None, .. })) => {
                Role::Within(catalog.roles.clone())
            }
            Some(TypeRef::Variable(variable)) => Role::Variable(self.variable_as(variable, Category::Type)?),
            Some(TypeRef::Label(label)) => {
                role_name(label)?;
                let named = catalog.resolve_roles(label)?;
                Role::Within(named.iter().flat_map(|role| catalog.schema.subtypes(role)).copied().collect())
            }
        };
        let var = self.variable_as(&player.player, Category::Instance)?;
        Ok(Player { player: var, role, slot: Default::default(), span: player.span })
    }

    fn type_constraint(&mut self, left: Var, constraint: &'a ast::TypeConstraint) -> Result<()> {
        if let Some(annotation) = constraint.annotations.first() {
            return Err(unsupported(annotation.span, "annotations in patterns"));
        }
        let span = constraint.span;
        let capability =
            |verb, right| AtomKind::Types { left, relation: TypeRelation::Capability(verb), right };
        let kind = match &constraint.kind {
            TypeConstraintKind::Label(label) => {
                AtomKind::Within(left, Types::one(self.checker.catalog.resolve(label)?))
            }
            TypeConstraintKind::Value(name) => AtomKind::Within(left, self.with_content(name)?),
            TypeConstraintKind::Sub { supertype, exact } => {
                let relation = TypeRelation::Sub { exact: *exact };
                AtomKind::Types { left, relation, right: self.type_ref(supertype)? }
            }
            TypeConstraintKind::Owns { list: true, .. } | TypeConstraintKind::Relates { list: true, .. } => {
                return Err(unsupported(span, "stored lists"));
            }
            TypeConstraintKind::Owns { attribute, .. } => capability(Verb::Owns, self.type_ref(attribute)?),
            TypeConstraintKind::Plays(role) => capability(Verb::Plays, self.role_ref(role)?),
            TypeConstraintKind::Relates { role, specialises, .. } => {
                let role = self.role_ref(role)?;
                if let Some(above) = specialises {
                    let (relation, right) = (TypeRelation::Sub { exact: false }, self.role_ref(above)?);
                    self.push(AtomKind::Types { left: role, relation, right }, span);
                }
                capability(Verb::Relates, role)
            }
        };
        self.push(kind, span);
        Ok(())
    }

    /// The attribute types whose `value` is `name`.
    fn with_content(&self, name: &ast::TypeName) -> Result<Types> {
        let schema = self.checker.schema;
        let content = match name {
            ast::TypeName::Value(value_type) => Content::Value(*value_type),
            ast::TypeName::Label(name) if schema.find_struct(&name.text).is_some() => {
                Content::Struct(name.text.clone())
            }
            ast::TypeName::Label(name) => {
                let error = mismatch(name.span, format!("no value type is named `{}`", name.text));
                let near = || did_you_mean(&name.text, ValueType::ALL.map(ValueType::name));
                return Err(with_any_help(error, former_name(&name.text).map(str::to_owned).or_else(near)));
            }
        };
        Ok(self.checker.catalog.attributes.filtered(|id| schema.content(id) == Some(&content)))
    }

    fn type_ref(&mut self, reference: &'a TypeRef) -> Result<Var> {
        match reference {
            TypeRef::Variable(variable) => self.variable_as(variable, Category::Type),
            TypeRef::Label(label) => self.type_label(label),
        }
    }

    fn role_ref(&mut self, reference: &'a TypeRef) -> Result<Var> {
        match reference {
            TypeRef::Variable(variable) => self.variable_as(variable, Category::Type),
            TypeRef::Label(label) => Ok(self.one_of(self.checker.catalog.resolve_roles(label)?, label.span)),
        }
    }

    pub fn type_label(&mut self, label: &ast::Label) -> Result<Var> {
        Ok(self.one_of(Types::one(self.checker.catalog.resolve(label)?), label.span))
    }

    fn one_of(&mut self, types: Types, span: Span) -> Var {
        let var = self.checker.new_variable(None, span, Some(Category::Type));
        self.push(AtomKind::Within(var, types), span);
        var
    }
}

/// The name of a player's role. The relation gives its scope, so the label must have none.
pub(in crate::analyse) fn role_name(label: &ast::Label) -> Result<&str> {
    let name = &label.name.text;
    if label.scope.is_some() {
        return Err(invalid(label.span, "a player's role is written without its relation type")
            .with_help(format!("write `{name}`")));
    }
    Ok(name)
}

fn iid(digits: &str, span: Span) -> Result<Vec<u8>> {
    let byte = |at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    let bytes: Option<_> = (0..digits.len()).step_by(2).map(byte).collect();
    bytes.ok_or_else(|| invalid(span, "an iid has an even number of hexadecimal digits"))
}

impl ast::Operand {
    /// The `$n` of `has name $n`, which is the attribute itself and not a value to compare with.
    pub(in crate::analyse) fn lone_variable(&self) -> Option<&ast::Variable> {
        match self {
            Self::Expression(ast::Expression { kind: ast::ExpressionKind::Variable(variable), .. }) => {
                Some(variable)
            }
            _ => None,
        }
    }
}
