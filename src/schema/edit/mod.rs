//! Runs `define`, `undefine` and `redefine` on a copy of the schema.
//!
//! Each statement is checked here only for what it says: that its names exist, and that it adds, removes
//! or changes something. Whether the result holds together is asked once, at the end, by `validate`, so
//! the order of the statements in a query never matters.

mod annotations;
mod define;
mod redefine;
mod undefine;

use std::sync::Arc;

use foldhash::HashMap;

use super::types::Type;
use super::validate::{self, Site};
use super::{Annotations, Capability, Content, Kind, Schema, TypeId, Verb, refusal};
use crate::error::{Error, Result, Span};
use crate::syntax::ast::{self, CapabilityKind, Name, SchemaQuery, TypeName};
use crate::syntax::{did_you_mean, former_name};
use crate::value::ValueType;

impl Schema {
    /// The schema after a `define`, `undefine` or `redefine` query.
    ///
    /// Stored data is checked by `store::migrate`, and function bodies by `analyse`.
    pub fn apply(&self, query: &SchemaQuery) -> Result<Schema> {
        let schema = Schema {
            types: self.types.clone(),
            labels: self.labels.clone(),
            functions: self.functions.clone(),
            structs: self.structs.clone(),
            ..Schema::default()
        };
        let mut editor = Editor { schema, spans: HashMap::default() };
        match query {
            SchemaQuery::Define(definitions) => editor.define(definitions)?,
            SchemaQuery::Undefine(undefinitions) => editor.undefine(undefinitions)?,
            SchemaQuery::Redefine(definitions) => editor.redefine(definitions)?,
        }
        validate::after_query(self, &editor.schema).map_err(|fault| editor.locate(fault))?;
        Ok(editor.schema)
    }
}

struct Editor {
    schema: Schema,
    /// Where the query last changed each site, to place the faults that validation finds.
    spans: HashMap<Site, Span>,
}

/// An `owns`, `plays` or `relates` with its names resolved.
#[derive(Clone, Copy)]
struct Edge {
    verb: Verb,
    holder: TypeId,
    target: TypeId,
    list: bool,
}

impl Edge {
    fn site(self) -> Site {
        Site::Capability(self.verb, self.holder, self.target)
    }
}

impl Editor {
    fn locate(&self, fault: validate::Fault) -> Error {
        let span = fault.sites.iter().find_map(|site| self.spans.get(site).copied());
        fault.error.with_span(span)
    }

    fn check_cycles(&self) -> Result<()> {
        validate::cycles(&self.schema).map_err(|fault| self.locate(fault))
    }

    // Changes

    fn type_mut(&mut self, id: TypeId) -> &mut Type {
        self.schema.derived.take();
        Arc::make_mut(self.schema.types[id.index()].as_mut().expect("the type is in the schema"))
    }

    fn add_type(&mut self, kind: Kind, label: &str, relation: Option<TypeId>) -> TypeId {
        let id = TypeId(self.schema.types.len() as u32);
        let declared = Type::new(kind, label, relation);
        self.schema.derived.take();
        self.schema.labels.insert(declared.label.clone(), id);
        self.schema.types.push(Some(Arc::new(declared)));
        id
    }

    fn set_supertype(&mut self, id: TypeId, supertype: Option<TypeId>, span: Span) {
        self.spans.insert(Site::Sub(id), span);
        self.type_mut(id).supertype = supertype;
    }

    fn set_content(&mut self, id: TypeId, content: Option<Content>, span: Span) {
        self.spans.insert(Site::Value(id), span);
        self.type_mut(id).content = content;
    }

    fn capability_mut(&mut self, verb: Verb, holder: TypeId, target: TypeId) -> &mut Capability {
        let new = || Capability { verb, holder, target, list: false, annotations: Annotations::default() };
        self.type_mut(holder).capabilities.entry((verb, target)).or_insert_with(new)
    }

    fn annotations_mut(&mut self, site: Site, span: Span) -> &mut Annotations {
        self.spans.insert(site, span);
        match site {
            Site::Type(id) => &mut self.type_mut(id).annotations,
            Site::Sub(id) => &mut self.type_mut(id).sub_annotations,
            Site::Value(id) => &mut self.type_mut(id).value_annotations,
            Site::Capability(verb, holder, target) => {
                &mut self.capability_mut(verb, holder, target).annotations
            }
        }
    }

    // Names

    fn type_named(&self, name: &Name) -> Result<TypeId> {
        self.schema.find(&name.text).ok_or_else(|| {
            let labels = self.schema.types().map(|id| self.schema.label(id));
            let error = refusal(format!("no type is named `{}`", name.text)).at(name.span);
            suggest(error, &name.text, labels)
        })
    }

    fn type_of_kind(&self, name: &Name, kind: Kind) -> Result<TypeId> {
        let id = self.type_named(name)?;
        match self.schema.kind(id) {
            found if found == kind => Ok(id),
            found => {
                let (found, kind) = (found.described(), kind.described());
                Err(refusal(format!("`{}` is {found}, not {kind}", name.text)).at(name.span))
            }
        }
    }

    /// The type that a statement starts with, which must be of the kind that it states, if any.
    fn subject(&self, kind: Option<ast::Kind>, name: &Name) -> Result<TypeId> {
        kind.map_or_else(|| self.type_named(name), |kind| self.type_of_kind(name, kind.into()))
    }

    fn declared_role(&self, relation: TypeId, name: &Name) -> Result<TypeId> {
        let schema = &self.schema;
        schema.find_declared_role(relation, &name.text).ok_or_else(|| {
            let missing = format!("`{} relates {}` is not defined", schema.label(relation), name.text);
            match schema.find_role(relation, &name.text) {
                Some(role) => refusal(format!("{missing}: the role is inherited"))
                    .with_help(format!("it is declared as `{}`", schema.label(role))),
                None => suggest(refusal(missing), &name.text, self.role_names(relation)),
            }
            .at(name.span)
        })
    }

    /// The role that `as` names.
    fn inherited_role(&self, relation: TypeId, name: &Name) -> Result<TypeId> {
        let supertype = self.schema.supertype(relation);
        supertype.and_then(|above| self.schema.find_role(above, &name.text)).ok_or_else(|| {
            let label = self.schema.label(relation);
            let error = refusal(format!("`{label}` inherits no role `{}` to specialise", name.text));
            let names = supertype.into_iter().flat_map(|above| self.role_names(above));
            suggest(error.at(name.span), &name.text, names)
        })
    }

    fn role_names(&self, relation: TypeId) -> impl Iterator<Item = &str> {
        self.schema.targets(Verb::Relates, relation).iter().map(|&role| self.schema.name(role))
    }

    fn content_named(&self, name: &TypeName) -> Result<Content> {
        match name {
            TypeName::Value(value_type) => Ok(Content::Value(*value_type)),
            TypeName::Label(name) if self.schema.structs.contains_key(&name.text) => {
                Ok(Content::Struct(name.text.clone()))
            }
            TypeName::Label(name) => {
                let known: Vec<_> = ValueType::ALL.iter().map(ValueType::to_string).collect();
                let help = former_name(&name.text)
                    .map(str::to_owned)
                    .or_else(|| did_you_mean(&name.text, known.iter().chain(self.schema.structs.keys())))
                    .unwrap_or_else(|| format!("the value types are {}", known.join(", ")));
                Err(refusal(format!("no value type is named `{}`", name.text)).at(name.span).with_help(help))
            }
        }
    }

    /// Refuses a capability that types of the holder's kind cannot have.
    fn check_kind(&self, holder: TypeId, capability: &ast::Capability) -> Result<()> {
        let kind = self.schema.kind(holder);
        let (allowed, action) = match capability.kind {
            CapabilityKind::Sub(_) => return Ok(()),
            CapabilityKind::Alias => return Err(annotations::unsupported("`alias`", capability.span)),
            CapabilityKind::Value(_) => (kind == Kind::Attribute, "have a value type"),
            CapabilityKind::Owns { .. } => (kind.is_object(), "own attributes"),
            CapabilityKind::Plays { .. } => (kind.is_object(), "play roles"),
            CapabilityKind::Relates { .. } => (kind == Kind::Relation, "relate roles"),
        };
        if allowed {
            return Ok(());
        }
        let (label, kind) = (self.schema.label(holder), kind.described());
        Err(refusal(format!("`{label}` is {kind}, so it cannot {action}")).at(capability.span))
    }

    /// Resolves an `owns`, `plays` or `relates`. Other capabilities give `None`.
    fn edge(&self, holder: TypeId, capability: &CapabilityKind) -> Result<Option<Edge>> {
        let (verb, target, list) = match capability {
            CapabilityKind::Owns { attribute, list } => {
                (Verb::Owns, self.type_of_kind(attribute, Kind::Attribute)?, *list)
            }
            CapabilityKind::Plays { relation, role } => {
                (Verb::Plays, self.declared_role(self.type_of_kind(relation, Kind::Relation)?, role)?, false)
            }
            CapabilityKind::Relates { role, list, .. } => {
                (Verb::Relates, self.declared_role(holder, role)?, *list)
            }
            CapabilityKind::Sub(_) | CapabilityKind::Alias | CapabilityKind::Value(_) => return Ok(None),
        };
        Ok(Some(Edge { verb, holder, target, list }))
    }

    /// The declaration of an edge, with or without `[]`, on its holder itself.
    fn declaration(&self, edge: Edge, span: Span) -> Result<&Capability> {
        let Edge { verb, holder, target, .. } = edge;
        self.schema.declared(verb, holder, target).ok_or_else(|| {
            let missing = format!("`{}` is not defined", self.edge_text(edge));
            match self.schema.capability(verb, holder, target) {
                Some(inherited) => refusal(format!(
                    "{missing}: it is inherited from `{}`",
                    self.schema.label(inherited.holder)
                )),
                None => refusal(missing),
            }
            .at(span)
        })
    }

    fn edge_text(&self, edge: Edge) -> String {
        self.schema.phrase(edge.verb, edge.holder, edge.target) + if edge.list { "[]" } else { "" }
    }
}

fn suggest<S: AsRef<str>>(error: Error, name: &str, candidates: impl IntoIterator<Item = S>) -> Error {
    match did_you_mean(name, candidates) {
        Some(help) => error.with_help(help),
        None => error,
    }
}
