//! LDBC's files for the Labelled Subgraph Query Benchmark load as they are, and give its answers.
//! `LSQB_DATA` names their folder, at scale factor 0.003.

use std::fs;
use std::path::Path;

use crate::program::Folder;

const ANSWERS: [u64; 9] = [20608, 281, 0, 3047, 4973, 33201, 7188, 2436, 23669];
const ENTITIES: [&str; 8] = ["Country", "City", "Person", "Forum", "Post", "Comment", "Tag", "TagClass"];

/// Each file, with its relation and the roles of its two columns.
const RELATIONS: [[&str; 4]; 15] = [
    ["City_isPartOf_Country", "part-of", "city", "country"],
    ["Person_isLocatedIn_City", "residence", "resident", "city"],
    ["Person_knows_Person", "knows", "friend", "friend"],
    ["Forum_hasMember_Person", "membership", "forum", "member"],
    ["Forum_containerOf_Post", "containment", "forum", "post"],
    ["Post_hasCreator_Person", "authorship", "message", "author"],
    ["Comment_hasCreator_Person", "authorship", "message", "author"],
    ["Comment_replyOf_Post", "reply", "comment", "parent"],
    ["Comment_replyOf_Comment", "reply", "comment", "parent"],
    ["Post_hasTag_Tag", "tagging", "message", "tag"],
    ["Comment_hasTag_Tag", "tagging", "message", "tag"],
    ["Person_likes_Post", "liking", "fan", "message"],
    ["Person_likes_Comment", "liking", "fan", "message"],
    ["Person_hasInterest_Tag", "interest", "person", "tag"],
    ["Tag_hasType_TagClass", "classification", "tag", "class"],
];

fn label(name: &str) -> String {
    name.to_lowercase().replace("tagclass", "tag-class")
}

#[test]
#[ignore = "needs LSQB_DATA to name a folder of LSQB's files"]
fn files_load_unchanged_and_give_the_published_answers() {
    let data = std::env::var_os("LSQB_DATA").expect("LSQB_DATA is set");
    let bench =
        |name| fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches").join(name)).unwrap();
    let folder = Folder::new();
    folder.script(&bench("schema.tql")).succeeds();
    let load = |stem: &str, query: String, flags: &[&str]| {
        let file = Path::new(&data).join(format!("{stem}.csv")).canonicalize().unwrap();
        folder.write("load.tql", query);
        let command = [
            "load",
            "--db",
            "db",
            "--query",
            "load.tql",
            "--require-match",
            "--data",
            file.to_str().unwrap(),
        ];
        folder.run(&[&command, flags].concat()).succeeds();
    };
    for stem in ENTITIES {
        load(stem, format!("given $id: integer; insert $x isa {}, has id == $id;", label(stem)), &[]);
    }
    for [stem, relation, from_role, to_role] in RELATIONS {
        let types: Vec<_> = stem.split('_').map(label).collect();
        let query = format!(
            "given $from: integer, $to: integer;
            match $a isa {}, has id == $from; $b isa {}, has id == $to;
            insert {relation} ({from_role}: $a, {to_role}: $b);",
            types[0], types[2]
        );
        load(stem, query, &["--columns", "from,to"]);
    }
    let reads = bench("reads.toml");
    for (number, answer) in (1..).zip(ANSWERS) {
        let query = reads.split(&format!("[q{number}]")).nth(1).unwrap().split("\"\"\"").nth(1).unwrap();
        assert_eq!(folder.script(query).succeeds(), format!("{{\"n\":{answer}}}\n"), "q{number}");
    }
}
