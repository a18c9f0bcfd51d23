//! `undefine` removes declarations, each of which must be there exactly as the query names it.

use std::collections::BTreeMap;

use super::super::validate::Site;
use super::super::{Annotations, Content, TypeId, Verb, refusal};
use super::{Editor, annotations, suggest};
use crate::error::{Error, Result, Span};
use crate::syntax::ast::{self, AnnotationName, CapabilityKind, Name, Undefinition, UndefinitionKind};

/// The types and roles to remove, with the place of each request.
type Doomed = BTreeMap<TypeId, Span>;

impl Editor {
    pub(super) fn undefine(&mut self, undefinitions: &[Undefinition]) -> Result<()> {
        // Details go before what they belong to, and types last of all, so that every name still resolves.
        let mut ordered: Vec<_> = undefinitions.iter().collect();
        ordered.sort_by_key(|undefinition| match undefinition.kind {
            UndefinitionKind::Annotation { .. } => 0,
            UndefinitionKind::Specialisation { .. } => 1,
            _ => 2,
        });
        let mut doomed = Doomed::new();
        let mut structs = BTreeMap::new();
        for Undefinition { kind, span } in ordered {
            match kind {
                UndefinitionKind::Annotation { annotation, from, capability } => {
                    self.undefine_annotation(annotation, from, capability.as_ref(), *span)?;
                }
                UndefinitionKind::Specialisation { specialised, from, capability } => {
                    self.undefine_specialisation(specialised, from, capability, *span)?;
                }
                UndefinitionKind::Capability { capability, from } => {
                    let site = self.declared_site(self.type_named(from)?, capability)?;
                    self.undefine_site(site, *span, &mut doomed)?;
                }
                UndefinitionKind::Type(name) => {
                    self.undefine_site(Site::Type(self.type_named(name)?), *span, &mut doomed)?;
                }
                UndefinitionKind::Function(name) => {
                    if self.schema.functions.remove(&name.text).is_none() {
                        return Err(self.unknown_function(name));
                    }
                }
                UndefinitionKind::Struct(name) => {
                    structs.insert(name.text.as_str(), name.span);
                }
            }
        }
        self.remove_types(&doomed)?;
        self.remove_structs(&structs)
    }

    pub(super) fn unknown_function(&self, name: &Name) -> Error {
        let error = refusal(format!("no function is named `{}`", name.text)).at(name.span);
        suggest(error, &name.text, self.schema.functions.keys())
    }

    /// The site of a capability that `holder` itself declares, just as it is written.
    fn declared_site(&self, holder: TypeId, capability: &ast::Capability) -> Result<Site> {
        self.check_kind(holder, capability)?;
        let (schema, span) = (&self.schema, capability.span);
        let label = schema.label(holder);
        let (site, is_declared, written) = match (&capability.kind, self.edge(holder, &capability.kind)?) {
            (_, Some(edge)) => {
                self.declaration(edge, span)?;
                (edge.site(), true, self.edge_text(edge))
            }
            (CapabilityKind::Value(name), _) => {
                let written = format!("{label} value {}", self.content_named(name)?);
                (Site::Value(holder), schema.declared_content(holder).is_some(), written)
            }
            (CapabilityKind::Sub(name), _) => {
                let written = format!("{label} sub {}", schema.label(self.type_named(name)?));
                (Site::Sub(holder), schema.supertype(holder).is_some(), written)
            }
            _ => return Err(annotations::unsupported("`alias`", span)),
        };
        self.check_declared(is_declared.then_some(site), &written, span)?;
        Ok(site)
    }

    fn check_declared(&self, existing: Option<Site>, written: &str, span: Span) -> Result<()> {
        match existing.map(|site| site.text(&self.schema)) {
            Some(existing) if existing == written => Ok(()),
            Some(existing) => {
                Err(refusal(format!("`{written}` is not defined, but `{existing}` is")).at(span))
            }
            None => Err(refusal(format!("`{written}` is not defined")).at(span)),
        }
    }

    fn undefine_annotation(
        &mut self,
        name: &AnnotationName,
        from: &Name,
        capability: Option<&ast::Capability>,
        span: Span,
    ) -> Result<()> {
        let holder = self.type_named(from)?;
        let site = capability.map_or(Ok(Site::Type(holder)), |each| self.declared_site(holder, each))?;
        let mut key = String::new();
        let category = annotations::category(name, &mut key, span)?;
        self.check_place(site, category, span)?;
        match self.annotations_mut(site, span).remove(category) {
            Some(_) => Ok(()),
            None => Err(refusal(format!("`{}` has no `{category}`", site.text(&self.schema))).at(span)),
        }
    }

    fn undefine_specialisation(
        &mut self,
        specialised: &Name,
        from: &Name,
        capability: &ast::Capability,
        span: Span,
    ) -> Result<()> {
        let site = self.declared_site(self.type_named(from)?, capability)?;
        let Site::Capability(Verb::Relates, relation, role) = site else {
            return Err(refusal("only `relates` can have an `as`").at(span));
        };
        let written =
            format!("{} as {}", self.schema.phrase(Verb::Relates, relation, role), specialised.text);
        self.check_declared(self.schema.supertype(role).map(|_| Site::Sub(role)), &written, span)?;
        self.set_supertype(role, None, span);
        Ok(())
    }

    fn undefine_site(&mut self, site: Site, span: Span, doomed: &mut Doomed) -> Result<()> {
        match site {
            Site::Type(id) => {
                let roles = self.schema.all_declared(Verb::Relates, id).map(|relates| relates.target);
                doomed.extend(roles.chain([id]).map(|id| (id, span)));
            }
            Site::Sub(id) => {
                self.set_supertype(id, None, span);
                *self.annotations_mut(site, span) = Annotations::default();
            }
            Site::Value(id) => {
                if let Some(limit) = self.schema.value_annotations(id).iter().next() {
                    let (text, category) = (site.text(&self.schema), limit.category());
                    return Err(refusal(format!("`{text}` is needed by its `{category}`"))
                        .at(span)
                        .with_help(format!("also undefine `{category} from {text}`")));
                }
                self.set_content(id, None, span);
            }
            Site::Capability(Verb::Relates, _, role) => {
                doomed.insert(role, span);
            }
            Site::Capability(verb, holder, target) => {
                self.type_mut(holder).capabilities.remove(&(verb, target));
            }
        }
        Ok(())
    }

    /// Removes the types, and every capability towards them.
    fn remove_types(&mut self, doomed: &Doomed) -> Result<()> {
        let survivors: Vec<_> = self.schema.types().filter(|id| !doomed.contains_key(id)).collect();
        for id in survivors {
            if let Some((&above, &span)) = self.schema.supertype(id).and_then(|up| doomed.get_key_value(&up))
            {
                let (label, sub) = (self.schema.label(above), Site::Sub(id).text(&self.schema));
                return Err(refusal(format!("`{label}` cannot be undefined while `{sub}`"))
                    .at(span)
                    .with_help("undefine that too"));
            }
            if self.schema.get(id).capabilities.keys().any(|(_, target)| doomed.contains_key(target)) {
                self.type_mut(id).capabilities.retain(|(_, target), _| !doomed.contains_key(target));
            }
        }
        self.schema.derived.take();
        for removed in doomed.keys().filter_map(|id| self.schema.types[id.index()].take()) {
            self.schema.labels.remove(&removed.label);
        }
        Ok(())
    }

    fn remove_structs(&mut self, names: &BTreeMap<&str, Span>) -> Result<()> {
        for (&name, &span) in names {
            if self.schema.structs.remove(name).is_none() {
                let error = refusal(format!("no struct is named `{name}`")).at(span);
                return Err(suggest(error, name, self.schema.structs.keys()));
            }
        }
        let schema = &self.schema;
        let attributes =
            schema.types().filter_map(|id| Some((schema.label(id), schema.declared_content(id)?)));
        let fields =
            schema.structs().flat_map(|each| each.fields.iter().map(|field| (&*each.name, &field.content)));
        for (user, content) in attributes.chain(fields) {
            if let Content::Struct(name) = content
                && let Some(&span) = names.get(name.as_str())
            {
                return Err(
                    refusal(format!("`struct {name}` cannot be undefined while `{user}` uses it")).at(span)
                );
            }
        }
        Ok(())
    }
}
