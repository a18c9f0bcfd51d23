//! The routes that open transactions and run queries.
//!
//! A transaction outlives the connection that opened it, until it is closed or times out. But a client that
//! goes in the middle of a request ends it, since no one would know what had become of that request.

use bytes::Bytes;
use hyper::StatusCode;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;
use typelog::QueryKind;

use super::body::{Response, empty, json};
use super::{answers, given};
use crate::failure::{Code, Failure, Result};
use crate::service::{Opening, SMALL_MESSAGE_BYTES, Service, Transaction, blocking};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Open {
    database_name: String,
    transaction_type: Kind,
    transaction_options: Option<OpenOptions>,
    /// Only for a query in a transaction of its own.
    commit: Option<bool>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Kind {
    Read,
    Write,
    Schema,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct OpenOptions {
    transaction_timeout_millis: Option<u64>,
    schema_lock_acquire_timeout_millis: Option<u64>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Query<'a> {
    query: String,
    query_options: Option<answers::Options>,
    #[serde(borrow)]
    given_rows: Option<&'a RawValue>,
}

/// Gives the transaction to open, and whether a query that has it to itself is to be committed.
async fn decode_opening(body: Bytes) -> Result<(Opening, bool)> {
    let is_small = body.len() <= SMALL_MESSAGE_BYTES;
    let decode = move || Ok(serde_json::from_slice::<Open>(&body)?);
    let open = if is_small { decode() } else { blocking(decode).await }?;
    let kind = match open.transaction_type {
        Kind::Read => QueryKind::Read,
        Kind::Write => QueryKind::Write,
        Kind::Schema => QueryKind::Schema,
    };
    let options = open.transaction_options.unwrap_or_default();
    let opening = Opening {
        database: open.database_name,
        kind,
        lifetime_millis: options.transaction_timeout_millis,
        lock_wait_millis: options.schema_lock_acquire_timeout_millis,
    };
    Ok((opening, kind != QueryKind::Read && open.commit.unwrap_or(true)))
}

/// Here the database is named in the body and not the path, so its absence is a bad request.
fn as_bad_request(failure: Failure) -> Failure {
    if failure.code == Code::NotFound { Code::Request.because(failure.message) } else { failure }
}

pub async fn open(service: &Service, body: Bytes) -> Result<Response> {
    let session = service.open(decode_opening(body).await?.0, None).await.map_err(as_bad_request)?;
    Ok(json(&json!({ "transactionId": session.id.to_string() })))
}

pub async fn one_shot(service: &Service, body: Bytes) -> Result<Response> {
    let (opening, commit) = decode_opening(body.clone()).await?;
    let session = service.open(opening, None).await.map_err(as_bad_request)?;
    let most_bytes = service.limits.message_bytes;
    let work = move |transaction: &mut Transaction| {
        let response = query(transaction, &body, most_bytes);
        if commit && response.is_ok() {
            transaction.commit()?;
        }
        transaction.close();
        response
    };
    session.work(work).await
}

pub async fn act(service: &Service, id: &str, action: &str, body: Bytes) -> Result<Response> {
    let (session, most_bytes) = (service.sessions.find(id), service.limits.message_bytes);
    match (action, session) {
        ("close", None) => {}
        ("close", Some(session)) => session.close().await,
        (_, None) => {
            return Err(
                Code::NotFound.because("no open transaction has this id: it may have ended or timed out")
            );
        }
        ("query", Some(session)) => return session.work(move |it| query(it, &body, most_bytes)).await,
        ("commit", Some(session)) => session.work(Transaction::commit).await?,
        ("rollback", Some(session)) => session.work(Transaction::rollback).await?,
        ("analyze", _) => return Err(Failure::no_structure()),
        _ => return Err(Code::NotFound.because(format!("a transaction has no route {action:?}"))),
    }
    Ok(empty(StatusCode::OK))
}

fn query(transaction: &mut Transaction, body: &[u8], most_bytes: usize) -> Result<Response> {
    let Query { query, query_options, given_rows } = serde_json::from_slice(body)?;
    let answers = transaction.run(&query, given_rows.map(given::decode).transpose()?)?;
    answers::encode(answers, &query_options.unwrap_or_default(), most_bytes)
}
