//! Damages good requests at random, and gives them to the decoders and the database behind them. Any
//! answer will do but a panic or a fault of the server. `FUZZ_SEEDS=0..1000000` runs more.

use std::net::Ipv4Addr;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fastrand::Rng;
use prost::Message;
use typelog::{Options, QueryKind, Value};

use crate::failure::{Code, Failure, Result};
use crate::grpc::conversation::Conversation;
use crate::grpc::frames::{Replies, Splitter};
use crate::grpc::wire::calls::{Import, StartImport, Text, WhichImport};
use crate::grpc::wire::concepts::{self, GivenCell, GivenInstance, WhichGivenCell, WhichGivenInstance};
use crate::grpc::wire::transaction::{Query, QueryOptions, Request, WhichRequest};
use crate::grpc::wire::{self, Repeated};
use crate::service::{Auth, Catalog, Client, Limits, Opening, Service};
use crate::{grpc, http};

const SCHEMA: &str = "define entity e, owns s; attribute s, value string;";
const GIVEN: &str = "given $a: boolean, $b: integer, $c: double, $d: decimal, $e: string, $f: date, \
                     $g: datetime, $h: datetime-tz, $i: datetime-tz, $j: duration, $k: e, $l: s?; distinct;";
const LITERALS: [&str; 10] = [
    "true",
    "-7",
    "1.5",
    "-1.25dec",
    "\"é\"",
    "2024-02-29",
    "2024-02-29T01:02:03.4",
    "2024-07-01T12:00 Europe/London",
    "2024-07-01T12:00+05:30",
    "P1Y2DT3S",
];

struct World {
    service: Service,
    client: Arc<Client>,
    /// Of the one entity.
    iid: String,
    export: Vec<u8>,
}

impl World {
    async fn new() -> Self {
        let (memory_bytes, idle) = (64 << 20, Duration::from_secs(1));
        let options = Options::new().threads(1).time_limit(Some(idle)).memory_limit(Some(memory_bytes));
        let limits = Limits { message_bytes: 1 << 20, memory_bytes, transactions: 8, connections: 8, idle };
        let service =
            Service::new(Auth::new("", idle), Catalog::open(None, options).unwrap(), Vec::new(), limits);
        service.catalog.create("d").await.unwrap();
        let database = service.catalog.find("d").await.unwrap().hold().await.unwrap();
        database.run(SCHEMA).unwrap();
        let iid = database.run("insert $x isa e, has s 'a';").unwrap().single().unwrap();
        let mut export = Vec::new();
        typelog::transfer::typedb::export(&database, std::io::sink(), &mut export).unwrap();
        let client = service.clients.arrive(Ipv4Addr::LOCALHOST.into()).await;
        Self { service, client, iid, export }
    }

    async fn transaction(&self, damage: &mut Damage) -> Result<()> {
        let value = |text: &str| grpc::values::encode(&text.parse::<Value>().unwrap()).unwrap();
        let entity =
            concepts::Instance { iid: hex::decode(&self.iid[2..]).unwrap().into(), ..Default::default() };
        let entity = GivenInstance { which: Some(WhichGivenInstance::Entity(entity)) };
        let cells = LITERALS.iter().map(|text| WhichGivenCell::Value(value(text)));
        let cells = cells.chain([WhichGivenCell::Instance(entity), WhichGivenCell::Missing(())]);
        // Damage at each depth, since damage to a whole message seldom leaves its lengths right.
        let cells =
            cells.flat_map(|cell| field(1, &damage.maybe(GivenCell { which: Some(cell) }.encode_to_vec())));
        let row = field(2, &cells.collect::<Vec<_>>());
        let names = (b'a'..=b'l').flat_map(|name| field(1, &[name]));
        let given = damage.maybe(names.chain(row.repeat(4)).collect());

        let options = Some(QueryOptions { prefetch: Some(1), ..Default::default() });
        let query = Query { options, text: GIVEN.replace("distinct", "limit 9"), given: Some(given) };
        let query = WhichRequest::Query(damage.maybe(query.encode_to_vec()));
        let requests = [query, WhichRequest::More(()), WhichRequest::Rollback(()), WhichRequest::Commit(())];
        let request =
            |which| Request { id: Bytes::from_static(&[7; 16]), which: Some(which) }.encode_to_vec();
        let batch: Vec<_> =
            requests.into_iter().flat_map(|it| field(1, &damage.maybe(request(it)))).collect();
        let mut batch = Repeated::new(damage.maybe(batch), 1);

        let (database, kind) = ("d".into(), QueryKind::Write);
        let opening = Opening { database, kind, lifetime_millis: None, lock_wait_millis: None };
        let session = self.service.open(opening, None).await.unwrap();
        let (replies, response) = Replies::new();
        let mut conversation = Conversation::new(replies);
        let outcome = session.work(move |it| conversation.serve(it, &mut batch).map(|()| conversation)).await;
        session.close().await;
        outcome?.finish(Ok(()));

        // A query's failure is a reply like any other, so it is looked for among them.
        let body = http_body_util::BodyExt::collect(response.into_body()).await.unwrap().to_bytes();
        let text = String::from_utf8_lossy(&body);
        assert!(!text.contains(Code::Server.name()), "{text}");
        if text.contains("[TLG") { Err(Code::Query.because(text)) } else { Ok(()) }
    }

    async fn call(&self, damage: &mut Damage) -> Result<()> {
        let calls =
            ["databases_get", "databases_create", "databases_contains", "database_schema", "users_contains"];
        let call = damage.rng.choice(calls).unwrap();
        let request = damage.maybe(Text { text: "d".into() }.encode_to_vec());
        grpc::answer(&self.service, &self.client, call, request).await.map(drop)
    }

    async fn import(&self, damage: &mut Damage) -> Result<()> {
        let (mut items, mut file) = (Vec::new(), &self.export[..]);
        while let Ok(length) = prost::decode_length_delimiter(&mut file) {
            items.extend(field(1, &damage.maybe(file.split_off(..length).unwrap().into())));
        }
        let start = WhichImport::Start(StartImport { name: "copy".into(), schema: SCHEMA.into() });
        let steps = [start, WhichImport::Items(damage.maybe(items)), WhichImport::Done(())];
        let mut messages =
            steps.into_iter().map(|step| damage.maybe(wire::wrap(&Import { step: Some(step) })));
        let catalog = &self.service.catalog;
        grpc::migration::receive_import(catalog, || messages.next().ok_or_else(Failure::closed))?;
        catalog.delete("copy").await
    }

    async fn http(&self, damage: &mut Damage) -> Result<()> {
        let iid = format!("{:?}", self.iid);
        let cells = [
            r#""a":true"#,
            r#""b":{"kind":"value","value":-7,"valueType":"integer"}"#,
            r#""c":1.5e3"#,
            r#""d":"-1.25dec""#,
            r#""e":"\u00e9""#,
            r#""f":{"value":"2024-02-29","valueType":"date"}"#,
            r#""g":"2024-02-29T01:02:03.4""#,
            r#""h":"2024-07-01T12:00 Europe/London""#,
            r#""i":"2024-07-01T12:00+05:30""#,
            r#""j":"P1Y2DT3S""#,
            &format!(r#""k":{{"kind":"entity","iid":{iid}}}"#),
            r#""l":null"#,
        ];
        let row = cells.map(|cell| damage.maybe(cell.into())).join(&b","[..]);
        let head = format!(
            r#"{{"databaseName":"d","transactionType":"write","query":"{GIVEN}",
                "queryOptions":{{"answerCountLimit":1}},"givenRows":[{{"#
        );
        let body = damage.maybe([head.as_bytes(), &row, b"}]}"].concat());
        let (method, path) =
            if damage.rng.bool() { ("POST", "/v1/query") } else { ("GET", "/v1/databases/%64/schema") };
        let path = String::from_utf8_lossy(&damage.maybe(path.into())).into_owned();
        http::route(&self.service, &self.client, method, &path, body).await.map(drop)
    }

    async fn attempt(&self, target: u64, damage: &mut Damage) -> Result<()> {
        match target % 5 {
            0 => self.transaction(damage).await,
            1 => self.call(damage).await,
            2 => self.import(damage).await,
            _ => self.http(damage).await,
        }
    }
}

fn field(number: u8, value: &[u8]) -> Vec<u8> {
    let mut encoded = vec![number * 8 + 2];
    prost::encode_length_delimiter(value.len(), &mut encoded).unwrap();
    [&encoded, value].concat()
}

struct Damage {
    rng: Rng,
    /// The share of the pieces that are damaged.
    rate: f32,
}

impl Damage {
    fn maybe(&mut self, mut bytes: Vec<u8>) -> Bytes {
        const AWKWARD: [&[u8]; 10] = [
            &[0],
            &[0x7f],
            &[0xff; 9],
            &[0x80; 11],
            b"\"",
            b"[[[[",
            b"{}",
            b"99999999999999999999",
            b"e999",
            b"%",
        ];
        while self.rng.f32() < self.rate && !bytes.is_empty() {
            let start = self.rng.usize(..bytes.len());
            let end = self.rng.usize(start..=bytes.len().min(start + 12));
            match self.rng.u8(..6) {
                0 => bytes[start] ^= 1 << self.rng.u8(..8),
                1 => self.rng.fill(&mut bytes[start..end]),
                2 => bytes[start..end].iter_mut().for_each(|byte| *byte |= 0x7e),
                3 => drop(bytes.drain(start..end)),
                4 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
                _ => drop(bytes.splice(start..=start, self.rng.choice(AWKWARD).unwrap().to_vec())),
            }
        }
        bytes.into()
    }
}

fn seeds() -> Range<u64> {
    let text = std::env::var("FUZZ_SEEDS").unwrap_or("0..5000".into());
    let (start, end) = text.split_once("..").expect("FUZZ_SEEDS is a range");
    start.parse().unwrap()..end.parse().unwrap()
}

#[tokio::test]
async fn damaged_requests_are_answered_or_refused() {
    let mut world = World::new().await;
    // Unless they succeed whole, the damaged ones would all fail early and test little.
    for target in 0..20 {
        world.attempt(target, &mut Damage { rng: Rng::with_seed(target), rate: 0.0 }).await.unwrap();
    }
    let mut refused = 0;
    for seed in seeds() {
        if seed % 500 == 0 {
            world = World::new().await;
        }
        if let Err(failure) = world.attempt(seed, &mut Damage { rng: Rng::with_seed(seed), rate: 0.08 }).await
        {
            assert_ne!(failure.code, Code::Server, "seed {seed}: {failure}");
            refused += 1;
        }
    }
    assert!(refused > seeds().count() / 4, "only {refused} were refused");
}

#[test]
fn walking_a_list_agrees_with_decoding_it() {
    #[derive(Message)]
    struct List {
        #[prost(bytes = "bytes", repeated, tag = 1)]
        items: Vec<Bytes>,
    }
    let others = [&[0x10, 0x96, 0x01][..], &[0x19; 9], &[0x25; 5], &field(5, b"other")].concat();
    let good = [&field(1, b"one")[..], &others, &field(1, b""), &field(1, &[9; 200])].concat();
    for seed in seeds() {
        let message = Damage { rng: Rng::with_seed(seed), rate: 0.6 }.maybe(good.clone());
        let walked: Result<Vec<_>> = Repeated::new(message.clone(), 1).collect();
        match (walked, List::decode(message)) {
            (Ok(walked), Ok(list)) => assert_eq!(walked, list.items, "seed {seed}"),
            // prost also skips groups, which proto3 does not have.
            (Err(failure), Ok(_)) => assert!(failure.message.contains("unknown encoding"), "seed {seed}"),
            (_, Err(_)) => {}
        }
    }
}

#[test]
fn messages_do_not_depend_on_how_their_bytes_arrive() {
    let good = [&[0, 0, 0, 0, 2, 1, 2][..], &[0; 5], &[0, 0, 0, 0, 40], &[3; 40]].concat();
    let split = |stream: &[u8], chunk_bytes| {
        let (mut splitter, mut messages) = (Splitter::default(), Vec::new());
        let outcome = stream.chunks(chunk_bytes).try_for_each(|chunk| {
            splitter.push(chunk);
            while let Some(message) = splitter.pop(64)? {
                messages.push(message);
            }
            Ok(())
        });
        (messages, outcome.map_err(|failure: Failure| failure.code))
    };
    assert_eq!(split(&good, 1).0.iter().map(Bytes::len).collect::<Vec<_>>(), [2, 0, 40]);
    for seed in seeds() {
        let stream = Damage { rng: Rng::with_seed(seed), rate: 0.6 }.maybe(good.clone());
        assert_eq!(split(&stream, 1 + seed as usize % 9), split(&stream, 1000), "seed {seed}");
    }
}
