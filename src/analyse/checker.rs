//! The state of one analysis: the tables of variables and literals that every stage adds to.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};

use super::catalog::Catalog;
use super::checked::{self, Domain, Expression, FunctionId, LiteralId, Term, Var};
use super::doubt::{Doubt, When};
use super::fault::{invalid, listed, mismatch, with_any_help};
use super::registry::Functions;
use super::scope::{Binding, Scope};
use super::types::Types;
use crate::error::{Error, Result, Span};
use crate::schema::Schema;
use crate::syntax::{ast, closest};
use crate::value::ValueType;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Category {
    Instance,
    Type,
    Value,
}

impl Category {
    pub fn described(self) -> &'static str {
        match self {
            Self::Instance => "an instance",
            Self::Type => "a type",
            Self::Value => "a value",
        }
    }
}

/// What is known so far about a variable.
#[derive(Clone)]
pub(super) struct Variable<'a> {
    pub name: Option<&'a str>,
    /// Its first mention.
    pub span: Span,
    pub category: Option<Category>,
    /// Every type that an instance or type variable can have.
    pub types: Types,
    pub value_type: Option<ValueType>,
    pub optional: bool,
    /// Whether its value type is the widest of those assigned to it, as for the result of an `if`.
    pub widens: bool,
    is_stored: bool,
}

pub(super) struct Checker<'a> {
    pub schema: &'a Schema,
    pub catalog: Catalog<'a>,
    pub functions: Functions<'a>,
    /// The function whose body is being checked.
    pub function: Option<FunctionId>,
    /// Each use of a variable that an earlier stage bound.
    pub reads: Vec<Var>,
    /// The owners and relations that a pattern has joined to an attribute or player. The types of such
    /// a pair fit each other, even where not every type of one fits every type of the other.
    pub joined: HashSet<(Var, Var)>,
    pub doubts: Vec<Doubt>,
    /// The variables that come from an attribute of an unnamed owner, each with that owner.
    pub collapsed: HashMap<Var, Var>,
    /// What each stored function uses that TypeDB lacks, as in "`lower`".
    pub extensions: BTreeMap<&'a str, BTreeSet<String>>,
    variables: Vec<Variable<'a>>,
    literals: Vec<checked::Literal>,
    /// `put` reads its statements twice, and each token must be one literal.
    literal_at: HashMap<Span, LiteralId>,
}

impl<'a> Checker<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        Self {
            schema,
            catalog: Catalog::new(schema),
            functions: Functions::default(),
            function: None,
            reads: Vec::new(),
            joined: HashSet::default(),
            doubts: Vec::new(),
            collapsed: HashMap::default(),
            extensions: BTreeMap::new(),
            variables: Vec::new(),
            literals: Vec::new(),
            literal_at: HashMap::default(),
        }
    }

    pub fn in_stored_function(&self) -> bool {
        self.function.is_some_and(|id| self.functions[id].stored.is_some())
    }

    /// The span, if it points into the query's text.
    pub fn place(&self, span: Span) -> Option<Span> {
        (!self.in_stored_function()).then_some(span)
    }

    /// Prepares a warning, whose span points into the text at hand.
    pub fn warn(&mut self, warning: Error, when: When) {
        // A doubt that depends on the literals mostly comes to nothing, and must leave room for the others.
        let most = if matches!(when, When::Always) { 256 } else { 128 };
        let warning = match self.function {
            Some(id) => self.functions[id].locate(warning),
            None => warning,
        };
        // `put` reads its statements twice.
        let is_same = |known: &Doubt| {
            (known.warning.span(), known.warning.message()) == (warning.span(), warning.message())
        };
        if self.doubts.len() < most && !self.doubts.iter().any(is_same) {
            self.doubts.push(Doubt { warning, when });
        }
    }

    /// Notes the use of something that TypeDB lacks.
    pub fn note_extension(&mut self, what: impl std::fmt::Display) {
        if let Some(stored) = self.function.and_then(|id| self.functions[id].stored) {
            self.extensions.entry(&stored.name).or_default().insert(what.to_string());
        }
    }

    /// Whether `var` may be missing, or may yet turn out to be once the function that gives it is checked.
    pub fn may_be_missing(&self, var: Var) -> bool {
        self[var].optional || self.functions.receivers.iter().any(|&(.., receiver)| receiver == var)
    }

    /// The types that an instance variable starts from. A stored function stays valid while its types
    /// await concrete subtypes, so it is checked as if abstract types had instances.
    pub fn instance_types(&self) -> &Types {
        if self.in_stored_function() { &self.catalog.with_instances } else { &self.catalog.concrete }
    }

    pub fn new_variable(&mut self, name: Option<&'a str>, span: Span, category: Option<Category>) -> Var {
        let (types, is_stored) = (Types::default(), self.in_stored_function());
        self.variables.push(Variable {
            name,
            span,
            category,
            types,
            value_type: None,
            optional: false,
            widens: false,
            is_stored,
        });
        Var(self.variables.len() - 1)
    }

    pub fn new_value(&mut self, name: Option<&'a str>, span: Span, value_type: ValueType) -> Var {
        let var = self.new_variable(name, span, Some(Category::Value));
        self[var].value_type = Some(value_type);
        var
    }

    /// A new variable that can hold all that `var` can.
    pub fn copy_variable(&mut self, var: Var, name: &'a str) -> Var {
        self.variables.push(Variable { name: Some(name), ..self[var].clone() });
        Var(self.variables.len() - 1)
    }

    /// The number that the next variable will get.
    pub fn next_variable(&self) -> Var {
        Var(self.variables.len())
    }

    /// Records that `var` is used as `category`, which every other use must agree with.
    pub fn use_as(&mut self, var: Var, category: Category, span: Span) -> Result<()> {
        let known = *self[var].category.get_or_insert(category);
        if known == category {
            return Ok(());
        }
        let (name, known, needed) = (self.name(var), known.described(), category.described());
        Err(invalid(span, format!("{name} is {known}, but this place needs {needed}")))
    }

    /// "`$x`", for messages.
    pub fn name(&self, var: Var) -> String {
        format!("`${}`", self[var].name.unwrap_or("_"))
    }

    /// What the earlier stages know about `var`, if one of them bound it.
    pub fn binding<'s>(&self, scope: &'s Scope<'a>, var: Var) -> Option<&'s Binding> {
        scope.get(self[var].name?).filter(|binding| binding.var == var)
    }

    /// A variable that an earlier stage must have bound.
    pub fn input<'s>(&mut self, scope: &'s Scope<'a>, variable: &ast::Variable) -> Result<&'s Binding> {
        let Some(name) = variable.name.as_deref() else {
            return Err(invalid(variable.span, "the anonymous variable `$_` is not available here")
                .with_help("give the variable a name in an earlier stage, and use that"));
        };
        let binding = scope.get(name).ok_or_else(|| unavailable(scope, name, variable.span))?;
        self.reads.push(binding.var);
        Ok(binding)
    }

    pub fn literal(&mut self, literal: &ast::Literal) -> Result<Expression> {
        let span = self.place(literal.span);
        let id = match span.and_then(|span| self.literal_at.get(&span)) {
            Some(&id) => id,
            None => {
                let id = LiteralId(self.literals.len());
                self.literals.push(checked::Literal { value: literal.value()?, span });
                self.literal_at.extend(span.map(|span| (span, id)));
                id
            }
        };
        let value_type = Some(self.literals[id.0].value.value_type());
        Ok(Expression { term: Term::Literal(id), value_type, span: Some(literal.span) })
    }

    /// The value types that `var` can have, given the types that are left to it.
    pub fn value_types(&self, var: Var, types: &Types, span: Span) -> Result<Vec<ValueType>> {
        let name = || self.name(var);
        match self[var].category {
            Some(Category::Instance) if !types.is_subset(&self.catalog.attributes) => {
                let objects =
                    self.catalog.describe(&types.filtered(|id| !self.catalog.attributes.contains(id)));
                Err(mismatch(span, format!("{} has no value, since it can be of type {objects}", name()))
                    .with_help("use one of its attributes"))
            }
            Some(Category::Instance) => Ok(self.catalog.value_types(types)),
            Some(Category::Type) => Err(invalid(span, format!("{} is a type, which has no value", name()))
                .with_help(format!(
                    "`label(${})` gives its name as a string",
                    self[var].name.unwrap_or("t")
                ))),
            Some(Category::Value) | None => Ok(Vec::from_iter(self[var].value_type)),
        }
    }

    /// The one value type of `var`, for a computation.
    pub fn single_value_type(&self, var: Var, types: &Types, span: Span) -> Result<ValueType> {
        match self.value_types(var, types, span)?[..] {
            [only] => Ok(only),
            [] => Err(mismatch(span, format!("{} has no value type", self.name(var)))),
            ref several => {
                let (name, several) = (self.name(var), listed(several, "or"));
                Err(mismatch(span, format!("{name} needs a single value type here, but it can be {several}"))
                    .with_help("say which attribute type it has"))
            }
        }
    }

    pub fn into_tables(self) -> Result<(Vec<checked::Variable>, Vec<checked::Literal>)> {
        let finish = |variable: &Variable| {
            Ok(checked::Variable {
                name: variable.name.map(str::to_owned),
                domain: match (variable.value_type, variable.category) {
                    (Some(value_type), _) => Domain::Value(value_type),
                    (None, Some(Category::Type)) => {
                        Domain::Type(checked::held(variable.types.iter().collect())?)
                    }
                    (None, _) => Domain::Instance(checked::held(self.catalog.storable(&variable.types))?),
                },
                optional: variable.optional,
                span: (!variable.is_stored).then_some(variable.span),
            })
        };
        Ok((self.variables.iter().map(finish).collect::<Result<_>>()?, self.literals))
    }
}

impl<'a> std::ops::Index<Var> for Checker<'a> {
    type Output = Variable<'a>;

    fn index(&self, var: Var) -> &Variable<'a> {
        &self.variables[var.0]
    }
}

impl std::ops::IndexMut<Var> for Checker<'_> {
    fn index_mut(&mut self, var: Var) -> &mut Self::Output {
        &mut self.variables[var.0]
    }
}

/// The error for a name that no earlier stage hands on.
pub(super) fn unavailable(scope: &Scope, name: &str, span: Span) -> Error {
    if let Some(reason) = scope.departure(name) {
        return invalid(span, format!("`${name}` is not available here: {reason}"));
    }
    let error = invalid(span, format!("`${name}` is not available here: no earlier stage binds it"));
    with_any_help(error, suggest_variable(name, scope.names()))
}

pub(super) fn suggest_variable<'n>(name: &str, names: impl Iterator<Item = &'n str>) -> Option<String> {
    closest(name, names).map(|near| format!("did you mean `${near}`?"))
}
