//! `redefine` changes what is already declared: any number of functions, and one thing about a type.

use std::sync::Arc;

use super::super::validate::Site;
use super::super::{Annotation, Content, Kind, TypeId, Verb, refusal};
use super::{Edge, Editor, annotations};
use crate::error::{Error, Result, Span};
use crate::syntax::ast::{self, CapabilityKind, Definition, Label, Name, TypeDefinition};

enum Change {
    Label(TypeId, String),
    Supertype(TypeId, TypeId),
    Content(TypeId, Content),
    List(Edge),
    Annotation(Site, Annotation),
}

type Changes = Vec<(Change, Span)>;

impl Editor {
    pub(super) fn redefine(&mut self, definitions: &[Definition]) -> Result<()> {
        let mut changes = Changes::new();
        for definition in definitions {
            match definition {
                Definition::Type(definition) => changes.extend(self.changes_to_type(definition)?),
                Definition::Rename { kind, old, new, span } => {
                    changes.push((self.renaming(*kind, old, new)?, *span))
                }
                Definition::Function(function) if self.schema.function(&function.name.text).is_some() => {
                    self.store_function(function)?;
                }
                Definition::Function(function) => {
                    return Err(try_define(self.unknown_function(&function.name)));
                }
                Definition::Struct(definition) => {
                    return Err(refusal("a struct cannot be redefined").at(definition.span));
                }
            }
        }
        if let Some(&(_, second)) = changes.get(1) {
            return Err(refusal("a `redefine` query can change only one thing about types")
                .at(second)
                .with_help("make each change in a query of its own, in one schema transaction"));
        }
        if let Some((change, span)) = changes.pop() {
            self.make(change, span);
        }
        self.check_cycles()
    }

    fn changes_to_type(&self, definition: &TypeDefinition) -> Result<Changes> {
        let id = self.subject(definition.kind, &definition.label)?;
        let mut changes = self.changes_to_annotations(Site::Type(id), &definition.annotations)?;
        for capability in &definition.capabilities {
            self.check_kind(id, capability)?;
            let (site, structural) = self.changes_to_capability(id, capability).map_err(try_define)?;
            changes.extend(structural.into_iter().map(|change| (change, capability.span)));
            changes.extend(self.changes_to_annotations(site, &capability.annotations)?);
            if changes.is_empty() {
                return Err(unchanged(&site.text(&self.schema), capability.span));
            }
        }
        Ok(changes)
    }

    /// The site of the capability, and how it is to differ apart from its annotations.
    fn changes_to_capability(&self, id: TypeId, capability: &ast::Capability) -> Result<(Site, Vec<Change>)> {
        let (schema, span) = (&self.schema, capability.span);
        let mut changes = Vec::new();
        let site = match (&capability.kind, self.edge(id, &capability.kind)?) {
            (written, Some(edge)) => {
                if self.declaration(edge, span)?.list != edge.list {
                    changes.push(Change::List(edge));
                }
                if let CapabilityKind::Relates { specialises: Some(name), .. } = written {
                    changes.extend(self.change_to_supertype(
                        edge.target,
                        self.inherited_role(id, name)?,
                        span,
                    )?);
                }
                edge.site()
            }
            (CapabilityKind::Sub(name), _) => {
                changes.extend(self.change_to_supertype(
                    id,
                    self.type_of_kind(name, schema.kind(id))?,
                    span,
                )?);
                Site::Sub(id)
            }
            (CapabilityKind::Value(name), _) => {
                let content = self.content_named(name)?;
                let missing = || refusal(format!("`{}` declares no value type", schema.label(id))).at(span);
                if *schema.declared_content(id).ok_or_else(missing)? != content {
                    changes.push(Change::Content(id, content));
                }
                Site::Value(id)
            }
            _ => return Err(annotations::unsupported("`alias`", span)),
        };
        Ok((site, changes))
    }

    fn change_to_supertype(&self, id: TypeId, supertype: TypeId, span: Span) -> Result<Option<Change>> {
        let keyword = if self.schema.kind(id) == Kind::Role { "as" } else { "sub" };
        let missing =
            || refusal(format!("`{}` has no `{keyword}` to change", self.schema.label(id))).at(span);
        let existing = self.schema.supertype(id).ok_or_else(missing)?;
        Ok((existing != supertype).then_some(Change::Supertype(id, supertype)))
    }

    fn changes_to_annotations(&self, site: Site, written: &[ast::Annotation]) -> Result<Changes> {
        let change = |each: &ast::Annotation| {
            let annotation = annotations::read(each)?;
            let category = annotation.category();
            self.check_place(site, category, each.span)?;
            let text = site.text(&self.schema);
            match site.annotations(&self.schema).get(category) {
                None => {
                    Err(try_define(refusal(format!("`{text}` has no `{category}` to change")).at(each.span)))
                }
                Some(existing) if *existing == annotation => {
                    Err(unchanged(&format!("{text} {}", existing.brief()), each.span))
                }
                Some(_) => Ok((Change::Annotation(site, annotation), each.span)),
            }
        };
        written.iter().map(change).collect()
    }

    fn renaming(&self, kind: Option<ast::Kind>, old: &Label, new: &Name) -> Result<Change> {
        let (id, label) = match &old.scope {
            None => (self.subject(kind, &old.name)?, new.text.clone()),
            Some(_) if kind.is_some() => return Err(refusal("a role is renamed without a kind").at(old.span)),
            Some(scope) => {
                let relation = self.type_of_kind(scope, Kind::Relation)?;
                (self.declared_role(relation, &old.name)?, format!("{}:{}", scope.text, new.text))
            }
        };
        match self.schema.find(&label) {
            Some(taken) => {
                let kind = self.schema.kind(taken).described();
                Err(refusal(format!("`{label}` is already the label of {kind}")).at(new.span))
            }
            None => Ok(Change::Label(id, label)),
        }
    }

    fn make(&mut self, change: Change, span: Span) {
        match change {
            Change::Label(id, label) => {
                let roles: Vec<_> =
                    self.schema.all_declared(Verb::Relates, id).map(|each| each.target).collect();
                for role in roles {
                    self.set_label(role, &format!("{label}:{}", self.schema.name(role)));
                }
                self.set_label(id, &label);
                self.spans.insert(Site::Type(id), span);
            }
            Change::Supertype(id, supertype) => self.set_supertype(id, Some(supertype), span),
            Change::Content(id, content) => self.set_content(id, Some(content), span),
            Change::List(edge) => {
                self.capability_mut(edge.verb, edge.holder, edge.target).list = edge.list;
                self.spans.insert(edge.site(), span);
            }
            Change::Annotation(site, annotation) => self.annotations_mut(site, span).set(annotation),
        }
    }

    fn set_label(&mut self, id: TypeId, label: &str) {
        let label: Arc<str> = label.into();
        let old = std::mem::replace(&mut self.type_mut(id).label, label.clone());
        self.schema.labels.remove(&old);
        self.schema.labels.insert(label, id);
    }
}

fn unchanged(existing: &str, span: Span) -> Error {
    refusal(format!("`{existing}` is already defined, so there is nothing to redefine")).at(span)
}

fn try_define(error: Error) -> Error {
    if error.help().is_some() { error } else { error.with_help("use `define` to add it") }
}
