//! A schema as text: the `define` query that rebuilds it, and a Mermaid diagram.

use std::fmt::{self, Display, Formatter, Write};

use super::{Annotation, Annotations, Capability, Category, Content, Kind, Schema, Struct, TypeId, Verb};
use crate::value::{Value, quote};

impl Schema {
    /// A `define` query that rebuilds the schema: structs, then types in the order defined, then functions.
    pub fn to_typeql(&self) -> String {
        fmt::from_fn(|f| write_typeql(self, f)).to_string()
    }

    /// As [`to_typeql`](Self::to_typeql), up to the functions.
    pub fn to_typeql_without_functions(&self) -> String {
        fmt::from_fn(|f| write_types(self, f)).to_string()
    }

    /// The entity and relation types as a Mermaid class diagram.
    pub fn to_mermaid(&self) -> String {
        fmt::from_fn(|f| write_mermaid(self, f)).to_string()
    }
}

fn write_typeql(schema: &Schema, f: &mut Formatter) -> fmt::Result {
    write_types(schema, f)?;
    schema.functions().try_for_each(|function| writeln!(f, "\n{}", function.source))
}

fn write_types(schema: &Schema, f: &mut Formatter) -> fmt::Result {
    writeln!(f, "define")?;
    for each in schema.structs() {
        writeln!(f, "\n{each}")?;
    }
    let mut follows_attribute = false;
    for id in schema.types().filter(|&id| schema.kind(id) != Kind::Role) {
        let is_attribute = schema.kind(id) == Kind::Attribute;
        if !(is_attribute && follows_attribute) {
            writeln!(f)?;
        }
        write_type(schema, id, f)?;
        follows_attribute = is_attribute;
    }
    Ok(())
}

fn write_type(schema: &Schema, id: TypeId, f: &mut Formatter) -> fmt::Result {
    write!(f, "{} {}{}", schema.kind(id), schema.label(id), schema.annotations(id))?;
    if let Some(above) = schema.supertype(id) {
        write!(f, ", sub {}{}", schema.label(above), schema.sub_annotations(id))?;
    }
    if let Some(content) = schema.declared_content(id) {
        write!(f, ", value {content}{}", schema.value_annotations(id))?;
    }
    for Capability { verb, target, list, annotations, .. } in schema.get(id).capabilities.values() {
        let is_relates = *verb == Verb::Relates;
        let name = if is_relates { schema.name(*target) } else { schema.label(*target) };
        let brackets = if *list { "[]" } else { "" };
        write!(f, ",\n  {verb} {name}{brackets}")?;
        if let Some(general) = schema.supertype(*target).filter(|_| is_relates) {
            write!(f, " as {}{brackets}", schema.name(general))?;
        }
        write!(f, "{annotations}")?;
    }
    writeln!(f, ";")
}

/// Classes are named by id and show their label as text, since a label may be a word of Mermaid's own.
fn write_mermaid(schema: &Schema, f: &mut Formatter) -> fmt::Result {
    writeln!(f, "classDiagram")?;
    let objects = || schema.types().filter(|&id| schema.kind(id).is_object());
    for id in objects() {
        writeln!(f, "  class t{}[\"{}\"] {{", id.0, schema.label(id))?;
        writeln!(f, "    <<{}{}>>", if schema.is_abstract(id) { "abstract " } else { "" }, schema.kind(id))?;
        for owns in schema.all_declared(Verb::Owns, id) {
            write!(f, "    {}", schema.label(owns.target))?;
            schema.content(owns.target).map_or(Ok(()), |content| write!(f, ": {content}"))?;
            for marker in
                [Category::Key, Category::Unique].into_iter().filter(|&each| owns.annotations.has(each))
            {
                write!(f, " {marker}")?;
            }
            owns.annotations.card().map_or(Ok(()), |card| write!(f, " [{card}]"))?;
            writeln!(f)?;
        }
        writeln!(f, "  }}")?;
    }
    for id in objects() {
        if let Some(above) = schema.supertype(id) {
            writeln!(f, "  t{} <|-- t{}", above.0, id.0)?;
        }
        for role in schema.all_declared(Verb::Plays, id).map(|plays| plays.target) {
            if let Some(relation) = schema.relation_of(role) {
                writeln!(f, "  t{} --> t{} : {}", relation.0, id.0, schema.name(role))?;
            }
        }
    }
    Ok(())
}

impl Display for Struct {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "struct {}{}:", self.name, self.annotations)?;
        for (position, field) in self.fields.iter().enumerate() {
            let (separator, optional) =
                (if position == 0 { "" } else { "," }, if field.optional { "?" } else { "" });
            write!(
                f,
                "{separator}\n  {} value {}{optional}{}",
                field.name, field.content, field.annotations
            )?;
        }
        f.write_char(';')
    }
}

impl Display for Content {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Content::Value(value_type) => value_type.fmt(f),
            Content::Struct(name) => name.fmt(f),
        }
    }
}

/// Each annotation follows a space.
impl Display for Annotations {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        self.iter().try_for_each(|annotation| write!(f, " {annotation}"))
    }
}

impl Display for Category<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(match self {
            Category::Abstract => "@abstract",
            Category::Independent => "@independent",
            Category::Key => "@key",
            Category::Unique => "@unique",
            Category::Distinct => "@distinct",
            Category::Card => "@card",
            Category::Regex => "@regex",
            Category::Range => "@range",
            Category::Values => "@values",
            Category::Doc => "@doc",
            Category::Meta(key) => return write!(f, "@meta({})", quote(key)),
        })
    }
}

impl Display for Annotation {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let bound = |bound: &Option<Value>| bound.as_ref().map(Value::to_string).unwrap_or_default();
        match self {
            Annotation::Card(card) => write!(f, "@card({card})"),
            Annotation::Regex(pattern) => write!(f, "@regex(\"{}\")", escape_quotes(pattern.text())),
            Annotation::Range(min, max) => write!(f, "@range({}..{})", bound(min), bound(max)),
            Annotation::Values(values) => {
                write!(f, "@values({})", values.iter().map(Value::to_string).collect::<Vec<_>>().join(", "))
            }
            Annotation::Doc(text) => write!(f, "@doc({})", quote(text)),
            Annotation::Meta(key, value) => write!(f, "@meta({}, {})", quote(key), quote(value)),
            _ => self.category().fmt(f),
        }
    }
}

impl Annotation {
    /// The annotation for a message, cut short if it is long.
    pub(super) fn brief(&self) -> String {
        const LONGEST: usize = 120;
        let text = self.to_string();
        match text.char_indices().nth(LONGEST) {
            Some((cut, _)) => format!("{}...)", &text[..cut]),
            None => text,
        }
    }
}

/// `@regex` keeps every backslash but one before a quote.
fn escape_quotes(pattern: &str) -> String {
    let mut text = String::new();
    let mut escaped = false;
    for character in pattern.chars() {
        if character == '"' && !escaped {
            text.push('\\');
        }
        escaped = character == '\\' && !escaped;
        text.push(character);
    }
    text
}
