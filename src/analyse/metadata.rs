//! The built-in functions that read `@doc` and `@meta`.

use super::checked::{MetadataPart, MetadataQuery, MetadataSubject};
use super::checker::Category;
use super::fault::with_any_help;
use crate::error::{Error, ErrorKind, Result};
use crate::schema::{Annotations, Schema, Struct, TypeId, Verb};
use crate::syntax::did_you_mean;

/// An argument of a metadata function. Analysis has checked which kind each place takes.
#[derive(Clone, Debug)]
pub(crate) enum Argument {
    Type(TypeId),
    Text(String),
}

impl MetadataQuery {
    /// Reads a name such as `get_doc` or `get_owns_all_meta`.
    pub(super) fn from_name(name: &str) -> Option<Self> {
        let parts = [
            ("_doc", MetadataPart::Doc),
            ("_all_meta", MetadataPart::AllMeta),
            ("_meta", MetadataPart::Meta),
        ];
        let (stem, part) =
            parts.into_iter().find_map(|(suffix, part)| Some((name.strip_suffix(suffix)?, part)))?;
        let subject = match stem {
            "get" => MetadataSubject::Type,
            "get_owns" => MetadataSubject::Owns,
            "get_plays" => MetadataSubject::Plays,
            "get_relates" => MetadataSubject::Relates,
            "get_sub" => MetadataSubject::Sub,
            "get_fun" => MetadataSubject::Function,
            "get_struct" => MetadataSubject::Struct,
            "get_struct_field" => MetadataSubject::StructField,
            _ => return None,
        };
        Some(Self { subject, part })
    }

    pub(super) fn parameters(self) -> Vec<Category> {
        let key = (self.part == MetadataPart::Meta).then_some(Category::Value);
        let subject: &[Category] = match self.subject {
            MetadataSubject::Type => &[Category::Type],
            MetadataSubject::Function | MetadataSubject::Struct => &[Category::Value],
            MetadataSubject::StructField => &[Category::Value; 2],
            _ => &[Category::Type; 2],
        };
        key.into_iter().chain(subject.iter().copied()).collect()
    }
}

/// The rows for one tuple of arguments, with a string for each result variable.
///
/// An absent annotation reads as the empty string. Two types that lack the capability give no rows.
pub(crate) fn evaluate(
    schema: &Schema,
    query: MetadataQuery,
    arguments: &[Argument],
) -> Result<Vec<Vec<String>>> {
    let (key, subject) = match (query.part, arguments) {
        (MetadataPart::Meta, [Argument::Text(key), subject @ ..]) => (Some(key), subject),
        _ => (None, arguments),
    };
    let Some(annotations) = annotations(schema, query.subject, subject)? else { return Ok(Vec::new()) };
    if query.part == MetadataPart::AllMeta {
        return Ok(annotations
            .all_meta()
            .map(|(key, value)| vec![key.to_owned(), value.to_owned()])
            .collect());
    }
    let text = key.map_or_else(|| annotations.doc(), |key| annotations.meta(key));
    Ok(vec![vec![text.unwrap_or_default().to_owned()]])
}

fn annotations<'s>(
    schema: &'s Schema,
    subject: MetadataSubject,
    names: &[Argument],
) -> Result<Option<&'s Annotations>> {
    use Argument::{Text, Type};
    let capability =
        |verb, holder, target| schema.capability(verb, holder, target).map(|found| &found.annotations);
    Ok(match (subject, names) {
        (MetadataSubject::Type, &[Type(id)]) => match schema.relation_of(id) {
            Some(relation) => capability(Verb::Relates, relation, id),
            None => Some(schema.annotations(id)),
        },
        (MetadataSubject::Owns, &[Type(holder), Type(target)]) => capability(Verb::Owns, holder, target),
        (MetadataSubject::Plays, &[Type(holder), Type(target)]) => capability(Verb::Plays, holder, target),
        (MetadataSubject::Relates, &[Type(holder), Type(target)]) => {
            capability(Verb::Relates, holder, target)
        }
        (MetadataSubject::Sub, &[Type(below), Type(above)]) => {
            (schema.supertype(below) == Some(above)).then(|| schema.sub_annotations(below))
        }
        (MetadataSubject::Function, [Text(name)]) => {
            let known = schema.functions().map(|function| &function.name);
            Some(&schema.function(name).ok_or_else(|| unknown("stored function", name, known))?.annotations)
        }
        (MetadataSubject::Struct, [Text(name)]) => Some(&find_struct(schema, name)?.annotations),
        (MetadataSubject::StructField, [Text(owner), Text(name)]) => {
            let fields = &find_struct(schema, owner)?.fields;
            let missing =
                || unknown(&format!("field of `{owner}`"), name, fields.iter().map(|field| &field.name));
            Some(&fields.iter().find(|field| field.name == *name).ok_or_else(missing)?.annotations)
        }
        _ => {
            return Err(Error::new(ErrorKind::Internal, "a metadata function was given the wrong arguments"));
        }
    })
}

fn find_struct<'s>(schema: &'s Schema, name: &str) -> Result<&'s Struct> {
    schema.find_struct(name).ok_or_else(|| unknown("struct", name, schema.structs().map(|each| &each.name)))
}

fn unknown<'s>(noun: &str, name: &str, known: impl Iterator<Item = &'s String>) -> Error {
    let error = Error::new(ErrorKind::Evaluation, format!("no {noun} is named `{name}`"));
    with_any_help(error, did_you_mean(name, known))
}
