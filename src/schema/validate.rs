//! Checks that a schema holds together, after each schema query and again at the commit.
//!
//! The checks read only the finished schema, never the query, so `define`, `undefine` and `redefine`
//! cannot differ in what they let through. Each pass visits every declaration about once.

use std::hash::Hash;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::{
    Annotation, Annotations, Capability, Category, Content, Kind, Schema, TypeId, Verb, limits, refusal,
};
use crate::error::{Error, Result};
use crate::value::ValueType;

/// One declaration, which can carry annotations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Site {
    Type(TypeId),
    /// A type's `sub`, or a role's `as`.
    Sub(TypeId),
    Value(TypeId),
    /// A verb, its holder and its target.
    Capability(Verb, TypeId, TypeId),
}

impl Site {
    /// The annotations of a site that is declared.
    pub fn annotations(self, schema: &Schema) -> &Annotations {
        match self {
            Site::Type(id) => schema.annotations(id),
            Site::Sub(id) => schema.sub_annotations(id),
            Site::Value(id) => schema.value_annotations(id),
            Site::Capability(verb, holder, target) => {
                &schema.get(holder).capabilities[&(verb, target)].annotations
            }
        }
    }

    /// The declaration as `define` writes it, without annotations.
    pub fn text(self, schema: &Schema) -> String {
        match self {
            Site::Type(id) => schema.label(id).to_owned(),
            Site::Sub(id) => {
                let above = schema.supertype(id).map_or("", |above| schema.name(above));
                match schema.relation_of(id) {
                    Some(relation) => format!("{} as {above}", schema.phrase(Verb::Relates, relation, id)),
                    None => format!("{} sub {above}", schema.label(id)),
                }
            }
            Site::Value(id) => match schema.declared_content(id) {
                Some(content) => format!("{} value {content}", schema.label(id)),
                None => schema.label(id).to_owned(),
            },
            Site::Capability(verb, holder, target) => {
                let list = schema.declared(verb, holder, target).is_some_and(|declared| declared.list);
                schema.phrase(verb, holder, target) + if list { "[]" } else { "" }
            }
        }
    }
}

impl Capability {
    pub(super) fn site(&self) -> Site {
        Site::Capability(self.verb, self.holder, self.target)
    }
}

/// An error, and the declarations that bring it about, the likeliest culprit first.
pub(super) struct Fault {
    pub error: Error,
    pub sites: Vec<Site>,
}

pub(super) type Checked = Result<(), Fault>;

pub(super) fn fault(message: String, sites: impl Into<Vec<Site>>) -> Fault {
    Fault { error: refusal(message), sites: sites.into() }
}

pub(super) fn in_time() -> Checked {
    crate::limits::check().map_err(|error| Fault { error, sites: Vec::new() })
}

impl Fault {
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { error: self.error.with_help(help), ..self }
    }
}

/// Finds a type that is its own supertype. Nothing may walk up the hierarchy until this passes.
pub(super) fn cycles(schema: &Schema) -> Checked {
    let Some(stray) = schema.types().find(|&id| !schema.derived().reaches_root(id)) else { return Ok(()) };
    let mut seen = HashSet::default();
    let start = schema.supertypes(stray).find(|&id| !seen.insert(id)).unwrap_or(stray);
    let mut cycle = vec![start];
    cycle.extend(schema.supertypes(start).skip(1).take_while(|&id| id != start));

    const SHOWN: usize = 8;
    let mut labels: Vec<_> = cycle.iter().take(SHOWN).map(|&id| schema.label(id)).collect();
    labels.extend((cycle.len() > SHOWN).then_some("..."));
    let first = schema.label(start);
    let message = format!("`{first}` would be its own supertype: `{} sub {first}`", labels.join(" sub "));
    Err(fault(message, cycle.into_iter().map(Site::Sub).collect::<Vec<_>>()))
}

pub(super) fn after_query(old: &Schema, new: &Schema) -> Checked {
    let mut roles = Inherited::default();
    let mut specialised = Inherited::default();
    let mut capabilities = Inherited::default();
    for &id in new.derived().order() {
        in_time()?;
        abstractness(new, id)?;
        if new.kind(id) == Kind::Attribute {
            content(new, id)?;
            // A new type may wait for the commit to get a value type. An old one may not lose what it had.
            if old.contains(id) && has_content_if_needed(old, id).is_ok() {
                has_content_if_needed(new, id)?;
            }
        }
        for capability in new.get(id).capabilities.values() {
            annotations_agree(new, capability)?;
            if let Some(above) = capabilities.push(new, (capability.verb, capability.target), id, capability)
            {
                same_list_form(new, capability, above)?;
            }
            if capability.verb == Verb::Relates {
                unique_role_name(new, capability, &mut roles)?;
                specialisation(new, capability, &mut specialised)?;
            }
        }
    }
    limits::check(new)
}

impl Schema {
    /// The checks that wait for the commit, since a later query of the transaction may satisfy them.
    pub fn check_complete(&self) -> Result<()> {
        complete(self).map_err(|fault| fault.error)
    }
}

fn complete(schema: &Schema) -> Checked {
    let mut capabilities = Inherited::default();
    let mut annotations = Inherited::default();
    let mut with_roles = HashSet::default();
    for &id in schema.derived().order() {
        in_time()?;
        match schema.kind(id) {
            Kind::Attribute => {
                has_content_if_needed(schema, id)?;
                attribute_adds_something(schema, id, &mut annotations)?;
            }
            Kind::Relation => has_role_if_needed(schema, id, &mut with_roles)?,
            Kind::Entity | Kind::Role => {}
        }
        for capability in schema.get(id).capabilities.values() {
            let key = (capability.verb, capability.target);
            if let Some(above) = capabilities.push(schema, key, id, capability)
                && capability.annotations.is_empty()
            {
                return Err(redundant(&capability.site().text(schema), schema.label(above.holder)));
            }
            for annotation in capability.annotations.iter().filter(|each| !each.describes()) {
                if let Some(above) = annotations.push(schema, (Some(key), annotation), id, id) {
                    let text = format!("{} {}", capability.site().text(schema), annotation.brief());
                    return Err(redundant(&text, schema.label(above)));
                }
            }
        }
    }
    Ok(())
}

/// The declarations that are in force during a walk of the hierarchy in pre-order.
pub(super) struct Inherited<K, V>(HashMap<K, SmallVec<[(TypeId, V); 1]>>);

impl<K, V> Default for Inherited<K, V> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Hash + Eq, V: Copy> Inherited<K, V> {
    /// The nearest declaration under `key` by `id` or a supertype.
    pub fn nearest(&mut self, schema: &Schema, key: &K, id: TypeId) -> Option<V> {
        let stack = self.0.get_mut(key)?;
        while stack.last().is_some_and(|&(declarer, _)| !schema.is_subtype(id, declarer)) {
            stack.pop();
        }
        stack.last().map(|&(_, value)| value)
    }

    /// Records a declaration by `id`, and gives the nearest one before it.
    pub fn push(&mut self, schema: &Schema, key: K, id: TypeId, value: V) -> Option<V> {
        let nearest = self.nearest(schema, &key, id);
        self.0.entry(key).or_default().push((id, value));
        nearest
    }
}

// After each query

fn abstractness(schema: &Schema, id: TypeId) -> Checked {
    match schema.supertype(id) {
        Some(above)
            if schema.kind(id) != Kind::Role && schema.is_abstract(id) && !schema.is_abstract(above) =>
        {
            let (label, above_label) = (schema.label(id), schema.label(above));
            let message =
                format!("`{label}` is abstract, so its supertype `{above_label}` must be abstract too");
            Err(fault(message, [Site::Sub(id), Site::Type(id), Site::Type(above)]))
        }
        _ => Ok(()),
    }
}

fn content(schema: &Schema, id: TypeId) -> Checked {
    let (Some(own), Some(above)) = (schema.declared_content(id), schema.supertype(id)) else { return Ok(()) };
    match schema.content(above) {
        Some(inherited) if inherited != own => {
            let (label, above_label) = (schema.label(id), schema.label(above));
            let message =
                format!("`{label}` has `value {own}`, but inherits `value {inherited}` from `{above_label}`");
            Err(fault(message, value_sites(schema, id)))
        }
        _ => Ok(()),
    }
}

/// The declarations that decide an attribute type's value type.
pub(super) fn value_sites(schema: &Schema, attribute: TypeId) -> Vec<Site> {
    schema.supertypes(attribute).flat_map(|id| [Site::Value(id), Site::Sub(id)]).collect()
}

fn has_content_if_needed(schema: &Schema, id: TypeId) -> Checked {
    if schema.content(id).is_some() || schema.is_abstract(id) {
        return Ok(());
    }
    let label = schema.label(id);
    let message = format!("the attribute type `{label}` has no value type, and is not abstract");
    let help = format!("define `{label} value string` or another value type, or `{label} @abstract`");
    Err(fault(message, [Site::Value(id), Site::Sub(id), Site::Type(id)]).with_help(help))
}

fn annotations_agree(schema: &Schema, capability: &Capability) -> Checked {
    let has = |category| capability.annotations.has(category);
    let site = capability.site();
    if let Some(implied) =
        [Category::Unique, Category::Card].into_iter().find(|&each| has(Category::Key) && has(each))
    {
        let message = format!("`{}` cannot have both `@key` and `{implied}`", site.text(schema));
        return Err(fault(message, [site]).with_help("`@key` already means `@unique @card(1..1)`"));
    }
    if has(Category::Distinct) && !capability.list {
        return Err(fault(
            format!("`@distinct` is for lists, and `{}` is not one", site.text(schema)),
            [site],
        ));
    }
    match schema.content(capability.target) {
        Some(content @ (Content::Struct(_) | Content::Value(ValueType::Double)))
            if capability.is_unique() =>
        {
            let category = if has(Category::Key) { Category::Key } else { Category::Unique };
            let message =
                format!("`{}` cannot be `{category}`, as its value type is `{content}`", site.text(schema));
            Err(fault(message, [vec![site], value_sites(schema, capability.target)].concat()))
        }
        _ => Ok(()),
    }
}

fn same_list_form(schema: &Schema, own: &Capability, above: &Capability) -> Checked {
    if own.list == above.list {
        return Ok(());
    }
    let (text, above_text) = (own.site().text(schema), above.site().text(schema));
    let message = format!("`{text}` specialises `{above_text}`, so both or neither must be lists");
    Err(fault(message, [own.site(), above.site(), Site::Sub(own.holder), Site::Sub(own.target)]))
}

fn unique_role_name<'a>(
    schema: &'a Schema,
    relates: &Capability,
    roles: &mut Inherited<&'a str, TypeId>,
) -> Checked {
    let (relation, role) = (relates.holder, relates.target);
    let Some(above) = roles.push(schema, schema.name(role), relation, role) else { return Ok(()) };
    let (label, name) = (schema.label(relation), schema.name(role));
    let message =
        format!("`{label}` cannot have a role `{name}` of its own, as it inherits `{}`", schema.label(above));
    Err(fault(message, [Site::Type(role), Site::Type(above), Site::Sub(relation)])
        .with_help(format!("to specialise a role, give it a new name, as in `relates other as {name}`")))
}

/// A role specialises one that its relation inherits, and that no supertype has specialised already.
fn specialisation(
    schema: &Schema,
    relates: &Capability,
    specialised: &mut Inherited<TypeId, TypeId>,
) -> Checked {
    let (relation, role) = (relates.holder, relates.target);
    let Some(general) = schema.supertype(role) else { return Ok(()) };
    let refuse = |reason: String| {
        let sites: Vec<_> = [role].into_iter().chain(schema.supertypes(relation)).map(Site::Sub).collect();
        Err(fault(format!("`{}` cannot hold, as {reason}", Site::Sub(role).text(schema)), sites))
    };
    let declarer =
        schema.relation_of(general).filter(|&it| it != relation && schema.is_subtype(relation, it));
    let Some(inherited) = declarer.and_then(|it| schema.declared(Verb::Relates, it, general)) else {
        return refuse(format!("`{}` does not inherit `{}`", schema.label(relation), schema.label(general)));
    };
    match specialised.push(schema, general, relation, role) {
        Some(earlier) if schema.relation_of(earlier) != Some(relation) => refuse(format!(
            "`{}` already takes the place of `{}`",
            schema.label(earlier),
            schema.label(general)
        )),
        _ => same_list_form(schema, relates, inherited),
    }
}

// At the commit

fn has_role_if_needed(schema: &Schema, id: TypeId, with_roles: &mut HashSet<TypeId>) -> Checked {
    let inherits = schema.supertype(id).is_some_and(|above| with_roles.contains(&above));
    if inherits || schema.all_declared(Verb::Relates, id).next().is_some() {
        with_roles.insert(id);
    } else if !schema.is_abstract(id) {
        let label = schema.label(id);
        let message = format!("the relation type `{label}` has no roles, and is not abstract");
        return Err(
            fault(message, []).with_help(format!("define `{label} relates ROLE`, or `{label} @abstract`"))
        );
    }
    Ok(())
}

/// Who declared an annotation, on a capability or on an attribute type itself.
type Annotated<'a> = Inherited<(Option<(Verb, TypeId)>, &'a Annotation), TypeId>;

fn attribute_adds_something<'a>(schema: &'a Schema, id: TypeId, annotated: &mut Annotated<'a>) -> Checked {
    if let Some(above) = schema.supertype(id).filter(|&above| schema.content(above).is_some())
        && schema.declared_content(id).is_some()
        && schema.value_annotations(id).is_empty()
    {
        return Err(redundant(&Site::Value(id).text(schema), schema.label(above)));
    }
    let independent = schema.annotations(id).get(Category::Independent).map(|each| (Site::Type(id), each));
    let limits = schema.value_annotations(id).iter().map(|each| (Site::Value(id), each));
    for (site, annotation) in limits.chain(independent) {
        if let Some(above) = annotated.push(schema, (None, annotation), id, id) {
            return Err(redundant(
                &format!("{} {}", site.text(schema), annotation.brief()),
                schema.label(above),
            ));
        }
    }
    Ok(())
}

fn redundant(declaration: &str, source: &str) -> Fault {
    fault(format!("`{declaration}` only repeats what is inherited from `{source}`"), [])
        .with_help("leave it out, or narrow it with an annotation that is not inherited")
}
