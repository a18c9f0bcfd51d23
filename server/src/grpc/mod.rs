//! The gRPC service that TypeDB's drivers call: its routes, and the calls that have one request and one reply.

mod answers;
pub mod conversation;
pub mod frames;
mod given;
pub mod migration;
mod transaction;
pub mod values;
pub mod wire;

use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use hyper::body::Incoming;
use hyper::{Request, Response, StatusCode};
use prost::Message;

use self::frames::{ReplyBody, Requests};
use self::wire::calls::{self, Connect, Connected, ConnectionId, Flag, Named, Names, Servers, SignIn, Text};
use crate::failure::{Code, Failure, Result};
use crate::service::{self, Client, SMALL_MESSAGE_BYTES, Service, USER};

const PROTOCOL_VERSION: i32 = 8;
const PROTOCOL_EXTENSION: i32 = 2;

pub async fn respond(
    service: Arc<Service>,
    client: Arc<Client>,
    request: Request<Incoming>,
) -> Response<ReplyBody> {
    let (head, body) = request.into_parts();
    let Some(call) = head.uri.path().strip_prefix("/typedb.protocol.TypeDB/") else {
        let failure = Code::Unsupported.because("this address is for drivers; HTTP is at --http-address");
        let mut response = frames::refusal(failure);
        *response.status_mut() = StatusCode::NOT_FOUND;
        return response;
    };
    let admitted = client.start_request().and_then(|busy| match call {
        "connection_open" | "authentication_token_create" => Ok(busy),
        _ => service.authenticate(&client, &head.headers).map(|()| busy),
    });
    let busy = match admitted {
        Ok(busy) => busy,
        Err(failure) => return frames::refusal(failure),
    };
    let mut requests = Requests::new(body);
    let (mut replies, response) = frames::Replies::new();

    if let Some(stream) = Stream::named(call) {
        tokio::spawn(async move {
            let requests = match stream {
                Stream::Transaction => transaction::serve(&service, &client, requests, replies).await,
                Stream::Export => migration::export(&service, &client, requests, replies).await,
                Stream::Import => migration::import(&service, &client, requests, replies).await,
            };
            drop(busy);
            requests.drain().await;
        });
        return response;
    }
    let reply = async {
        let request = requests.expect(SMALL_MESSAGE_BYTES, service.limits.idle).await?;
        answer(&service, &client, call, request).await
    };
    match reply.await {
        Ok(reply) => {
            replies.push_encoded(&reply);
            replies.finish(Ok(()));
            response
        }
        Err(failure) => frames::refusal(failure),
    }
}

/// The calls with many requests or many replies.
enum Stream {
    Transaction,
    Export,
    Import,
}

impl Stream {
    fn named(call: &str) -> Option<Self> {
        match call {
            "transaction" => Some(Self::Transaction),
            "database_export" => Some(Self::Export),
            "databases_import" => Some(Self::Import),
            _ => None,
        }
    }
}

/// The encoded reply to a call that has one.
pub async fn answer(service: &Service, client: &Arc<Client>, call: &str, request: Bytes) -> Result<Vec<u8>> {
    let catalog = &service.catalog;
    let name = || Text::decode(request.clone()).map(|name| name.text);
    let named = |text: String| Named { named: Some(Text { text }) }.encode_to_vec();
    let names = |names: Vec<String>| Names { names: names.into_iter().map(|text| Text { text }).collect() };
    Ok(match call {
        "connection_open" => connect(service, client, Connect::decode(request)?).await?.encode_to_vec(),
        "authentication_token_create" => {
            sign_in(service, client, SignIn::decode(request)?).await?.encode_to_vec()
        }
        "server_version" => {
            calls::Version { distribution: service::DISTRIBUTION.into(), version: service::VERSION.into() }
                .encode_to_vec()
        }
        "servers_all" | "servers_get" => Servers { server: Some(()) }.encode_to_vec(),

        "users_all" => names(vec![USER.into()]).encode_to_vec(),
        "users_get" => named(service::find_user(&name()?)?.into()),
        "users_contains" => Flag { is_set: name()? == USER }.encode_to_vec(),
        "users_create" | "users_update" | "users_delete" => return Err(Failure::no_other_users()),

        "databases_all" => names(catalog.names()).encode_to_vec(),
        "databases_contains" => Flag { is_set: catalog.find(&name()?).await.is_ok() }.encode_to_vec(),
        "databases_get" => catalog.find(&name()?).await.and(Ok(named(name()?)))?,
        "databases_create" => catalog.create(&name()?).await.and(Ok(named(name()?)))?,
        "database_delete" => catalog.delete(&name()?).await.map(|()| Vec::new())?,
        "database_schema" | "database_type_schema" => {
            Text { text: catalog.schema(&name()?, call == "database_schema").await? }.encode_to_vec()
        }
        _ => return Err(Code::Unsupported.because(format!("the call {call:?} is not supported"))),
    })
}

async fn connect(service: &Service, client: &Arc<Client>, request: Connect) -> Result<Connected> {
    let (started, Connect { version, extension, .. }) = (Instant::now(), &request);
    if *version != PROTOCOL_VERSION || *extension > PROTOCOL_EXTENSION {
        return Err(Code::Protocol.because(format!(
            "the driver speaks protocol {version}.{extension} and the server \
             {PROTOCOL_VERSION}.{PROTOCOL_EXTENSION}: use a driver from 3.11 to 3.14"
        )));
    }
    Ok(Connected {
        token: Some(sign_in(service, client, request.sign_in.unwrap_or_default()).await?),
        id: Some(ConnectionId { bytes: Bytes::copy_from_slice(&service::random::<16>()) }),
        servers: Some(Servers { server: Some(()) }),
        took_millis: started.elapsed().as_millis() as u64,
    })
}

async fn sign_in(service: &Service, client: &Arc<Client>, request: SignIn) -> Result<Text> {
    let calls::Credentials { user, password } = request.credentials.unwrap_or_default();
    Ok(Text { text: service.sign_in(client, &user, &password).await? })
}
