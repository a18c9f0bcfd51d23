//! Checks the instances that a block creates, and orders them so that each value exists before its use.

use foldhash::HashMap;

use super::block::{Block, Draft, Of};
use crate::analyse::checked::{Expression, Term, TypeSource, Var, Write};
use crate::analyse::checker::suggest_variable;
use crate::analyse::fault::{invalid, mismatch};
use crate::analyse::types::Types;
use crate::error::{Error, Result, Span};
use crate::schema::{Kind, TypeId};
use crate::value::ValueType;

impl Block<'_, '_> {
    pub(super) fn create(&mut self) -> Result<()> {
        let mut typed = Vec::with_capacity(self.drafts.len());
        for index in 0..self.drafts.len() {
            let Draft { var, of, .. } = self.drafts[index];
            let (of, span) = of.ok_or_else(|| self.untyped(var))?;
            self.checker[var].types = self.created_types(of, span)?;
            typed.push((of, span));
        }
        for index in self.creation_order()? {
            let (variable, (of, span)) = (self.drafts[index].var, typed[index]);
            let of = match of {
                Of::Label(id) => TypeSource::Fixed(id),
                Of::Variable(var) => TypeSource::Variable(var),
            };
            let value = self.drafts[index].value.take();
            self.check_kind(variable, value.is_some(), span)?;
            let write = match value {
                Some(value) => {
                    Write::NewAttribute { variable, of, value: self.attribute_value(variable, value)? }
                }
                None => Write::NewObject { variable, of },
            };
            self.writes.push((write, Some(span)));
        }
        Ok(())
    }

    fn untyped(&self, var: Var) -> Error {
        let (span, verb) = (self.checker[var].span, self.verb);
        let Some(name) = self.checker[var].name else {
            return invalid(
                span,
                format!("an anonymous variable is not available to `{verb}` unless `isa` creates it"),
            );
        };
        if let Some(reason) = self.scope.departure(name) {
            return invalid(span, format!("`${name}` is not available here: {reason}"));
        }
        let help = suggest_variable(name, self.scope.names().chain(self.locals.keys().copied()));
        invalid(
            span,
            format!("`${name}` is not available here: no earlier stage binds it, and no `isa` creates it"),
        )
        .with_help(help.unwrap_or_else(|| format!("find it with `match`, or write `${name} isa ...`")))
    }

    fn created_types(&self, of: Of, span: Span) -> Result<Types> {
        let catalog = &self.checker.catalog;
        let named = match of {
            Of::Label(id) => &Types::one(id),
            Of::Variable(var) => self.types(var),
        };
        if let Some(role) = named.iter().find(|&id| catalog.roles.contains(id)) {
            return Err(mismatch(
                span,
                format!("`{}` is a role, which has no instances", catalog.schema.label(role)),
            ));
        }
        let types = named.intersection(&catalog.concrete);
        if !types.is_empty() {
            return Ok(types);
        }
        let error =
            mismatch(span, format!("{} is abstract, so it can have no instances", catalog.describe(named)));
        let below = named.iter().flat_map(|id| catalog.schema.subtypes(id)).copied();
        let concrete: Types = below.filter(|&id| catalog.concrete.contains(id)).collect();
        Err(if concrete.is_empty() {
            error
        } else {
            error.with_help(format!("use a subtype: {}", catalog.describe(&concrete)))
        })
    }

    /// As written, except that an attribute follows the one whose value it copies.
    fn creation_order(&self) -> Result<Vec<usize>> {
        let source = |draft: &Draft| match draft.value.as_ref()?.term {
            Term::Variable(var) => self.draft_of.get(&var).copied(),
            _ => None,
        };
        let mut order = Vec::with_capacity(self.drafts.len());
        let mut copiers: HashMap<usize, Vec<usize>> = HashMap::default();
        for (index, draft) in self.drafts.iter().enumerate() {
            match source(draft) {
                Some(source) => copiers.entry(source).or_default().push(index),
                None => order.push(index),
            }
        }
        let mut next = 0;
        while let Some(index) = order.get(next) {
            order.extend(copiers.remove(index).unwrap_or_default());
            next += 1;
        }
        let Some(&stuck) = copiers.keys().min() else { return Ok(order) };
        let var = self.drafts[stuck].var;
        let message =
            format!("{} has no value: attributes copy each other's in a circle", self.checker.name(var));
        Err(invalid(self.checker[var].span, message))
    }

    fn check_kind(&self, var: Var, has_value: bool, span: Span) -> Result<()> {
        let schema = self.checker.schema;
        let Some(id) = self.types(var).iter().find(|&id| (schema.kind(id) == Kind::Attribute) != has_value)
        else {
            return Ok(());
        };
        let label = schema.label(id);
        Err(match has_value {
            true => mismatch(
                span,
                format!("`{label}` is {}, so its instances have no value", schema.kind(id).described()),
            ),
            false => mismatch(span, format!("a new attribute of type `{label}` needs a value"))
                .with_help("write a literal after the type, or `== $v` for the value of a variable"),
        })
    }

    fn attribute_value(&self, attribute: Var, mut value: Expression) -> Result<Expression> {
        let span = value.span.unwrap_or_default();
        let given = match value.term {
            Term::Variable(var) => self.checker.value_types(var, self.types(var), span)?,
            _ => Vec::from_iter(value.value_type),
        };
        for id in self.types(attribute).iter() {
            given.iter().try_for_each(|&given| self.check_cast(given, id, span))?;
        }
        value.value_type = if let [only] = given[..] { Some(only) } else { None };
        Ok(value)
    }

    fn check_cast(&self, given: ValueType, attribute: TypeId, span: Span) -> Result<()> {
        let label = self.checker.schema.label(attribute);
        let Some(wanted) = self.checker.schema.value_type(attribute) else {
            return Err(mismatch(span, format!("`{label}` has no value type that a query can write")));
        };
        if given.casts_to(wanted) {
            return Ok(());
        }
        let error = mismatch(
            span,
            format!("`{label}` holds {}, but this is {}", wanted.with_article(), given.with_article()),
        );
        Err(match (given, wanted) {
            (ValueType::Double, ValueType::Decimal) => {
                error.with_help("a decimal literal ends in `dec`, as in `1.5dec`")
            }
            (ValueType::Double | ValueType::Decimal, ValueType::Integer) => {
                error.with_help("`round`, `floor` and `ceil` give an integer")
            }
            (ValueType::Datetime, ValueType::DatetimeTz) => {
                error.with_help("add a zone, such as `Z` or `+01:00`")
            }
            _ if given.is_list() => error.with_help(
                "lists are not stored: take the items with `match let $x in $list;`, and write `== $x`",
            ),
            (ValueType::String, _) => error.with_help("only strings are written in quotes"),
            _ => error,
        })
    }
}
