//! `define` adds to the schema. Restating what is there changes nothing; contradicting it is an error.

use std::sync::Arc;

use foldhash::HashSet;

use super::super::validate::Site;
use super::super::{Content, Kind, StoredFunction, Struct, StructField, TypeId, refusal};
use super::{Edge, Editor, annotations};
use crate::error::{Error, Result, Span};
use crate::syntax::ast::{self, CapabilityKind, Definition, Name, StructDefinition, TypeDefinition};

impl Editor {
    /// Works in passes, each of which makes the names that the next one can use.
    pub(super) fn define(&mut self, definitions: &[Definition]) -> Result<()> {
        let (mut types, mut structs, mut functions) = (Vec::new(), Vec::new(), Vec::new());
        for definition in definitions {
            match definition {
                Definition::Type(definition) => types.push(definition),
                Definition::Struct(definition) => structs.push(definition),
                Definition::Function(function) => functions.push(function),
                Definition::Rename { span, .. } => {
                    return Err(refusal("only `redefine` can rename").at(*span));
                }
            }
        }
        self.define_structs(&structs)?;
        for definition in &types {
            self.create_type(definition);
        }
        let mut capabilities = Vec::new();
        for definition in &types {
            let id = self.defined_subject(definition)?;
            self.define_annotations(Site::Type(id), &definition.annotations)?;
            capabilities.extend(definition.capabilities.iter().map(|capability| (id, capability)));
        }
        for &(holder, capability) in &capabilities {
            self.define_structure(holder, capability)?;
        }
        self.check_cycles()?;
        for &(holder, capability) in &capabilities {
            self.define_edge(holder, capability)?;
        }
        self.define_functions(&functions)
    }

    fn create_type(&mut self, definition: &TypeDefinition) {
        let label = &definition.label;
        if let (Some(kind), None) = (definition.kind, self.schema.find(&label.text)) {
            let id = self.add_type(kind.into(), &label.text, None);
            self.spans.insert(Site::Type(id), label.span);
        }
    }

    fn defined_subject(&self, definition: &TypeDefinition) -> Result<TypeId> {
        let label = &definition.label;
        self.subject(definition.kind, label).map_err(|error| match (definition.kind, error.help()) {
            (None, None) => {
                error.with_help(format!("a new type starts with its kind, as in `entity {}`", label.text))
            }
            _ => error,
        })
    }

    /// Defines `sub`, `value` and the roles of `relates`, on which the other capabilities depend.
    fn define_structure(&mut self, holder: TypeId, capability: &ast::Capability) -> Result<()> {
        self.check_kind(holder, capability)?;
        match &capability.kind {
            CapabilityKind::Sub(name) => {
                let supertype = self.type_of_kind(name, self.schema.kind(holder))?;
                self.define_supertype(holder, supertype, capability.span)?;
                self.define_annotations(Site::Sub(holder), &capability.annotations)
            }
            CapabilityKind::Value(name) => {
                self.define_content(holder, self.content_named(name)?, capability.span)?;
                self.define_annotations(Site::Value(holder), &capability.annotations)
            }
            CapabilityKind::Relates { role, .. } => {
                self.create_role(holder, role);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn define_supertype(&mut self, id: TypeId, supertype: TypeId, span: Span) -> Result<()> {
        match self.schema.supertype(id) {
            None => self.set_supertype(id, Some(supertype), span),
            Some(existing) if existing == supertype => {}
            Some(_) => return Err(contradiction(&Site::Sub(id).text(&self.schema), span)),
        }
        Ok(())
    }

    fn define_content(&mut self, id: TypeId, content: Content, span: Span) -> Result<()> {
        match self.schema.declared_content(id) {
            None => self.set_content(id, Some(content), span),
            Some(existing) if *existing == content => {}
            Some(_) => return Err(contradiction(&Site::Value(id).text(&self.schema), span)),
        }
        Ok(())
    }

    fn create_role(&mut self, relation: TypeId, name: &Name) {
        if self.schema.find_declared_role(relation, &name.text).is_none() {
            let label = format!("{}:{}", self.schema.label(relation), name.text);
            let role = self.add_type(Kind::Role, &label, Some(relation));
            self.spans.insert(Site::Type(role), name.span);
        }
    }

    fn define_edge(&mut self, holder: TypeId, capability: &ast::Capability) -> Result<()> {
        let Some(edge) = self.edge(holder, &capability.kind)? else { return Ok(()) };
        let Edge { verb, target, list, .. } = edge;
        match self.schema.declared(verb, holder, target) {
            None => {
                self.spans.insert(edge.site(), capability.span);
                self.capability_mut(verb, holder, target).list = list;
            }
            Some(existing) if existing.list == list => {}
            Some(_) => return Err(contradiction(&edge.site().text(&self.schema), capability.span)),
        }
        if let CapabilityKind::Relates { specialises: Some(name), .. } = &capability.kind {
            self.define_supertype(target, self.inherited_role(holder, name)?, capability.span)?;
        }
        self.define_annotations(edge.site(), &capability.annotations)
    }

    fn define_annotations(&mut self, site: Site, written: &[ast::Annotation]) -> Result<()> {
        for each in written {
            let annotation = annotations::read(each)?;
            self.check_place(site, annotation.category(), each.span)?;
            match site.annotations(&self.schema).get(annotation.category()) {
                None => self.annotations_mut(site, each.span).set(annotation),
                Some(existing) if *existing == annotation => {}
                Some(existing) => {
                    let existing = format!("{} {}", site.text(&self.schema), existing.brief());
                    return Err(contradiction(&existing, each.span));
                }
            }
        }
        Ok(())
    }

    fn define_functions(&mut self, functions: &[&ast::Function]) -> Result<()> {
        let mut seen = HashSet::default();
        for function in functions {
            let name = &function.name;
            let differs = self.schema.function(&name.text).is_some_and(|old| old.source != function.source);
            if !seen.insert(&name.text) || differs {
                return Err(contradiction(&format!("fun {}", name.text), name.span));
            }
            self.store_function(function)?;
        }
        Ok(())
    }

    pub(super) fn store_function(&mut self, function: &ast::Function) -> Result<()> {
        let name = function.name.text.clone();
        let annotations = annotations::read_descriptions(&function.annotations, "a function")?;
        let stored = StoredFunction::new(name.clone(), function.source.clone(), annotations);
        self.schema.functions.insert(name, Arc::new(stored));
        Ok(())
    }

    fn define_structs(&mut self, definitions: &[&StructDefinition]) -> Result<()> {
        // A field may name a struct that comes later, so the names go in first.
        for Name { text, .. } in definitions.iter().map(|definition| &definition.name) {
            let placeholder = || Arc::new(Struct { name: text.clone(), ..Struct::default() });
            self.schema.structs.entry(text.clone()).or_insert_with(placeholder);
        }
        for definition in definitions {
            let new = self.read_struct(definition)?;
            let old = &self.schema.structs[&new.name];
            if !old.fields.is_empty() && **old != new {
                let error = refusal(format!("a different `struct {}` is already defined", new.name));
                return Err(error.at(definition.name.span).with_help("undefine it first"));
            }
            self.schema.structs.insert(new.name.clone(), Arc::new(new));
        }
        Ok(())
    }

    fn read_struct(&self, definition: &StructDefinition) -> Result<Struct> {
        let mut seen = HashSet::default();
        let read_field = |field: &'_ ast::StructField| {
            if !seen.insert(field.name.text.clone()) {
                return Err(
                    refusal(format!("the field `{}` is named twice", field.name.text)).at(field.name.span)
                );
            }
            Ok(StructField {
                name: field.name.text.clone(),
                content: self.content_named(&field.declared.name)?,
                optional: field.declared.optional,
                annotations: annotations::read_descriptions(&field.annotations, "a struct's field")?,
            })
        };
        Ok(Struct {
            name: definition.name.text.clone(),
            annotations: annotations::read_descriptions(&definition.annotations, "a struct")?,
            fields: definition.fields.iter().map(read_field).collect::<Result<_>>()?,
        })
    }
}

fn contradiction(existing: &str, span: Span) -> Error {
    refusal(format!("this contradicts `{existing}`, which is already defined"))
        .at(span)
        .with_help("use `redefine` to change it")
}
