//! The schema as it is kept in the log and in snapshots: one `rkyv` archive.
//!
//! The records here are the file format, and must not change. They are apart from the types in memory so
//! that those can. An enum may gain variants at its end.

use std::sync::Arc;

use rkyv::util::AlignedVec;
use rkyv::{Archive, Deserialize, Serialize, rancor};

use super::types::Type;
use super::{
    Annotation, Annotations, Capability, Card, Content, Kind, Pattern, Schema, StoredFunction, Struct,
    StructField, TypeId, Verb, validate,
};
use crate::error::{Error, ErrorKind, Result};
use crate::value::{Packed, Value, ValueType, is_pooled};

/// A kind or a verb is stored as its position here.
const KINDS: [Kind; 4] = [Kind::Entity, Kind::Relation, Kind::Attribute, Kind::Role];
const VERBS: [Verb; 3] = [Verb::Relates, Verb::Owns, Verb::Plays];

#[derive(Archive, Serialize, Deserialize)]
struct SchemaRecord {
    types: Vec<Option<TypeRecord>>,
    functions: Vec<FunctionRecord>,
    structs: Vec<StructRecord>,
}

#[derive(Archive, Serialize, Deserialize)]
struct TypeRecord {
    kind: u8,
    label: String,
    relation: Option<u32>,
    supertype: Option<u32>,
    content: Option<ContentRecord>,
    annotations: Vec<AnnotationRecord>,
    sub_annotations: Vec<AnnotationRecord>,
    value_annotations: Vec<AnnotationRecord>,
    capabilities: Vec<CapabilityRecord>,
}

#[derive(Archive, Serialize, Deserialize)]
struct CapabilityRecord {
    verb: u8,
    target: u32,
    list: bool,
    annotations: Vec<AnnotationRecord>,
}

#[derive(Archive, Serialize, Deserialize)]
enum ContentRecord {
    Value(u8),
    Struct(String),
}

#[derive(Archive, Serialize, Deserialize)]
enum AnnotationRecord {
    Abstract,
    Independent,
    Key,
    Unique,
    Distinct,
    Card(u64, Option<u64>),
    Regex(String),
    Range(Option<ValueRecord>, Option<ValueRecord>),
    Values(Vec<ValueRecord>),
    Doc(String),
    Meta(String, String),
}

/// A value type's tag, and the packed value.
#[derive(Archive, Serialize, Deserialize)]
enum ValueRecord {
    Inline(u8, u64),
    Pooled(u8, Vec<u8>),
}

#[derive(Archive, Serialize, Deserialize)]
struct FunctionRecord {
    name: String,
    source: String,
    annotations: Vec<AnnotationRecord>,
}

#[derive(Archive, Serialize, Deserialize)]
struct StructRecord {
    name: String,
    annotations: Vec<AnnotationRecord>,
    fields: Vec<FieldRecord>,
}

#[derive(Archive, Serialize, Deserialize)]
struct FieldRecord {
    name: String,
    content: ContentRecord,
    optional: bool,
    annotations: Vec<AnnotationRecord>,
}

impl Schema {
    /// The stored form, which keeps every type's id.
    pub fn encode(&self) -> Vec<u8> {
        let record = SchemaRecord {
            types: self.types.iter().map(|each| each.as_deref().map(save_type)).collect(),
            functions: self.functions().map(save_function).collect(),
            structs: self.structs().map(save_struct).collect(),
        };
        rkyv::to_bytes::<rancor::Error>(&record).expect("a schema is far smaller than 2 GiB").into_vec()
    }

    /// Reads the stored form, at any alignment. Bytes that are not one give a `Corrupt` error.
    pub fn decode(bytes: &[u8]) -> Result<Schema> {
        let mut aligned = AlignedVec::<16>::with_capacity(bytes.len());
        aligned.extend_from_slice(bytes);
        let record = rkyv::from_bytes::<SchemaRecord, rancor::Failure>(&aligned).ok();
        record.and_then(load_schema).filter(is_well_formed).ok_or_else(|| {
            Error::new(ErrorKind::Corrupt, "the database is damaged: its schema cannot be read")
                .with_help("restore it from a backup")
        })
    }
}

fn position<T: PartialEq>(table: &[T], item: T) -> u8 {
    table.iter().take_while(|each| **each != item).count() as u8
}

fn save_type(declared: &Type) -> TypeRecord {
    let save_capability = |capability: &Capability| CapabilityRecord {
        verb: position(&VERBS, capability.verb),
        target: capability.target.0,
        list: capability.list,
        annotations: save_annotations(&capability.annotations),
    };
    TypeRecord {
        kind: position(&KINDS, declared.kind),
        label: declared.label.to_string(),
        relation: declared.relation.map(|id| id.0),
        supertype: declared.supertype.map(|id| id.0),
        content: declared.content.as_ref().map(save_content),
        annotations: save_annotations(&declared.annotations),
        sub_annotations: save_annotations(&declared.sub_annotations),
        value_annotations: save_annotations(&declared.value_annotations),
        capabilities: declared.capabilities.values().map(save_capability).collect(),
    }
}

fn save_content(content: &Content) -> ContentRecord {
    match content {
        Content::Value(value_type) => ContentRecord::Value(value_type.tag()),
        Content::Struct(name) => ContentRecord::Struct(name.clone()),
    }
}

fn save_annotations(annotations: &Annotations) -> Vec<AnnotationRecord> {
    let save = |annotation: &Annotation| match annotation {
        Annotation::Abstract => AnnotationRecord::Abstract,
        Annotation::Independent => AnnotationRecord::Independent,
        Annotation::Key => AnnotationRecord::Key,
        Annotation::Unique => AnnotationRecord::Unique,
        Annotation::Distinct => AnnotationRecord::Distinct,
        Annotation::Card(card) => AnnotationRecord::Card(card.min, card.max),
        Annotation::Regex(pattern) => AnnotationRecord::Regex(pattern.text().to_owned()),
        Annotation::Range(min, max) => {
            AnnotationRecord::Range(min.as_ref().map(save_value), max.as_ref().map(save_value))
        }
        Annotation::Values(values) => AnnotationRecord::Values(values.iter().map(save_value).collect()),
        Annotation::Doc(text) => AnnotationRecord::Doc(text.clone()),
        Annotation::Meta(key, value) => AnnotationRecord::Meta(key.clone(), value.clone()),
    };
    annotations.iter().map(save).collect()
}

fn save_value(value: &Value) -> ValueRecord {
    let tag = value.value_type().tag();
    match value.pack() {
        Packed::Inline(word) => ValueRecord::Inline(tag, word),
        Packed::Pooled(bytes) => ValueRecord::Pooled(tag, bytes.to_vec()),
    }
}

fn save_function(function: &StoredFunction) -> FunctionRecord {
    FunctionRecord {
        name: function.name.clone(),
        source: function.source.clone(),
        annotations: save_annotations(&function.annotations),
    }
}

fn save_struct(declared: &Struct) -> StructRecord {
    let save_field = |field: &StructField| FieldRecord {
        name: field.name.clone(),
        content: save_content(&field.content),
        optional: field.optional,
        annotations: save_annotations(&field.annotations),
    };
    StructRecord {
        name: declared.name.clone(),
        annotations: save_annotations(&declared.annotations),
        fields: declared.fields.iter().map(save_field).collect(),
    }
}

fn load_schema(record: SchemaRecord) -> Option<Schema> {
    let mut schema = Schema::default();
    schema.labels.reserve(record.types.len());
    for (id, record) in (0..).map(TypeId).zip(record.types) {
        let declared = load_optional(record, |record| load_type(id, record))?;
        if declared.as_ref().is_some_and(|each| schema.labels.insert(each.label.clone(), id).is_some()) {
            return None;
        }
        schema.types.push(declared.map(Arc::new));
    }
    for FunctionRecord { name, source, annotations } in record.functions {
        let function = StoredFunction::new(name.clone(), source, load_annotations(annotations)?);
        schema.functions.insert(name, Arc::new(function));
    }
    for record in record.structs {
        schema.structs.insert(record.name.clone(), Arc::new(load_struct(record)?));
    }
    Some(schema)
}

/// The outer `None` is a failure to load.
fn load_optional<R, T>(record: Option<R>, load: impl FnOnce(R) -> Option<T>) -> Option<Option<T>> {
    record.map_or(Some(None), |record| load(record).map(Some))
}

fn load_type(holder: TypeId, record: TypeRecord) -> Option<Type> {
    let load_capability = |record: CapabilityRecord| {
        let (verb, target) = (*VERBS.get(usize::from(record.verb))?, TypeId(record.target));
        let annotations = load_annotations(record.annotations)?;
        Some(((verb, target), Capability { verb, holder, target, list: record.list, annotations }))
    };
    Some(Type {
        kind: *KINDS.get(usize::from(record.kind))?,
        label: record.label.into(),
        relation: record.relation.map(TypeId),
        supertype: record.supertype.map(TypeId),
        content: load_optional(record.content, load_content)?,
        annotations: load_annotations(record.annotations)?,
        sub_annotations: load_annotations(record.sub_annotations)?,
        value_annotations: load_annotations(record.value_annotations)?,
        capabilities: record.capabilities.into_iter().map(load_capability).collect::<Option<_>>()?,
    })
}

fn load_content(record: ContentRecord) -> Option<Content> {
    match record {
        ContentRecord::Value(tag) => ValueType::from_tag(tag).map(Content::Value),
        ContentRecord::Struct(name) => Some(Content::Struct(name)),
    }
}

fn load_annotations(records: Vec<AnnotationRecord>) -> Option<Annotations> {
    let mut annotations = Annotations::default();
    for record in records {
        annotations.set(match record {
            AnnotationRecord::Abstract => Annotation::Abstract,
            AnnotationRecord::Independent => Annotation::Independent,
            AnnotationRecord::Key => Annotation::Key,
            AnnotationRecord::Unique => Annotation::Unique,
            AnnotationRecord::Distinct => Annotation::Distinct,
            AnnotationRecord::Card(min, max) => Annotation::Card(Card { min, max }),
            AnnotationRecord::Regex(text) => Annotation::Regex(Pattern::new(text)),
            AnnotationRecord::Range(min, max) => {
                Annotation::Range(load_optional(min, load_value)?, load_optional(max, load_value)?)
            }
            AnnotationRecord::Values(values) => {
                Annotation::Values(values.into_iter().map(load_value).collect::<Option<_>>()?)
            }
            AnnotationRecord::Doc(text) => Annotation::Doc(text),
            AnnotationRecord::Meta(key, value) => Annotation::Meta(key, value),
        });
    }
    Some(annotations)
}

fn load_value(record: ValueRecord) -> Option<Value> {
    match record {
        ValueRecord::Inline(tag, word) => {
            let value_type = ValueType::from_tag(tag).filter(|&value_type| !is_pooled(value_type, word))?;
            Some(Value::from_inline(value_type, word))
        }
        ValueRecord::Pooled(tag, bytes) => Value::from_bytes(ValueType::from_tag(tag)?, &bytes).ok(),
    }
}

fn load_struct(record: StructRecord) -> Option<Struct> {
    let load_field = |FieldRecord { name, content, optional, annotations }| {
        let (content, annotations) = (load_content(content)?, load_annotations(annotations)?);
        Some(StructField { name, content, optional, annotations })
    };
    Some(Struct {
        name: record.name,
        annotations: load_annotations(record.annotations)?,
        fields: record.fields.into_iter().map(load_field).collect::<Option<_>>()?,
    })
}

/// Whether every id names a type of the right kind and the hierarchy has no cycle, as look-ups assume.
fn is_well_formed(schema: &Schema) -> bool {
    let is = |id: TypeId, kind: Kind| schema.contains(id) && schema.kind(id) == kind;
    let fits = |&Capability { verb, holder, target, .. }: &Capability| match verb {
        Verb::Relates => is(target, Kind::Role) && schema.relation_of(target) == Some(holder),
        Verb::Owns => is(target, Kind::Attribute) && schema.kind(holder).is_object(),
        Verb::Plays => is(target, Kind::Role) && schema.kind(holder).is_object(),
    };
    let is_sound = |id: TypeId| {
        let Type { kind, relation, supertype, content, capabilities, .. } = schema.get(id);
        let declares =
            |relation| is(relation, Kind::Relation) && schema.declared(Verb::Relates, relation, id).is_some();
        relation.map_or(*kind != Kind::Role, |relation| *kind == Kind::Role && declares(relation))
            && supertype.is_none_or(|above| is(above, *kind))
            && (content.is_none() || *kind == Kind::Attribute)
            && capabilities.values().all(fits)
    };
    schema.types().all(is_sound) && validate::cycles(schema).is_ok()
}
