//! Writes rows and documents as their messages.

use typelog::{Answer, Answers, Attribute, Concept, Document, Type, TypeKind, Value};

use super::values;
use super::wire::concepts::{self as wire, WhichCell, WhichConcept, WhichLeaf, WhichNode};
use super::wire::transaction::{Columns, Header, KINDS, NoAnswers, Part, WhichHeader, WhichPart};
use crate::failure::{Code, Failure, Result};
use crate::service::by_name;

/// How the answers of one query are written.
pub struct Encoder {
    /// The columns in the order that they are sent. Documents have none.
    order: Option<Vec<usize>>,
    instance_types: bool,
}

impl Encoder {
    pub fn new(answers: &Answers, instance_types: bool) -> Self {
        Self { order: (!answers.are_documents()).then(|| by_name(answers.columns())), instance_types }
    }

    pub fn header(&self, answers: &Answers) -> Header {
        let kind = KINDS.iter().position(|&kind| kind == answers.kind()).unwrap_or_default() as i32;
        let which = match &self.order {
            _ if answers.kind() == typelog::QueryKind::Schema => WhichHeader::NoAnswers(NoAnswers { kind }),
            None => WhichHeader::Documents(Columns { names: Vec::new(), kind }),
            Some(order) => {
                let names = order.iter().map(|&column| answers.columns()[column].clone()).collect();
                WhichHeader::Rows(Columns { names, kind })
            }
        };
        Header { which: Some(which) }
    }

    /// Adds an answer to the encoded `list`.
    pub fn append(&self, list: &mut Vec<u8>, answer: &Answer) -> Result<()> {
        let Some(order) = &self.order else {
            super::wire::append(list, &wire::Document { root: answer.document().map(node).transpose()? });
            return Ok(());
        };
        let concepts: Vec<_> = answer.concepts().collect();
        let cells = order.iter().map(|&column| self.cell(concepts[column].as_ref()));
        super::wire::append(list, &wire::Row { cells: cells.collect::<Result<_>>()? });
        Ok(())
    }

    pub fn part(&self, list: Vec<u8>) -> Part {
        let which = if self.order.is_some() { WhichPart::Rows } else { WhichPart::Documents };
        Part { which: Some(which(list.into())) }
    }

    fn cell(&self, concept: Option<&Concept>) -> Result<wire::Cell> {
        let which = match concept {
            None => WhichCell::Missing(()),
            Some(Concept::Value(value)) => WhichCell::Value(values::encode(value)?),
            Some(concept) => WhichCell::Concept(wire::Concept { which: Some(self.concept(concept)?) }),
        };
        Ok(wire::Cell { which: Some(which) })
    }

    fn concept(&self, concept: &Concept) -> Result<WhichConcept> {
        Ok(match concept {
            Concept::Attribute(it) => WhichConcept::Attribute(attribute(it, self.instance_types)?),
            Concept::Instance(it) => {
                let instance = instance(&it.iid(), it.type_of(), self.instance_types);
                match it.type_of().kind() {
                    TypeKind::Entity => WhichConcept::Entity(instance),
                    _ => WhichConcept::Relation(instance),
                }
            }
            Concept::Type(of) => match of.kind() {
                TypeKind::Entity => WhichConcept::EntityType(encode_type(of)),
                TypeKind::Relation => WhichConcept::RelationType(encode_type(of)),
                TypeKind::Attribute => WhichConcept::AttributeType(encode_type(of)),
                _ => WhichConcept::RoleType(encode_type(of)),
            },
            _ => return Err(cannot_send(concept)),
        })
    }
}

fn encode_type(of: &Type) -> wire::Type {
    wire::Type { label: of.label().into(), value_type: of.value_type().and_then(values::encode_type) }
}

fn instance(iid: &str, of: &Type, with_type: bool) -> wire::Instance {
    let iid = hex::decode(iid.trim_start_matches("0x")).expect("an iid is hexadecimal");
    wire::Instance { iid: iid.into(), of: with_type.then(|| encode_type(of)), value: None }
}

fn attribute(attribute: &Attribute, with_type: bool) -> Result<wire::Instance> {
    let value = Some(values::encode(attribute.value())?);
    Ok(wire::Instance { value, ..instance(&attribute.iid(), attribute.type_of(), with_type) })
}

fn node(document: Document) -> Result<wire::Node> {
    let list = |items: Vec<Document>| {
        items.into_iter().map(node).collect::<Result<_>>().map(|items| WhichNode::List(wire::List { items }))
    };
    let which = match document {
        Document::Object(entries) => {
            let entries =
                entries.into_iter().map(|(key, it)| Ok(wire::Entry { key, value: Some(node(it)?) }));
            WhichNode::Object(wire::Object { entries: entries.collect::<Result<_>>()? })
        }
        Document::List(items) => list(items)?,
        Document::Leaf(Some(Concept::Value(Value::List(values)))) => {
            list(values.items().iter().map(|item| Document::Leaf(Some(item.clone().into()))).collect())?
        }
        Document::Leaf(concept) => WhichNode::Leaf(wire::Leaf { which: Some(leaf(concept)?) }),
        other => return Err(cannot_send(format_args!("{other:?}"))),
    };
    Ok(wire::Node { which: Some(which) })
}

fn leaf(concept: Option<Concept>) -> Result<WhichLeaf> {
    Ok(match &concept {
        None => WhichLeaf::Missing(()),
        Some(Concept::Value(value)) => WhichLeaf::Value(values::encode(value)?),
        Some(Concept::Attribute(it)) => WhichLeaf::Attribute(attribute(it, true)?),
        Some(Concept::Type(of)) => match of.kind() {
            TypeKind::Entity => WhichLeaf::EntityType(encode_type(of)),
            TypeKind::Relation => WhichLeaf::RelationType(encode_type(of)),
            TypeKind::Attribute => WhichLeaf::AttributeType(encode_type(of)),
            _ => WhichLeaf::RoleType(encode_type(of)),
        },
        Some(other) => return Err(cannot_send(other)),
    })
}

fn cannot_send(what: impl std::fmt::Display) -> Failure {
    Code::Unsupported.because(format!("TypeDB's protocol does not support {what} in this place"))
}
