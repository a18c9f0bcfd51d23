//! Runs, tables and pools against the standard collections.

use std::collections::HashMap;

use fastrand::Rng;

use super::*;
use crate::store::pending::PendingToggles;
use crate::store::pool::{Pool, hash};
use crate::store::{Bounds, Table, Words};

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
    (0..[0, 1, 3, 70, 300, 1100][rng.usize(..6)]).map(|_| (key(rng), value(rng))).unzip()
}

fn random_run(rng: &mut Rng) -> (Run, BTreeSet<Pair>) {
    let (keys, values) = random_columns(rng);
    let run = Run::from_pairs(&keys, &values).unwrap();
    (if rng.bool() { run.packed().unwrap() } else { run }, keys.into_iter().zip(values).collect())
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
    for seed in 0..700 {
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
fn runs_find_keys_and_values_as_sets_do() {
    for seed in 0..700 {
        let rng = &mut Rng::with_seed(seed);
        let (run, model) = random_run(rng);
        let (all, view) = (Vec::from_iter(model.iter().copied()), run.view().unwrap());
        let Some(&(least, _)) = all.first() else { continue };
        let mut near = |word: Word| word.wrapping_add(rng.u64(..8) / 7);
        let keys: Vec<Word> = match seed % 3 {
            0 => (0..5).map(|offset| least.wrapping_add(offset)).collect(),
            1 => all.iter().rev().map(|pair| pair.0).collect(),
            _ => all.iter().map(|pair| near(pair.0)).collect(),
        };
        let list =
            |key: Word| model.range((key, 0)..=(key, Word::MAX)).map(|pair| pair.1).collect::<Vec<_>>();
        for (&key, span) in keys.iter().zip(run.spans(&keys).unwrap()) {
            assert_eq!(view.values.slice(span.range()).to_vec(), list(key), "seed {seed}");
        }
        if let Some(values) = run.sole_values(&keys).unwrap() {
            assert!(keys.iter().zip(values).all(|(&key, value)| list(key) == [value]), "seed {seed}");
        }
        let (bounds, from) =
            (Bounds::only(near(all[0].1)).with(all[all.len() / 2].1), rng.usize(..all.len()));
        let mut found = Vec::new();
        run.find_values(bounds, from..all.len(), &mut found).unwrap();
        let found = view.keys_at(&found).into_iter().zip(run.values_at(&found).unwrap());
        assert!(found.eq(all[from..].iter().copied().filter(|pair| bounds.contains(pair.1))), "seed {seed}");
    }
}

#[test]
fn a_column_is_merged_without_sorting_only_if_it_stays_one() {
    let keys: Vec<Word> = (0..3000).collect();
    let column = Run::from_pairs(&keys, &keys.iter().map(|key| key % 7).collect::<Vec<_>>()).unwrap();
    let updates = (0..1000).flat_map(|key| [(key, key % 7), (key, 9 + key)]).chain([(2000, 2000 % 7)]);
    for extra in [vec![], vec![(2500, 20)], vec![(2500, 20), (2500, 21)]] {
        let toggles = Run::from_toggles(&mut updates.clone().chain(extra).collect()).unwrap();
        let runs = [column.clone(), toggles];
        let expected = pairs(&Run::toggled(&runs).unwrap());
        assert_holds(&Run::toggled_to(&runs, expected.len()).unwrap(), &expected);
    }
}

#[test]
fn merges_and_intersections_agree_with_sets() {
    for seed in 0..120 {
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
    assert!(view.is_column() && run.bytes() == 0);
}

fn check_reads(table: &Table, model: &BTreeSet<Pair>, rng: &mut Rng, spread: Word) {
    assert_eq!(table.len(), model.len());
    for (direction, model) in [(Direction::Forward, model), (Direction::Reverse, &swapped(model))] {
        let (low, high) = (rng.u64(..spread), rng.u64(..spread));
        let mut found = vec![Word::MAX];
        table.probe(direction, low, &mut found).unwrap();
        assert!(found[1..].iter().eq(model.range((low, 0)..=(low, Word::MAX)).map(|pair| &pair.1)));
        let within = model.iter().filter(|pair| (low..=high).contains(&pair.0));
        assert_holds(&table.range(direction, Bounds { min: low, max: high }).unwrap(), within);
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
            let mut pending = PendingToggles::new(&table);
            let largest = [3, 30, 90][rng.usize(..3)];
            for _ in 0..[1, 3, 25][rng.usize(..3)] {
                let batch: BTreeSet<Pair> =
                    (0..rng.usize(1..largest)).map(|_| (rng.u64(..spread), rng.u64(..spread))).collect();
                model = &model ^ &batch;
                pending.toggle(&mut table, &Run::from_sorted(&Vec::from_iter(batch)), model.len()).unwrap();
                assert_ne!(table.stamp(), before.stamp());
            }
            check_reads(&table, &model, rng, spread);
            assert_holds(&pending.toggles(&mut table).unwrap(), &(&model ^ &model_before));
            table.settle().unwrap();
            assert!(table.runs().len() <= 12);
            check_reads(&table, &model, rng, spread);
            check_reads(&before, &model_before, rng, spread);
        }
    }
}

#[test]
fn pools_give_each_string_one_code() {
    let rng = &mut Rng::with_seed(0);
    let (mut pool, mut model) = (Pool::new(ValueType::String), HashMap::new());
    for _ in 0..300 {
        let batch: Vec<String> = (0..[1, 2, 80][rng.usize(..3)])
            .map(|_| rng.u32(..3000).to_string().repeat(rng.usize(..5)))
            .collect();
        assert_eq!(pool.find(batch[0].as_bytes()).unwrap(), model.get(&batch[0]).copied());
        // What a clone adds, as before a return to a savepoint, is not seen by the original.
        pool.clone().intern(1, 0.0, |_| b"abandoned").unwrap();
        let codes = pool.intern(batch.len(), rng.u8(..2).into(), |number| batch[number].as_bytes()).unwrap();
        if rng.u8(..30) == 0 {
            pool.close().unwrap();
            pool.settle().unwrap();
        }
        for (text, code) in batch.into_iter().zip(codes) {
            assert_eq!(pool.get(code).unwrap(), text.as_bytes());
            assert_eq!(*model.entry(text).or_insert(code), code);
        }
    }
    assert_eq!(model.values().max(), Some(&(model.len() as Word - 1)));
    assert!(pool.segment_count() <= 12);
    assert_eq!(pool.find(b"abandoned").unwrap(), None);
    pool.close().unwrap();
    pool.verify().unwrap();
}

#[test]
fn the_hash_that_files_rely_on_is_unchanged() {
    assert_eq!(
        [hash(b""), hash(b"Ann"), hash(b"a string of several words")],
        [3252358756103531530, 13589467860155789400, 11920305727531147896]
    );
}
