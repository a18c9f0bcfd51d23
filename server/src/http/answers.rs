//! Writes a query's answers as one JSON body.

use hyper::StatusCode;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use typelog::{Answers, Concept, QueryKind, Type, TypeKind};

use super::body::{Response, with_type};
use crate::failure::{Failure, Result};
use crate::service::by_name;

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Options {
    include_instance_types: Option<bool>,
    include_query_structure: Option<bool>,
    answer_count_limit: Option<u64>,
}

/// Answers past the client's limit, or past `most_bytes`, are cut, which the status and a warning say.
pub fn encode(mut answers: Answers, options: &Options, most_bytes: usize) -> Result<Response> {
    let (query_type, answer_type) = match (answers.kind(), answers.are_documents()) {
        (QueryKind::Read, false) => ("read", "conceptRows"),
        (QueryKind::Read, true) => ("read", "conceptDocuments"),
        (QueryKind::Write, false) => ("write", "conceptRows"),
        (QueryKind::Write, true) => ("write", "conceptDocuments"),
        _ => ("schema", "ok"),
    };
    let mut body =
        format!(r#"{{"queryType":"{query_type}","answerType":"{answer_type}","query":null,"answers":"#)
            .into_bytes();
    let mut cut = None;
    if answer_type == "ok" {
        body.extend(b"null");
    } else {
        cut = write_answers(&mut body, &mut answers, options, most_bytes)?;
    }
    let status = if cut.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    // Not an error, or a client that asks for the structure only to draw it would get no table either.
    let structure =
        (options.include_query_structure == Some(true)).then(|| Failure::no_structure().to_string());
    let warning = cut.into_iter().chain(structure).reduce(|first, second| format!("{first}; {second}"));
    body.extend(format!(r#","warning":{}}}"#, json!(warning)).bytes());

    let mut response = with_type("application/json", body.into());
    *response.status_mut() = status;
    Ok(response)
}

/// Gives the reason if it stops short.
fn write_answers(
    body: &mut Vec<u8>,
    answers: &mut Answers,
    options: &Options,
    most_bytes: usize,
) -> Result<Option<String>> {
    let (columns, are_documents) = (answers.columns().to_vec(), answers.are_documents());
    let (order, most_answers) = (by_name(&columns), options.answer_count_limit.unwrap_or(10_000));
    let with_types = options.include_instance_types.unwrap_or(true);
    let mut cut = None;
    body.push(b'[');
    for (count, answer) in (0..).zip(answers) {
        let (answer, before) = (answer?, body.len());
        if count == most_answers {
            cut = Some(format!("only the first {count} answers are given (answerCountLimit)"));
            break;
        }
        body.extend(&b","[..usize::from(count > 0)]);
        if are_documents {
            serde_json::to_writer(&mut *body, &answer)?;
        } else {
            let concepts: Vec<_> = answer.concepts().collect();
            let cell = |&at: &usize| (&columns[at], concepts[at].as_ref().map(|it| Cell(it, with_types)));
            body.extend(br#"{"involvedBlocks":null,"data":"#);
            serde_json::Serializer::new(&mut *body).collect_map(order.iter().map(cell))?;
            body.push(b'}');
        }
        if body.len() > most_bytes {
            body.truncate(before);
            cut = Some(format!("only the first {count} answers fit in {most_bytes} bytes (--max-message)"));
            break;
        }
    }
    body.push(b']');
    Ok(cut)
}

/// A concept in a row, and whether an instance comes with its type.
struct Cell<'a>(&'a Concept, bool);

impl Serialize for Cell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (kind, instance) = match self.0 {
            Concept::Type(of) => return TypeCell(of).serialize(serializer),
            Concept::Attribute(it) => ("attribute", Some((it.iid(), it.type_of()))),
            Concept::Instance(it) => {
                let kind = if it.type_of().kind() == TypeKind::Entity { "entity" } else { "relation" };
                (kind, Some((it.iid(), it.type_of())))
            }
            _ => ("value", None),
        };
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("kind", kind)?;
        if let Some((iid, of)) = instance {
            map.serialize_entry("iid", &iid)?;
            map.serialize_entry("type", &self.1.then_some(TypeCell(of)))?;
        }
        if let Some(value) = self.0.value() {
            map.serialize_entry("value", value)?;
            map.serialize_entry("valueType", value.value_type().name())?;
        }
        map.end()
    }
}

struct TypeCell<'a>(&'a Type);

impl Serialize for TypeCell<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let kind = match self.0.kind() {
            TypeKind::Entity => "entityType",
            TypeKind::Relation => "relationType",
            TypeKind::Attribute => "attributeType",
            _ => "roleType",
        };
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("kind", kind)?;
        map.serialize_entry("label", self.0.label())?;
        if self.0.kind() == TypeKind::Attribute {
            map.serialize_entry("valueType", &self.0.value_type().map(|it| it.name()))?;
        }
        map.end()
    }
}
