//! Reads annotations from the syntax tree, and knows where each one may stand.

use super::super::validate::Site;
use super::super::{Annotation, Annotations, Card, Category, Kind, Pattern, Verb, refusal};
use super::Editor;
use crate::error::{Error, ErrorKind, Result, Span};
use crate::syntax::ast::{self, AnnotationKind, AnnotationName, Literal};

pub(super) fn unsupported(what: &str, span: Span) -> Error {
    Error::new(ErrorKind::Unsupported, format!("{what} is reserved in TypeQL, and has no meaning yet"))
        .at(span)
}

/// Checks the annotation's arguments among themselves. Whether they suit a value type is validated later.
pub(super) fn read(written: &ast::Annotation) -> Result<Annotation> {
    let optional = |bound: &Option<Literal>| bound.as_ref().map(Literal::value).transpose();
    Ok(match &written.kind {
        AnnotationKind::Abstract => Annotation::Abstract,
        AnnotationKind::Independent => Annotation::Independent,
        AnnotationKind::Key => Annotation::Key,
        AnnotationKind::Unique => Annotation::Unique,
        AnnotationKind::Distinct => Annotation::Distinct,
        AnnotationKind::Card { min, max } => {
            Annotation::Card(read_card(min, max.as_ref()).map_err(|error| error.at(written.span))?)
        }
        AnnotationKind::Regex(literal) => {
            Annotation::Regex(read_pattern(literal).map_err(|error| error.at(literal.span))?)
        }
        AnnotationKind::Range { min, max } => Annotation::Range(optional(min)?, optional(max)?),
        AnnotationKind::Values(values) => {
            Annotation::Values(values.iter().map(Literal::value).collect::<Result<_>>()?)
        }
        AnnotationKind::Doc(text) => Annotation::Doc(text.string()?),
        AnnotationKind::Meta { key, value } => Annotation::Meta(key.string()?, value.string()?),
        AnnotationKind::Cascade => return Err(unsupported("`@cascade`", written.span)),
        AnnotationKind::Subkey => return Err(unsupported("`@subkey`", written.span)),
    })
}

fn read_card(min: &Literal, max: Option<&Literal>) -> Result<Card> {
    let card = Card { min: min.count()?, max: max.map(Literal::count).transpose()? };
    match card.max {
        Some(max) if max < card.min => Err(refusal(format!("`@card({card})` ends before it starts"))),
        Some(0) => Err(refusal("`@card(0..0)` would allow nothing").with_help("leave the declaration out")),
        _ => Ok(card),
    }
}

fn read_pattern(literal: &Literal) -> Result<Pattern> {
    let pattern = Pattern::new(literal.raw_pattern());
    if pattern.text().is_empty() {
        return Err(refusal("the pattern of `@regex` is empty"));
    }
    pattern.regex()?;
    crate::limits::hold(pattern.size())?;
    Ok(pattern)
}

/// The category that `undefine` names. `key` lends its text to a `@meta`.
pub(super) fn category<'a>(name: &AnnotationName, key: &'a mut String, span: Span) -> Result<Category<'a>> {
    Ok(match name {
        AnnotationName::Abstract => Category::Abstract,
        AnnotationName::Independent => Category::Independent,
        AnnotationName::Key => Category::Key,
        AnnotationName::Unique => Category::Unique,
        AnnotationName::Distinct => Category::Distinct,
        AnnotationName::Card => Category::Card,
        AnnotationName::Regex => Category::Regex,
        AnnotationName::Range => Category::Range,
        AnnotationName::Values => Category::Values,
        AnnotationName::Doc => Category::Doc,
        AnnotationName::Meta(literal) => {
            *key = literal.string()?;
            Category::Meta(key)
        }
        AnnotationName::Cascade => return Err(unsupported("`@cascade`", span)),
        AnnotationName::Subkey => return Err(unsupported("`@subkey`", span)),
    })
}

/// The annotations of a function, a struct or a field, which can only be `@doc` and `@meta`.
pub(super) fn read_descriptions(written: &[ast::Annotation], place: &str) -> Result<Annotations> {
    let mut annotations = Annotations::default();
    for each in written {
        let annotation = read(each)?;
        let category = annotation.category();
        if !matches!(category, Category::Doc | Category::Meta(_)) {
            return Err(misplaced(category, place, each.span));
        }
        if annotations.get(category).is_some_and(|earlier| *earlier != annotation) {
            return Err(refusal(format!("`{category}` is given twice, with different text")).at(each.span));
        }
        annotations.set(annotation);
    }
    Ok(annotations)
}

impl Editor {
    /// Refuses an annotation that cannot stand at `site`.
    pub(super) fn check_place(&self, site: Site, category: Category, span: Span) -> Result<()> {
        use Category::*;
        let describes = matches!(category, Doc | Meta(_));
        let limits = matches!(category, Regex | Range | Values);
        let (allowed, place) = match site {
            Site::Type(id) => {
                let kind = self.schema.kind(id);
                let independent = category == Independent && kind == Kind::Attribute;
                (describes || independent || category == Abstract, kind.described())
            }
            Site::Sub(_) => (describes, "`sub`"),
            Site::Value(_) => (limits, "`value`"),
            Site::Capability(Verb::Owns, ..) => {
                (describes || limits || matches!(category, Card | Key | Unique | Distinct), "`owns`")
            }
            Site::Capability(Verb::Relates, ..) => {
                (describes || matches!(category, Card | Abstract | Distinct), "`relates`")
            }
            Site::Capability(Verb::Plays, ..) => (describes || category == Card, "`plays`"),
        };
        if allowed { Ok(()) } else { Err(misplaced(category, place, span)) }
    }
}

fn misplaced(category: Category, place: &str, span: Span) -> Error {
    let home = match category {
        Category::Abstract => "a type's label, or `relates ROLE`",
        Category::Independent => "an attribute type's label",
        Category::Key | Category::Unique => "`owns ATTRIBUTE`",
        Category::Distinct => "`owns ATTRIBUTE[]` or `relates ROLE[]`",
        Category::Card => "`owns`, `plays` or `relates` and its label",
        Category::Regex | Category::Range | Category::Values => "`value TYPE` or `owns ATTRIBUTE`",
        Category::Doc | Category::Meta(_) => "the type's label",
    };
    refusal(format!("`{category}` cannot annotate {place}"))
        .at(span)
        .with_help(format!("it goes after {home}"))
}
