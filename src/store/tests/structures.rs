//! Runs, tables and pools against the standard collections.

use std::collections::HashMap;

use fastrand::Rng;

use super::*;
use crate::store::pool::{Pool, hash};
use crate::store::table::Draft;
use crate::store::{Table, Words};

/// Makes words of one of the shapes that choose an encoding or a way to sort.
fn word_maker(rng: &mut Rng) -> impl FnMut(&mut Rng) -> Word + use<> {
    let spread = [1, 5, 300, 3000, 1 << 20, 1 << 33, Word::MAX][rng.usize(..7)];
    let base = [0, 1 << 40, Word::MAX][rng.usize(..3)].min(Word::MAX - (spread - 1));
    let (counting, mut count) = (rng.u8(..4) == 0, 0);
    move |rng| {
        count += 1;
        base + if counting { count % spread } else { rng.u64(..spread) }
    }
}

fn random_columns(rng: &mut Rng) -> (Vec<Word>, Vec<Word>) {
    let (mut key, mut value) = (word_maker(rng), word_maker(rng));
    (0..[0, 1, 3, 70, 400][rng.usize(..5)]).map(|_| (key(rng), value(rng))).unzip()
}

fn random_run(rng: &mut Rng) -> (Run, BTreeSet<Pair>) {
    let (keys, values) = random_columns(rng);
    (Run::from_pairs(&keys, &values).unwrap(), keys.into_iter().zip(values).collect())
}

fn swapped(set: &BTreeSet<Pair>) -> BTreeSet<Pair> {
    set.iter().map(|&(key, value)| (value, key)).collect()
}

#[track_caller]
fn assert_holds<'a>(run: &Run, expected: impl IntoIterator<Item = &'a Pair>) {
    assert_eq!(pairs(run), expected.into_iter().copied().collect::<Vec<_>>());
}

#[test]
fn runs_hold_their_pairs_in_both_directions() {
    for seed in 0..1500 {
        let (run, model) = random_run(&mut Rng::with_seed(seed));
        assert_holds(&run, &model);
        assert_holds(&run.transpose().unwrap(), &swapped(&model));
        assert_holds(
            &run.value_set().unwrap(),
            &model.iter().map(|pair| (pair.1, pair.1)).collect::<BTreeSet<_>>(),
        );
        assert_holds(
            &run.key_set().unwrap(),
            &model.iter().map(|pair| (pair.0, pair.0)).collect::<BTreeSet<_>>(),
        );
        assert!(model.iter().all(|&(key, value)| run.contains(key, value).unwrap()));
    }
}

#[test]
fn merges_and_intersections_agree_with_sets() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let (runs, models): (Vec<_>, Vec<_>) =
            (0..[2, 3, 9, 20][rng.usize(..4)]).map(|_| random_run(rng)).unzip();
        assert_holds(&Run::union(&runs).unwrap(), models.iter().flatten().collect::<BTreeSet<_>>());
        let odd = models.iter().fold(BTreeSet::new(), |odd, model| &odd ^ model);
        let toggled = Run::toggled(&runs).unwrap();
        assert_holds(&toggled, &odd);
        assert_holds(&toggled.intersect(&runs[0]).unwrap(), &(&odd & &models[0]));
    }
}

#[test]
fn consecutive_pairs_need_no_arrays() {
    let keys: Vec<Word> = (7..5000).collect();
    let run = Run::from_words(&keys).unwrap();
    let view = run.view().unwrap();
    assert!(matches!(
        (view.keys, view.starts, view.values),
        (Words::Range { .. }, None, Words::Range { .. })
    ));
}

fn check_reads(table: &Table, model: &BTreeSet<Pair>, rng: &mut Rng, spread: Word) {
    assert_eq!(table.len(), model.len());
    for (direction, model) in [(Direction::Forward, model), (Direction::Reverse, &swapped(model))] {
        let (low, high) = (rng.u64(..spread), rng.u64(..spread));
        let mut found = vec![Word::MAX];
        table.probe(direction, low, &mut found).unwrap();
        assert!(found[1..].iter().eq(model.range((low, 0)..=(low, Word::MAX)).map(|pair| &pair.1)));
        let within = model.iter().filter(|pair| (low..=high).contains(&pair.0));
        assert_holds(&table.range(direction, low..=high).unwrap(), within);
        let keys: BTreeSet<Word> = (0..rng.usize(..30)).map(|_| rng.u64(..spread)).collect();
        let selected = table.select(direction, Words::Wide(&Vec::from_iter(keys.iter().copied()))).unwrap();
        assert_holds(&selected, model.iter().filter(|pair| keys.contains(&pair.0)));
        if rng.u8(..8) == 0 {
            assert_holds(&table.flat(direction).unwrap(), model);
        }
    }
    let pair = (rng.u64(..spread), rng.u64(..spread));
    assert_eq!(table.contains(pair.0, pair.1).unwrap(), model.contains(&pair));
}

#[test]
fn tables_agree_with_sets_through_any_writes() {
    for (seed, spread) in [(0, 12), (1, 40), (2, 40), (3, 2000)] {
        let rng = &mut Rng::with_seed(seed);
        let (mut table, mut model) = (Table::default(), BTreeSet::new());
        for _ in 0..40 {
            let (before, model_before) = (table.clone(), model.clone());
            let mut draft = Draft::new(&table);
            let largest = [3, 30, 90][rng.usize(..3)];
            for _ in 0..[1, 3, 25][rng.usize(..3)] {
                let batch: BTreeSet<Pair> =
                    (0..rng.usize(1..largest)).map(|_| (rng.u64(..spread), rng.u64(..spread))).collect();
                model = &model ^ &batch;
                draft.toggle(&mut table, &Run::from_sorted(&Vec::from_iter(batch)), model.len()).unwrap();
                assert_ne!(table.stamp(), before.stamp());
            }
            check_reads(&table, &model, rng, spread);
            assert_holds(&draft.toggles(&mut table).unwrap(), &(&model ^ &model_before));
            table.settle().unwrap();
            assert!(table.run_count() <= 12);
            check_reads(&table, &model, rng, spread);
            check_reads(&before, &model_before, rng, spread);
        }
    }
}

#[test]
fn pools_give_each_string_one_code() {
    let rng = &mut Rng::with_seed(0);
    let (mut pool, mut model) = (Pool::default(), HashMap::new());
    for _ in 0..300 {
        let batch: Vec<String> = (0..[1, 2, 80][rng.usize(..3)])
            .map(|_| rng.u32(..3000).to_string().repeat(rng.usize(..5)))
            .collect();
        let mut codes = Vec::new();
        assert_eq!(pool.find(batch[0].as_bytes()).unwrap(), model.get(&batch[0]).copied());
        pool.intern(batch.iter().map(String::as_bytes), &mut codes).unwrap();
        for (text, code) in batch.into_iter().zip(codes) {
            assert_eq!(pool.get(code).unwrap(), text.as_bytes());
            assert_eq!(*model.entry(text).or_insert(code), code);
        }
    }
    assert_eq!(model.values().max(), Some(&(model.len() as Word - 1)));
    assert!(pool.segment_count() <= 12);
    pool.verify().unwrap();
}

#[test]
fn the_hash_that_files_rely_on_is_unchanged() {
    assert_eq!(
        [hash(b""), hash(b"Ann"), hash(b"a string of several words")],
        [3252358756103531530, 13589467860155789400, 11920305727531147896]
    );
}
