//! The table of built-in functions, and what follows from it.

use chrono::{Datelike, Timelike};

use super::call::{Call, Host, Outcome, value};
use super::signature::Gives::{self, Always, Difference, Item, Same, Shared, Widest};
use super::signature::Takes;
use super::{convert, lists, math, patterns, text, time};
use crate::error::{Error, ErrorKind, Result};
use crate::value::ValueType::{
    self, Boolean, Date, Datetime, DatetimeTz, Decimal, Double, Integer, StringList,
};
use crate::value::{Comparator, Value};

/// A built-in function, as an editor or a manual shows it. One that takes two numbers of arguments is here twice.
///
/// ```
/// let lower = typelog::BuiltinFunction::all().find(|function| function.name() == "lower").unwrap();
/// assert_eq!(lower.long_name().as_deref(), Some("std::string::lower"));
/// assert_eq!(lower.signature(), "lower(s: string) -> string");
/// ```
#[derive(Debug)]
pub struct BuiltinFunction {
    pub(super) builtin: Builtin,
    namespace: &'static str,
    name: &'static str,
    parameters: &'static [(&'static str, Takes)],
    gives: Gives,
    traits: u8,
    compute: fn(Call) -> Outcome,
    description: &'static str,
}

const NONE: u8 = 0;
/// TypeDB 3.12 has it, so no user's function can have its name.
const IN_TYPEDB: u8 = 1;
/// Ordinary values can make it fail.
const PARTIAL: u8 = 2;
/// Its last parameter can be repeated.
const VARIADIC: u8 = 4;
/// It is written with symbols or keywords, and its name is only for messages.
const SYNTAX: u8 = 8;

const TEXT: Gives = Always(ValueType::String);

macro_rules! builtins {
    ($($namespace:literal {$(
        $variant:ident $name:literal ($($parameter:ident: $takes:ident),*) -> $gives:expr,
        $traits:expr, $compute:expr, $description:literal;
    )*})*) => {
        /// A row of the table.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Builtin {$($($variant,)*)*}

        pub(super) static TABLE: &[BuiltinFunction] = &[$($(BuiltinFunction {
            builtin: Builtin::$variant,
            namespace: $namespace,
            name: $name,
            parameters: &[$((stringify!($parameter), Takes::$takes)),*],
            gives: $gives,
            traits: $traits,
            compute: $compute,
            description: $description,
        },)*)*];
    };
}

builtins! {
    "std::string" {
        Len "len" (s: TextOrList) -> Always(Integer), IN_TYPEDB, text::len,
            "The number of code points, or of a list's items";
        Lower "lower" (s: Text) -> TEXT, NONE, |call| value(call.text(0).to_lowercase()),
            "In lower case, by Unicode's rules";
        Upper "upper" (s: Text) -> TEXT, NONE, |call| value(call.text(0).to_uppercase()),
            "In upper case, by Unicode's rules, so `ß` becomes `SS`";
        Trim "trim" (s: Text) -> TEXT, NONE, |call| value(call.text(0).trim()),
            "Without Unicode's white space at either end";
        Substring "substring" (s: Text, start: Integer, length: Integer) -> TEXT, PARTIAL, text::substring,
            "Cut short at the end of `s`. A negative start or length is an error";
        Suffix "substring" (s: Text, start: Integer) -> TEXT, PARTIAL, text::substring,
            "From `start` to the end";
        Replace "replace" (s: Text, old: Text, new: Text) -> TEXT, NONE, text::replace,
            "Every occurrence, taken literally. An empty `old` changes nothing";
        StartsWith "starts_with" (s: Text, t: Text) -> Always(Boolean), NONE,
            |call| value(call.text(0).starts_with(call.text(1))),
            "Whether `s` starts with `t`. Case matters";
        EndsWith "ends_with" (s: Text, t: Text) -> Always(Boolean), NONE,
            |call| value(call.text(0).ends_with(call.text(1))),
            "Whether `s` ends with `t`. Case matters";
        Split "split" (s: Text, separator: Text) -> Always(StringList), NONE, text::split,
            "The parts, empty ones too. An empty separator gives the code points";
        Join "join" (list: TextList, separator: Text) -> TEXT, NONE, text::join,
            "The items, with the separator between them";
        RegexExtract "regex_extract" (s: Text, pattern: Pattern, group: Integer) -> TEXT, NONE, patterns::extract,
            "That group of the first match, or missing. Group 0 is the whole match";
        RegexReplace "regex_replace" (s: Text, pattern: Pattern, new: Text) -> TEXT, NONE, patterns::replace,
            "Every match. In `new`, `$1` and `${name}` stand for groups, and `$$` for `$`";
    }
    "std::time" {
        Year "year" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).year()),
            "The year";
        Quarter "quarter" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).quarter()),
            "1 to 4";
        Month "month" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).month()),
            "1 to 12";
        Day "day" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).day()),
            "The day of the month, from 1";
        Hour "hour" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).hour()),
            "0 to 23";
        Minute "minute" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).minute()),
            "0 to 59";
        Second "second" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).second()),
            "0 to 59, without the fraction";
        DayOfWeek "day_of_week" (t: Time) -> Always(Integer), NONE,
            |call| value(time::clock(call).weekday().number_from_monday()),
            "Monday is 1, and Sunday 7";
        DayOfYear "day_of_year" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).ordinal()),
            "1 to 366";
        Week "week" (t: Time) -> Always(Integer), NONE, |call| value(time::clock(call).iso_week().week()),
            "The ISO week, 1 to 53";
        Truncate "truncate" (t: Time, unit: Unit) -> Same, NONE, time::truncate,
            "The start of the `\"year\"`, `\"quarter\"`, `\"month\"`, `\"week\"`, `\"day\"`, `\"hour\"`, \
             `\"minute\"` or `\"second\"`";
        DaysBetween "days_between" (a: Time, b: Time) -> Difference, NONE,
            |call| value(time::elapsed(call).num_days()),
            "Whole days of 24 hours from `a` to `b`, toward zero. Negative if `b` is earlier";
        SecondsBetween "seconds_between" (a: Time, b: Time) -> Difference, NONE,
            |call| value(time::elapsed(call).num_seconds()),
            "Whole seconds, likewise";
        InZone "in_zone" (t: Time, zone: Zone) -> Always(DatetimeTz), NONE, time::in_zone,
            "A datetime-tz's instant in that zone, or a datetime's clock time there. The zone is a name such as \
             `\"Europe/London\"`, or an offset";
        FormatTime "format_time" (t: Time, format: Format) -> TEXT, NONE, time::format,
            "As `strftime` writes it, such as `\"%d.%m.%Y\"`";
        Now "now" () -> Always(DatetimeTz), NONE, time::now,
            "The query's start, in UTC";
        QueryTimestamp "query_timestamp" () -> Always(DatetimeTz), NONE, time::now,
            "The same as `now`";
    }
    "std::math" {
        Abs "abs" (n: Number) -> Same, IN_TYPEDB, math::abs,
            "Without its sign";
        Ceil "ceil" (n: Fraction) -> Always(Integer), IN_TYPEDB, math::ceil,
            "Rounded up";
        Floor "floor" (n: Fraction) -> Always(Integer), IN_TYPEDB, math::floor,
            "Rounded down";
        Round "round" (n: Fraction) -> Always(Integer), IN_TYPEDB, math::round,
            "The nearest integer, with ties to even";
        RoundTo "round" (n: Number, places: Integer) -> Same, NONE, math::round_to,
            "To that many places, with ties to even. -2 gives hundreds. An integer takes no positive number of places";
        Min "min" (a: Number, b: Number) -> Shared, IN_TYPEDB, math::min,
            "The lesser of two numbers of one value type";
        Max "max" (a: Number, b: Number) -> Shared, IN_TYPEDB, math::max,
            "The greater";
        Sqrt "sqrt" (n: Number) -> Always(Double), PARTIAL, |call| math::real(call, f64::sqrt),
            "The square root";
        Exp "exp" (n: Number) -> Always(Double), PARTIAL, |call| math::real(call, f64::exp),
            "e to that power";
        Ln "ln" (n: Number) -> Always(Double), PARTIAL, |call| math::real(call, f64::ln),
            "The natural logarithm";
        Log10 "log10" (n: Number) -> Always(Double), PARTIAL, |call| math::real(call, f64::log10),
            "The logarithm to base 10";
    }
    "std::convert" {
        ToString "to_string" (x: Any) -> TEXT, NONE, |call| value(call.arguments[0].plain().to_string()),
            "The plain form: `19.99`, with no `dec`";
        ToInteger "to_integer" (x: TextNumberOrBoolean) -> Always(Integer), PARTIAL, convert::to_integer,
            "Toward zero. `true` is 1";
        ToDouble "to_double" (x: TextOrNumber) -> Always(Double), PARTIAL, convert::to_double,
            "The nearest double";
        ToDecimal "to_decimal" (x: TextOrNumber) -> Always(Decimal), PARTIAL, convert::to_decimal,
            "A double gives the digits that it prints as, to 19 places";
        ToDate "to_date" (x: TextOrTime) -> Always(Date), PARTIAL, convert::to_date,
            "Without the time of day";
        ToDatetime "to_datetime" (x: TextOrTime) -> Always(Datetime), PARTIAL, convert::to_datetime,
            "A date's midnight, or the time on a datetime-tz's clock";
    }
    "" {
        If "if" (test: Boolean, then: Any, otherwise: Any) -> Widest, NONE, by_the_executor,
            "The test is a comparison, `isset $x` or a boolean. Only the chosen side is computed";
        Coalesce "coalesce" (x: Any) -> Widest, VARIADIC, by_the_executor,
            "The first that is not missing. Those after it are not computed";
        Iid "iid" (x: Instance) -> TEXT, IN_TYPEDB, by_the_executor,
            "An instance's identifier";
        Label "label" (t: Type) -> TEXT, IN_TYPEDB, by_the_executor,
            "A type's label";

        List "[]" (item: Any) -> Gives::List, SYNTAX | VARIADIC, lists::of, "";
        Index "[i]" (list: List, position: Integer) -> Item, SYNTAX | PARTIAL, lists::index, "";
        Slice "[i..j]" (list: List, start: Integer, end: Integer) -> Same, SYNTAX | PARTIAL, lists::slice, "";
        Isset "isset" (x: Any) -> Always(Boolean), SYNTAX, by_the_executor, "";
        Equal "==" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        NotEqual "!=" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        Less "<" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        LessOrEqual "<=" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        Greater ">" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        GreaterOrEqual ">=" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        Contains "contains" (a: Any, b: Any) -> Always(Boolean), SYNTAX, compare, "";
        Like "like" (s: Any, pattern: Pattern) -> Always(Boolean), SYNTAX, patterns::is_match, "";
    }
}

/// For the functions that look at a row, or that leave some arguments uncomputed.
fn by_the_executor(call: Call) -> Outcome {
    Err(Error::new(ErrorKind::Internal, format!("`{}` cannot be applied to values", call.name)))
}

fn compare(call: Call) -> Outcome {
    let is_named = |(_, comparator): &&(Builtin, Comparator)| comparator.symbol() == call.name;
    let (left, right) = (&call.arguments[0], &call.arguments[1]);
    value(COMPARISONS.iter().find(is_named).is_some_and(|(_, comparator)| comparator.holds(left, right)))
}

const COMPARISONS: [(Builtin, Comparator); 7] = [
    (Builtin::Equal, Comparator::Equal),
    (Builtin::NotEqual, Comparator::NotEqual),
    (Builtin::Less, Comparator::Less),
    (Builtin::LessOrEqual, Comparator::LessOrEqual),
    (Builtin::Greater, Comparator::Greater),
    (Builtin::GreaterOrEqual, Comparator::GreaterOrEqual),
    (Builtin::Contains, Comparator::Contains),
];

impl BuiltinFunction {
    /// Every function that a query can call by name, grouped by namespace.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        TABLE.iter().filter(|function| function.traits & SYNTAX == 0)
    }

    /// Its bare name, such as `lower`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// Its name with its namespace, such as `std::string::lower`. `if` and a few others have none.
    pub fn long_name(&self) -> Option<String> {
        (!self.namespace.is_empty()).then(|| format!("{}::{}", self.namespace, self.name))
    }

    /// What it takes and gives, such as `lower(s: string) -> string`.
    pub fn signature(&self) -> String {
        let mut parameters: Vec<String> =
            self.parameters.iter().map(|(name, takes)| format!("{name}: {}", takes.name())).collect();
        parameters.extend((self.traits & VARIADIC != 0).then(|| "...".to_owned()));
        format!("{}({}) -> {}", self.name, parameters.join(", "), self.gives.name())
    }

    /// What it computes, in a line of Markdown.
    pub fn description(&self) -> &'static str {
        self.description
    }
}

impl Builtin {
    pub(crate) fn function(self) -> &'static BuiltinFunction {
        &TABLE[self as usize]
    }

    fn is(self, wanted: u8) -> bool {
        self.function().traits & wanted != 0
    }

    pub(crate) fn name(self) -> &'static str {
        self.function().name
    }

    /// The functions with this bare name, which differ in their numbers of arguments.
    pub(crate) fn named(name: &str) -> impl Iterator<Item = Self> {
        BuiltinFunction::all().filter(move |function| function.name == name).map(|function| function.builtin)
    }

    /// The function that gives a comparison's outcome as a boolean.
    pub(crate) fn comparing(comparator: Comparator) -> Self {
        COMPARISONS.iter().find(|each| each.1 == comparator).expect("every comparator is listed").0
    }

    pub(crate) fn comparator(self) -> Option<Comparator> {
        COMPARISONS.iter().find(|each| each.0 == self).map(|each| each.1)
    }

    /// Whether it is one of the forms that can be the test of an `if`.
    pub(crate) fn is_test(self) -> bool {
        matches!(self, Self::Isset | Self::Like) || self.comparator().is_some()
    }

    /// A call as a query would have it.
    pub(crate) fn written(self, arguments: &[String]) -> String {
        match (self, arguments) {
            (Self::List, items) => format!("[{}]", items.join(", ")),
            (Self::Index | Self::Slice, [list, positions @ ..]) => {
                format!("{list}[{}]", positions.join(".."))
            }
            (Self::Isset, [variable]) => format!("isset {variable}"),
            (_, [left, right]) if self.is_test() => format!("{left} {} {right}", self.name()),
            _ => format!("{}({})", self.name(), arguments.join(", ")),
        }
    }

    pub(crate) fn is_in_typedb(self) -> bool {
        self.is(IN_TYPEDB)
    }

    pub(crate) fn is_partial(self) -> bool {
        self.is(PARTIAL)
    }

    /// The number of arguments, and whether there may be more.
    pub(crate) fn arity(self) -> (usize, bool) {
        (self.function().parameters.len(), self.is(VARIADIC))
    }

    pub(crate) fn takes_count(self, count: usize) -> bool {
        let (least, more) = self.arity();
        count == least || (more && count > least)
    }

    pub(crate) fn takes(self, position: usize) -> Takes {
        let parameters = self.function().parameters;
        parameters.get(position).or(parameters.last()).map_or(Takes::Any, |parameter| parameter.1)
    }

    /// Whether the function can have a result though this argument is missing, or is never computed.
    pub(crate) fn is_lazy_in(self, position: usize) -> bool {
        matches!((self, position), (Self::If, 1..) | (Self::Coalesce | Self::Isset, _))
    }

    /// The type to which an argument must be widened first, given the type of the result.
    pub(crate) fn widens(self, position: usize, result: ValueType) -> Option<ValueType> {
        let is_chosen =
            matches!(self.function().gives, Widest | Gives::List) && self.takes(position) == Takes::Any;
        if self == Self::List { result.item() } else { is_chosen.then_some(result) }
    }

    /// The type of the result, for the right number of arguments. The error is a message.
    pub(crate) fn result_type(self, given: &[ValueType]) -> Result<ValueType, String> {
        let BuiltinFunction { name, parameters, gives, .. } = self.function();
        let subject = || match self {
            Self::List => "a list".to_owned(),
            _ => format!("`{name}`"),
        };
        if let Some(position) =
            (0..given.len()).find(|&position| !self.takes(position).accepts(given[position]))
        {
            let (wanted, found) = (self.takes(position).described(), given[position].with_article());
            let place = if parameters.len() > 1 {
                format!(" as `{}`", parameters[position].0)
            } else {
                String::new()
            };
            return Err(format!("{} takes {wanted}{place}, not {found}", subject()));
        }
        let of = |takes_any: bool| {
            let is_wanted = move |position: &usize| (self.takes(*position) == Takes::Any) == takes_any;
            (0..given.len()).filter(is_wanted).map(|position| given[position])
        };
        gives.resolve(given, of(true)).map_err(|wanted| {
            let mut found: Vec<String> = of(of(true).next().is_some()).map(ValueType::with_article).collect();
            found.dedup();
            found.truncate(4);
            format!("{} takes {wanted}, not {}", subject(), found.join(" and "))
        })
    }

    /// The result, which may be missing, for arguments of types that [it takes](Self::result_type).
    pub(crate) fn apply(self, arguments: &[Value], host: &dyn Host) -> Result<Option<Value>> {
        (self.function().compute)(Call { name: self.name(), arguments, host })
    }
}

impl Takes {
    /// Fails if the text cannot be [a setting](Self::is_setting) of this kind.
    pub(crate) fn check_setting(self, text: &str) -> Result<()> {
        match self {
            Self::Pattern => patterns::compile_regex(text).map(drop),
            Self::Unit => time::Unit::named(text).map(drop),
            Self::Zone => time::zone(text).map(drop),
            Self::Format => time::check_format(text),
            _ => Ok(()),
        }
    }
}
