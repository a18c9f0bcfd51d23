//! TypeDB's HTTP API, under `/v1`: its routes, and which web pages may call them.

mod answers;
mod body;
mod given;

mod transactions;

use std::sync::Arc;

use bytes::Bytes;
use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde_json::json;

use self::body::{Response, empty, json, read_body, with_type};
use crate::failure::{Code, Failure, Result};
use crate::service::{self, Client, SMALL_MESSAGE_BYTES, Service, USER};

pub async fn respond(service: &Service, client: &Arc<Client>, request: Request<Incoming>) -> Response {
    let (head, body) = request.into_parts();
    // Only a browser names an origin. The request of a page that is not let in has no effect at all.
    let origin = head.headers.get(header::ORIGIN);
    if let Some(origin) = origin.filter(|&origin| !service.origins.iter().any(|allowed| allowed == origin)) {
        return refusal(
            &Code::Origin.because(format!("pages from {origin:?} are not let in (--allow-origin)")),
        );
    }
    let mut response = handle(service, client, &head, body).await.unwrap_or_else(|failure| refusal(&failure));
    let mut set = |name, value| response.headers_mut().insert(name, HeaderValue::from_static(value));
    set(header::VARY.as_str(), "origin");
    set(header::X_CONTENT_TYPE_OPTIONS.as_str(), "nosniff");
    if let Some(origin) = origin {
        if head.method == Method::OPTIONS {
            set("access-control-allow-methods", "GET, POST, PUT, DELETE");
            set("access-control-allow-headers", "authorization, content-type");
            set("access-control-allow-private-network", "true");
            set("access-control-max-age", "600");
        }
        response.headers_mut().insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
    }
    response
}

async fn handle(service: &Service, client: &Arc<Client>, head: &Parts, body: Incoming) -> Result<Response> {
    let _busy = client.start_request()?;
    let (method, path) = (head.method.as_str(), head.uri.path());
    let is_public =
        method == "OPTIONS" || matches!(path, "/v1/signin" | "/v1/health" | "/v1/version" | "/health");
    if !is_public && let Err(failure) = service.authenticate(client, &head.headers) {
        body::discard(body).await;
        return Err(failure);
    }
    let most_bytes = if is_public { SMALL_MESSAGE_BYTES } else { service.limits.message_bytes };
    route(service, client, method, path, read_body(body, most_bytes, service.limits.idle).await?).await
}

/// Answers a request that has been let in.
pub async fn route(
    service: &Service,
    client: &Arc<Client>,
    method: &str,
    path: &str,
    body: Bytes,
) -> Result<Response> {
    // Cut before decoding, so that `%2F` stays inside its name.
    let decoded: Vec<_> =
        path.split('/').skip(1).map(|it| percent_decode_str(it).decode_utf8_lossy()).collect();
    let segments: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();
    let catalog = &service.catalog;
    Ok(match (method, &segments[..]) {
        ("OPTIONS", _) | ("GET", ["v1", "health"] | ["health"]) => empty(StatusCode::NO_CONTENT),
        ("GET", ["v1", "version"]) => {
            json(&json!({ "distribution": service::DISTRIBUTION, "version": service::VERSION }))
        }
        ("POST", ["v1", "signin"]) => {
            let Credentials { username, password } = serde_json::from_slice(&body)?;
            json(&json!({ "token": service.sign_in(client, &username, &password).await? }))
        }
        ("GET", ["v1", "servers"]) => json(&json!({ "servers": [{ "address": null }] })),

        ("GET", ["v1", "users"]) => json(&json!({ "users": [{ "username": USER }] })),
        ("GET", ["v1", "users", name]) => json(&json!({ "username": service::find_user(name)? })),
        ("POST" | "PUT" | "DELETE", ["v1", "users", _]) => return Err(Failure::no_other_users()),

        ("GET", ["v1", "databases"]) => {
            let databases: Vec<_> = catalog.names().into_iter().map(|name| json!({ "name": name })).collect();
            json(&json!({ "databases": databases }))
        }
        ("GET", ["v1", "databases", name]) => {
            catalog.find(name).await.map(|_| json(&json!({ "name": name })))?
        }
        ("POST", ["v1", "databases", name]) => catalog.create(name).await.map(|()| empty(StatusCode::OK))?,
        ("DELETE", ["v1", "databases", name]) => {
            catalog.delete(name).await.map(|()| empty(StatusCode::OK))?
        }
        ("GET", ["v1", "databases", name, part @ ("schema" | "type-schema")]) => {
            let schema = catalog.schema(name, *part == "schema").await?;
            with_type("text/plain; charset=utf-8", schema.into())
        }

        ("POST", ["v1", "query"]) => transactions::one_shot(service, body).await?,
        ("POST", ["v1", "transactions", "open"]) => transactions::open(service, body).await?,
        ("POST", ["v1", "transactions", id, action]) => transactions::act(service, id, action, body).await?,
        _ => return Err(Code::NotFound.because(format!("there is no route {method} {path}"))),
    })
}

#[derive(Deserialize)]
struct Credentials {
    username: String,
    password: String,
}

fn refusal(failure: &Failure) -> Response {
    let mut response = json(&json!({ "code": failure.code.name(), "message": failure.to_string() }));
    *response.status_mut() = match failure.code {
        Code::WrongPassword | Code::NoToken | Code::BadToken => StatusCode::UNAUTHORIZED,
        Code::Origin => StatusCode::FORBIDDEN,
        Code::NotFound | Code::Closed => StatusCode::NOT_FOUND,
        Code::Timeout => StatusCode::REQUEST_TIMEOUT,
        Code::Busy => StatusCode::TOO_MANY_REQUESTS,
        Code::Server => StatusCode::INTERNAL_SERVER_ERROR,
        Code::ShuttingDown => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::BAD_REQUEST,
    };
    response
}
