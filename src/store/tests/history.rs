//! Series of commits, with their logs and checkpoints.

use fastrand::Rng;

use super::*;
use crate::error::ErrorKind;
use crate::schema::Kind;

fn some_of(writer: &Writer, label: &str, count: usize, rng: &mut Rng) -> Vec<Word> {
    let table = writer.version().table(TableKey::Instances(writer.id(label)));
    let all = table.flat(Direction::Forward).unwrap().members().unwrap().to_vec();
    (0..count).filter_map(|_| rng.choice(&all).copied()).collect()
}

fn random_write(writer: &mut Writer, rng: &mut Rng) -> Result<()> {
    let count = [1, 1, 2, 50][rng.usize(..4)];
    let people = some_of(writer, "person", count, rng);
    let codes: Vec<Word> = people.iter().map(|_| writer.code(&format!("text {}", rng.u32(..400)))).collect();
    let clubs = some_of(writer, "club", people.len(), rng);
    let (member, tag) = (writer.id("club:member"), writer.id("tag"));
    match rng.u8(..11) {
        0..=2 => {
            let new = Vec::from_iter(writer.create_objects(writer.id("person"), count)?);
            let ids: Vec<Word> = new.iter().map(|_| rng.u64(..100_000)).collect();
            writer.add_has(writer.id("id"), &new, &ids)
        }
        3 => writer.replace_has(writer.id("name"), &people, &codes),
        4 => writer.add_has(tag, &people, &codes),
        5 => writer.replace_has(
            writer.id("email"),
            &people[..people.len().min(2)],
            &codes[..codes.len().min(2)],
        ),
        6 => {
            let new = Vec::from_iter(writer.create_objects(writer.id("club"), people.len())?);
            writer.add_links(member, &new, &people)
        }
        7 => writer.add_links(member, &clubs, &people[..clubs.len()]),
        8 => writer.remove_objects(&people),
        9 => writer.remove_objects(&clubs[..clubs.len().min(3)]),
        _ => writer.remove_attributes(tag, &codes),
    }
}

fn assert_obeys_schema(version: &Version) {
    let schema = version.schema();
    for id in schema.types().filter(|&id| schema.kind(id).is_object()) {
        version.check_all_cardinalities(id).unwrap();
        let objects = version.table(TableKey::Instances(id)).flat(Direction::Forward).unwrap();
        assert!(schema.kind(id) == Kind::Entity || version.without_players(id, objects).unwrap().is_empty());
    }
    for (key, table) in version.tables().filter(|(key, _)| !matches!(key, TableKey::Instances(_))) {
        for (first, second) in pairs(&table.flat(Direction::Forward).unwrap()) {
            assert!(version.exists(first).unwrap());
            assert!(matches!(key, TableKey::Has { .. }) || version.exists(second).unwrap());
        }
        if ["id", "email"].contains(&schema.label(key.value_holder())) {
            assert_eq!(table.flat(Direction::Reverse).unwrap().distinct_keys(), table.len());
        }
    }
}

#[test]
fn overlapping_writers_and_checkpoints_keep_every_rule_and_replay_exactly() {
    let (mut commits, mut conflicts) = (0, 0);
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        let mut head = defined().0;
        let (mut snapshot, mut log) = (head.clone(), Vec::new());
        let mut open: Vec<Writer> = (0..3).map(|_| Writer::new(&head)).collect();
        for step in 0..400 {
            let writer = &mut open[rng.usize(..3)];
            if random_write(writer, rng).is_err() {
                *writer = Writer::new(&head);
            } else if rng.bool() {
                match writer.clone().finish().unwrap().onto(&head) {
                    Ok(commit) => {
                        let (version, changes) = commit.into_parts();
                        (head, commits) = (version, commits + 1);
                        log.push(changes);
                    }
                    Err(error) if error.kind() == ErrorKind::Conflict => conflicts += 1,
                    Err(error) => panic!("{error}"),
                }
                *writer = Writer::new(&head);
            }
            if step % 50 == 49 {
                let mut reopened = Shelf::default().checkpoint(&snapshot, &std::mem::take(&mut log));
                assert_obeys_schema(&head);
                assert_eq!(content(&reopened), content(&head), "seed {seed}, step {step}");
                reopened.succeed(&head);
                (snapshot, head) = (reopened.clone(), reopened);
            }
        }
    }
    assert!(commits > 500 && conflicts > 50, "{commits} commits and {conflicts} conflicts");
}

#[test]
fn endless_updates_leave_one_value_in_a_snapshot() {
    let mut writer = Writer::new(&defined().0);
    let person = writer.being("person", 1).unwrap();
    let mut head = writer.finish().unwrap().into_parts().0;
    let mut sizes = Vec::new();
    for round in 0..1000 {
        let mut writer = Writer::new(&head);
        writer.update(person, "name", &format!("name {round:03}"));
        head = commit(writer, &head).unwrap();
        sizes.push(head.compacted().unwrap().save(&mut Shelf::default()).unwrap().len());
    }
    assert_eq!(sizes.iter().min(), sizes.iter().max());
    let reopened = Shelf::default().checkpoint(&head, &[]);
    assert_eq!(texts(&reopened, person, "name"), ["name 999"]);
    assert_eq!(reopened.find(ValueType::String, b"name 998").unwrap(), None);
}

#[test]
fn numbers_of_deleted_instances_are_not_reused_after_a_restart() {
    let mut writer = Writer::new(&defined().0);
    let first = writer.being("person", 1).unwrap();
    writer.remove_objects(&[first]).unwrap();
    let head = writer.finish().unwrap().into_parts().0;
    assert_eq!(Writer::new(&Shelf::default().checkpoint(&head, &[])).being("person", 1).unwrap(), first + 1);
}

#[test]
fn a_look_up_and_a_small_commit_read_little_of_a_snapshot() {
    let rng = &mut Rng::with_seed(0);
    let mut writer = Writer::new(&defined().0);
    let people = Vec::from_iter(writer.create_objects(writer.id("person"), 20_000).unwrap());
    let ids: Vec<Word> = people.iter().map(|_| rng.u64(..)).collect();
    let names: Vec<String> = ids.iter().map(Word::to_string).collect();
    let codes = writer.intern(ValueType::String, names.len(), |number| names[number].as_bytes()).unwrap();
    writer.add_has(writer.id("id"), &people, &ids).unwrap();
    writer.add_has(writer.id("name"), &people, &codes).unwrap();
    let key = TableKey::Has { owner: writer.id("person"), attribute: writer.id("id") };

    let mut shelf = Shelf::default();
    let head = shelf.checkpoint(&writer.finish().unwrap().into_parts().0, &[]);
    assert_eq!(shelf.verified.load(Ordering::Relaxed), 0);
    let mut found = Vec::new();
    head.table(key).probe(Direction::Reverse, ids[777], &mut found).unwrap();
    assert_eq!(found, [people[777]]);
    assert_eq!(texts(&head, found[0], "name"), [names[777].clone()]);

    let mut writer = Writer::new(&head);
    let new = writer.being("person", 5).unwrap();
    writer.give(new, "name", &names[5]).unwrap();
    writer.update(people[9], "name", "new");
    writer.remove_objects(&[people[10]]).unwrap();
    commit(writer, &head).unwrap();
    assert!(shelf.verified.load(Ordering::Relaxed) < 30);
}

#[test]
fn large_batches_do_the_same_on_any_number_of_threads() {
    let load = || {
        let rng = &mut Rng::with_seed(0);
        let mut writer = Writer::new(&defined().0);
        let mut beings = Vec::new();
        for label in ["person", "robot"] {
            beings.extend(writer.create_objects(writer.id(label), 17_000).unwrap());
        }
        let codes: Vec<Word> = (0..3).map(|text| writer.code(&text.to_string())).collect();
        let mut latest = BTreeMap::new();
        let repeating: Vec<Word> = beings.iter().map(|_| *rng.choice(&beings).unwrap()).collect();
        for owners in [&repeating, &beings] {
            let names: Vec<Word> = owners.iter().map(|_| *rng.choice(&codes).unwrap()).collect();
            writer.replace_has(writer.id("name"), owners, &names).unwrap();
            latest.extend(owners.iter().copied().zip(names));
            let names = writer.version().tables().filter(|(key, _)| matches!(key, TableKey::Has { .. }));
            let names = names.flat_map(|(_, table)| pairs(&table.flat(Direction::Forward).unwrap()));
            assert!(names.eq(latest.clone()));
        }
        rng.shuffle(&mut beings);
        let mut ids = Vec::from_iter(0..beings.len() as Word);
        let mut keyed = writer.clone();
        keyed.add_has(writer.id("id"), &beings, &ids).unwrap();
        let [first, last] = [beings.iter().min(), beings.iter().max()]
            .map(|end| beings.iter().position(|it| Some(it) == end).unwrap());
        ids[first] = ids[last];
        assert_eq!(writer.add_has(writer.id("id"), &beings, &ids).unwrap_err().kind(), ErrorKind::Constraint);
        content(&keyed.finish().unwrap().into_parts().0)
    };
    assert_eq!(load(), rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap().install(load));
}
