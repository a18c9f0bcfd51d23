//! The reducers, and the accumulators that compute them.
//!
//! A value comes with a weight, the number of rows that hold it, and accumulators merge, so the work
//! can be split between threads. The caller skips missing values.

use super::sum::{BinarySum, ExactSum};
use super::{
    DECIMAL_SCALE, Decimal, Value, ValueType, Word, double_to_word, evaluation_error, integer_to_word,
    word_to_double, word_to_integer,
};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reducer {
    Count,
    Sum,
    Min,
    Max,
    Mean,
    Median,
    Std,
    /// The fraction is from 0 to 1.
    Quantile(Decimal),
    /// These two have no [`Accumulator`]: the executor keeps their words.
    CountDistinct,
    List,
}

impl Reducer {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Count | Self::CountDistinct => "count",
            Self::Quantile(_) => "quantile",
            Self::List => "list",
            Self::Sum => "sum",
            Self::Min => "min",
            Self::Max => "max",
            Self::Mean => "mean",
            Self::Median => "median",
            Self::Std => "std",
        }
    }

    /// The type of the result, or `None` if the reducer does not take this type.
    pub(crate) fn result_type(self, input: ValueType) -> Option<ValueType> {
        match (self, input) {
            (Self::Count | Self::CountDistinct, _) => Some(ValueType::Integer),
            (Self::List, _) => input.list(),
            _ if input == ValueType::Boolean || !input.is_ordered() => None,
            (Self::Min | Self::Max, _) => Some(input),
            _ if !input.is_numeric() => None,
            (Self::Sum, _) | (Self::Mean | Self::Median | Self::Quantile(_), ValueType::Decimal) => {
                Some(input)
            }
            _ => Some(ValueType::Double),
        }
    }

    /// Whether the result is missing when there are no values.
    pub(crate) fn is_optional(self) -> bool {
        !matches!(self, Self::Count | Self::CountDistinct | Self::Sum | Self::List)
    }

    /// Whether the result depends only on which values there are, and not on how often each comes.
    pub(crate) fn ignores_repeats(self) -> bool {
        matches!(self, Self::Min | Self::Max | Self::CountDistinct)
    }

    /// For a reducer that picks from the sorted values, how far through them it goes.
    pub(crate) fn fraction(self) -> Option<Decimal> {
        match self {
            Self::Median => Decimal::new(5, 1),
            Self::Quantile(fraction) => Some(fraction),
            _ => None,
        }
    }
}

/// The state of one reducer over one group.
#[derive(Clone, Debug)]
pub(crate) struct Accumulator {
    reducer: Reducer,
    input: ValueType,
    count: u64,
    state: State,
}

#[derive(Clone, Debug)]
enum State {
    Count,
    Exact(ExactSum),
    Doubles(BinarySum),
    Moments {
        sum: BinarySum,
        squares: Box<BinarySum>,
    },
    /// Values that lie in their words are compared as words.
    Extreme {
        word: Option<Word>,
        value: Option<Value>,
    },
    /// The word of every number, while each has come with a weight of one.
    Words(Vec<Word>),
    /// The word of every number, with its weight.
    AllWords(Vec<(Word, u64)>),
    /// Every decimal, with its weight, once one of them does not lie in a word.
    AllDecimals(Vec<(Decimal, u64)>),
}

impl Accumulator {
    /// `input` is a type that the reducer [takes](Reducer::result_type). `count` ignores it.
    pub(crate) fn new(reducer: Reducer, input: ValueType) -> Self {
        let state = match (reducer, input) {
            (Reducer::Count | Reducer::CountDistinct | Reducer::List, _) => State::Count,
            (Reducer::Sum | Reducer::Mean, ValueType::Double) => State::Doubles(BinarySum::default()),
            (Reducer::Sum | Reducer::Mean, _) => State::Exact(ExactSum::default()),
            (Reducer::Std, _) => State::Moments { sum: BinarySum::default(), squares: Box::default() },
            (Reducer::Min | Reducer::Max, _) => State::Extreme { word: None, value: None },
            (Reducer::Median | Reducer::Quantile(_), _) => State::Words(Vec::new()),
        };
        Self { reducer, input, count: 0, state }
    }

    /// The memory that it owns, beside its own size.
    #[inline]
    pub(crate) fn heap_bytes(&self) -> usize {
        match &self.state {
            State::Count | State::Exact(_) => 0,
            State::Doubles(sum) => sum.heap_bytes(),
            State::Moments { sum, squares } => {
                sum.heap_bytes() + size_of::<BinarySum>() + squares.heap_bytes()
            }
            State::Extreme { value, .. } => value.as_ref().map_or(0, Value::heap_bytes),
            // Finishing sorts a copy.
            State::Words(all) => 2 * all.capacity() * size_of::<Word>(),
            State::AllWords(all) => 2 * all.capacity() * size_of::<(Word, u64)>(),
            State::AllDecimals(all) => 2 * all.capacity() * size_of::<(Decimal, u64)>(),
        }
    }

    /// Counts rows, which is all that `count` needs.
    #[inline]
    pub(crate) fn add_rows(&mut self, weight: u64) -> Result<()> {
        self.count =
            self.count.checked_add(weight).ok_or_else(|| overflow(Reducer::Count, ValueType::Integer))?;
        Ok(())
    }

    /// Adds a value of the input type, given as a word that is not pooled.
    #[inline]
    pub(crate) fn add_inline(&mut self, word: Word, weight: u64) -> Result<()> {
        use ValueType::{Double, Integer};
        match (&mut self.state, self.input) {
            _ if weight == 0 || self.count.checked_add(weight).is_none() => {}
            (State::Exact(sum), Integer) => sum.add_integer(word_to_integer(word), weight),
            (State::Doubles(sum), _) => sum.add(word_to_double(word), weight),
            (State::Moments { sum, squares }, Integer | Double) => {
                let double =
                    if self.input == Double { word_to_double(word) } else { word_to_integer(word) as f64 };
                sum.add(double, weight);
                squares.add_square(double, weight);
            }
            (State::Extreme { word: best, .. }, _) => keep_extreme_word(self.reducer, best, word),
            (State::Words(all), _) if weight == 1 => all.push(word),
            (State::Words(_), _) => {
                self.weigh_words();
                return self.add_inline(word, weight);
            }
            (State::AllWords(all), _) => all.push((word, weight)),
            _ => return self.add(&Value::from_inline(self.input, word), weight),
        }
        self.add_rows(weight)
    }

    /// Adds some doubles, given as terms that make up their sum and the sum of their squares. A term is an integer
    /// and the power of two that it counts.
    pub(crate) fn add_sums(
        &mut self,
        rows: u64,
        terms: impl Iterator<Item = (i64, i32)>,
        square_terms: impl Iterator<Item = (i64, i32)>,
    ) -> Result<()> {
        if let State::Doubles(sum) | State::Moments { sum, .. } = &mut self.state {
            terms.for_each(|term| sum.add_multiple(term));
        }
        if let State::Moments { squares, .. } = &mut self.state {
            square_terms.for_each(|term| squares.add_multiple(term));
        }
        self.add_rows(rows)
    }

    /// Adds a value that casts to the input type.
    pub(crate) fn add(&mut self, value: &Value, weight: u64) -> Result<()> {
        if weight == 0 {
            return Ok(());
        }
        self.add_rows(weight)?;
        self.unpack_decimals();
        let reducer = self.reducer;
        let refused = || evaluation_error(format!("`{}` cannot take {}", reducer.name(), value.abridged()));
        let double = || value.to_double().ok_or_else(refused);
        let decimal = || value.to_decimal().ok_or_else(refused);
        match &mut self.state {
            State::Count | State::Words(_) => {}
            State::Exact(sum) => sum.add_decimal(decimal()?, weight),
            State::Doubles(sum) => sum.add(double()?, weight),
            State::Moments { sum, squares } => {
                sum.add(double()?, weight);
                squares.add_square(double()?, weight);
            }
            State::Extreme { value: best, .. } => keep_extreme(reducer, best, value),
            State::AllWords(all) => match (self.input, value) {
                (ValueType::Integer, &Value::Integer(integer)) => {
                    all.push((integer_to_word(integer), weight))
                }
                (ValueType::Integer, _) => return Err(refused()),
                _ => all.push((double_to_word(double()?), weight)),
            },
            State::AllDecimals(all) => all.push((decimal()?, weight)),
        }
        Ok(())
    }

    fn weigh_words(&mut self) {
        if let State::Words(all) = &self.state {
            self.state = State::AllWords(all.iter().map(|&word| (word, 1)).collect());
        }
    }

    fn unpack_decimals(&mut self) {
        self.weigh_words();
        if let (State::AllWords(all), ValueType::Decimal) = (&self.state, self.input) {
            self.state =
                State::AllDecimals(all.iter().map(|&(word, weight)| (decimal_in(word), weight)).collect());
        }
    }

    /// Takes in another accumulator of the same reducer and input type.
    pub(crate) fn merge(&mut self, mut other: Self) -> Result<()> {
        if matches!((&self.state, &other.state), (State::AllDecimals(_), _) | (_, State::AllDecimals(_))) {
            self.unpack_decimals();
            other.unpack_decimals();
        } else if matches!((&self.state, &other.state), (State::AllWords(_), _) | (_, State::AllWords(_))) {
            self.weigh_words();
            other.weigh_words();
        }
        self.add_rows(other.count)?;
        match (&mut self.state, other.state) {
            (State::Exact(sum), State::Exact(other)) => sum.merge(other),
            (State::Doubles(sum), State::Doubles(other)) => sum.merge(&other),
            (State::Moments { sum, squares }, State::Moments { sum: other_sum, squares: other_squares }) => {
                sum.merge(&other_sum);
                squares.merge(&other_squares);
            }
            (State::Extreme { word, value }, State::Extreme { word: other_word, value: other_value }) => {
                other_word.into_iter().for_each(|other| keep_extreme_word(self.reducer, word, other));
                other_value.iter().for_each(|other| keep_extreme(self.reducer, value, other));
            }
            (State::Words(all), State::Words(other)) => all.extend(other),
            (State::AllWords(all), State::AllWords(other)) => all.extend(other),
            (State::AllDecimals(all), State::AllDecimals(other)) => all.extend(other),
            _ => {}
        }
        Ok(())
    }

    /// The result, which is missing if there were too few values.
    pub(crate) fn finish(self) -> Result<Option<Value>> {
        let Self { reducer, input, count, state } = self;
        if (count == 0 && reducer.is_optional()) || (count == 1 && reducer == Reducer::Std) {
            return Ok(None);
        }
        let finite = |double: f64| double.is_finite().then_some(Value::Double(double));
        let mean = |sum: ExactSum, count| match input {
            ValueType::Integer => finite(sum.integer_mean(count)),
            _ => sum.decimal_mean(count).map(Value::from),
        };
        let fraction = reducer.fraction().unwrap_or_default();
        let result = match state {
            State::Count => i64::try_from(count).ok().map(Value::from),
            State::Exact(sum) if reducer == Reducer::Mean => mean(sum, count),
            State::Exact(sum) if input == ValueType::Integer => sum.total().map(|total| total.floor().into()),
            State::Exact(sum) => sum.total().map(Value::from),
            State::Doubles(sum) if reducer == Reducer::Mean => finite(sum.total().rounded() / count as f64),
            State::Doubles(sum) => finite(sum.total().rounded()),
            State::Moments { sum, squares } => finite(BinarySum::deviation(&sum, &squares, count)),
            State::Extreme { word, mut value } => {
                word.into_iter()
                    .for_each(|word| keep_extreme(reducer, &mut value, &Value::from_inline(input, word)));
                value
            }
            State::Words(mut all) => {
                let (rank, share) = point(count, fraction);
                let (_, &mut low, above) = all.select_nth_unstable(rank as usize);
                let high = above.iter().copied().min().filter(|_| share > 0).unwrap_or(low);
                between_words(input, [low, high], share)
            }
            State::AllWords(mut all) => {
                let (neighbours, share) = neighbours(&mut all, count, fraction);
                between_words(input, neighbours, share)
            }
            State::AllDecimals(mut all) => {
                let (neighbours, share) = neighbours(&mut all, count, fraction);
                between(neighbours, share).map(Value::from)
            }
        };
        result.map(Some).ok_or_else(|| overflow(reducer, reducer.result_type(input).unwrap_or(input)))
    }
}

#[cold]
fn overflow(reducer: Reducer, result_type: ValueType) -> Error {
    evaluation_error(format!("`{}` overflows the range of {}", reducer.name(), result_type.with_article()))
}

#[inline]
fn keep_extreme_word(reducer: Reducer, best: &mut Option<Word>, word: Word) {
    if best.is_none_or(|best| if reducer == Reducer::Min { word < best } else { word > best }) {
        *best = Some(word);
    }
}

fn keep_extreme(reducer: Reducer, best: &mut Option<Value>, value: &Value) {
    let is_better = |best: &Value| {
        // One instant in two zones is a tie, which must not be left to the order of the rows.
        let ordering = value.sort_order(best).then_with(|| value.pack().cmp(&best.pack()));
        if reducer == Reducer::Min { ordering.is_lt() } else { ordering.is_gt() }
    };
    if best.as_ref().is_none_or(is_better) {
        *best = Some(value.clone());
    }
}

/// The point that is `fraction` of the way through `count` values in order: the rank before it, and the share of the
/// next in it, in a decimal's units. At 0.9 of five values the point is 3.6: rank 3, and a share of 0.6.
fn point(count: u64, fraction: Decimal) -> (u64, u64) {
    let (point, one) = (fraction.units() as u128 * u128::from(count - 1), u128::from(Decimal::ONE));
    ((point / one) as u64, (point % one) as u64)
}

fn between_words(value_type: ValueType, words: [Word; 2], share: u64) -> Option<Value> {
    let finite = |double: f64| double.is_finite().then_some(Value::Double(double));
    match value_type {
        ValueType::Integer => {
            between(words.map(|word| word_to_integer(word).into()), share).map(|exact| exact.to_f64().into())
        }
        ValueType::Decimal => between(words.map(decimal_in), share).map(Value::from),
        _ => {
            let ([low, high], share) = (words.map(word_to_double), share as f64 / Decimal::ONE as f64);
            match low + share * (high - low) {
                _ if share == 0.5 => finite(low.midpoint(high)),
                // The gap between two doubles can be too wide to be one.
                result => finite(result).or(finite(low * (1.0 - share) + high * share)),
            }
        }
    }
}

/// The values on either side of a [`point`], and the share of the second in it.
fn neighbours<T: Copy + Ord>(all: &mut [(T, u64)], count: u64, fraction: Decimal) -> ([T; 2], u64) {
    let (rank, share) = point(count, fraction);
    let low = select(all, rank);
    ([low, if share == 0 { low } else { select(all, rank + 1) }], share)
}

fn decimal_in(word: Word) -> Decimal {
    Decimal::from_scaled(word_to_integer(word), DECIMAL_SCALE)
}

fn between([low, high]: [Decimal; 2], share: u64) -> Option<Decimal> {
    let mut sum = ExactSum::default();
    sum.add_decimal(low, Decimal::ONE - share);
    sum.add_decimal(high, share);
    sum.decimal_mean(Decimal::ONE)
}

/// The value with `rank` others before it in order, weights counted, in linear time.
fn select<T: Copy + Ord>(mut all: &mut [(T, u64)], mut rank: u64) -> T {
    loop {
        let (below, &mut (pivot, weight), above) = all.select_nth_unstable(all.len() / 2);
        let weight_below: u64 = below.iter().map(|(_, weight)| weight).sum();
        if rank < weight_below {
            all = below;
        } else if rank < weight_below + weight {
            return pivot;
        } else {
            rank -= weight_below + weight;
            all = above;
        }
    }
}
