//! What Tab offers: the words that could stand at the cursor, going by the schema and the unfinished query.
//!
//! The query cannot be parsed yet, so it is read as a list of words. A variable's types are those that its
//! `isa`, its roles and its other attributes allow.

use std::collections::BTreeSet;

use typelog::script::{Highlight, highlight};
use typelog::{BuiltinFunction, Schema, Type, TypeKind};

const WORDS: &str = "\
    define undefine redefine with given match insert put update delete fetch select sort distinct offset \
    limit require reduce groupby asc desc end entity relation attribute struct fun return first last \
    check sub owns plays relates value label from isa iid has links let not try like contains true false \
    count sum min max mean median std quantile list isset boolean integer double decimal date \
    datetime datetime-tz duration string @abstract @card @distinct @doc @independent @key @meta @range \
    @regex @unique @values transaction read write schema commit rollback close source clear help exit \
    .format .fit .timing .explain .profile";

const BEFORE_A_STATEMENT: [&str; 8] = [";", "{", "}", "match", "insert", "put", "update", "delete"];

/// Where the word at the cursor starts, and the words that could finish it.
pub fn completions(schema: &Schema, text: &str, cursor: usize) -> (usize, Vec<String>) {
    let before = &text[..cursor];
    let mut start = before.trim_end_matches(|it: char| is_in_word(it) || it == ':').len();
    if before[..start].ends_with(['$', '@']) || &before[..start] == "." {
        start -= 1;
    }
    let (earlier, later) = (words(&text[..start]), words(&text[cursor..]));
    let query = Query { types: schema.types(), words: [&earlier[..], &["?"], &later].concat() };
    let statement = query.statement_before(earlier.len());
    let labels = |is_wanted: fn(TypeKind) -> bool| {
        query.types.iter().filter(|it| is_wanted(it.kind())).map(Type::to_string).collect()
    };
    let variables = || query.words.iter().filter(|word| word.starts_with('$')).map(|word| word.to_string());
    let all: Vec<String> = match statement {
        _ if before[start..].starts_with('$') => variables().collect(),
        [.., variable, "."] if variable.starts_with('$') => query.attributes_of(&[variable]),
        [subject @ .., "has"] => query.attributes_of(subject),
        [.., "isa" | "isa!" | "sub" | "sub!"] => labels(|kind| kind != TypeKind::Role),
        [.., "owns"] => labels(|kind| kind == TypeKind::Attribute),
        [.., "plays"] => labels(|kind| kind == TypeKind::Role),
        [.., "(" | ","] if let Some(roles) = query.roles_in(statement) => roles,
        _ => {
            let roles = query.types.iter().filter_map(role_name).map(str::to_owned);
            let builtins = BuiltinFunction::all().map(|function| function.name().to_owned());
            let keywords = WORDS.split(' ').map(str::to_owned);
            [labels(|_| true), schema.functions(), builtins.collect()]
                .concat()
                .into_iter()
                .chain(roles)
                .chain(keywords)
                .chain(variables())
                .collect()
        }
    };
    let matches: BTreeSet<_> = all.into_iter().filter(|word| word.starts_with(&before[start..])).collect();
    (start, matches.into_iter().collect())
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || "-_".contains(character)
}

/// The words and marks of a text, without its literals and comments.
fn words(text: &str) -> Vec<&str> {
    let mut skipped = highlight(text)
        .filter(|(_, class)| matches!(class, Highlight::Literal | Highlight::Comment))
        .peekable();
    let (mut words, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        if let Some((span, _)) = skipped.next_if(|(span, _)| span.start <= at) {
            at = at.max(span.end);
            continue;
        }
        let rest = &text[at + first.len_utf8()..];
        let rest = if is_in_word(first) || first == '$' {
            rest.trim_start_matches(|it| is_in_word(it) || it == '!')
        } else {
            rest
        };
        let end = text.len() - rest.len();
        words.extend((!first.is_whitespace()).then(|| &text[at..end]));
        at = end;
    }
    words
}

struct Query<'a> {
    types: Vec<Type>,
    words: Vec<&'a str>,
}

impl<'a> Query<'a> {
    /// The words of the statement that word `end` is in, as far as that one.
    fn statement_before(&self, end: usize) -> &[&'a str] {
        self.words[..end].rsplit(|word| BEFORE_A_STATEMENT.contains(word)).next().unwrap_or_default()
    }

    /// The types that the subject of a statement may have.
    fn types_of(&self, statement: &[&str]) -> Vec<&Type> {
        let subject = statement.first().copied().unwrap_or_default();
        let mut types: Vec<_> = self
            .types
            .iter()
            .filter(|it| matches!(it.kind(), TypeKind::Entity | TypeKind::Relation))
            .collect();
        let mut named = Vec::from_iter((!subject.starts_with('$')).then_some(subject));
        named.extend(
            statement
                .windows(2)
                .filter(|pair| pair[0].starts_with("isa") && pair[0].len() <= 4)
                .map(|pair| pair[1]),
        );
        for (at, pair) in
            self.words.windows(2).enumerate().filter(|_| subject.starts_with('$') && subject != "$_")
        {
            let is_subject = self.statement_before(at).first() == Some(&subject);
            let fits: &dyn Fn(&Type) -> bool = match *pair {
                ["isa" | "isa!", label] if is_subject => {
                    named.push(label);
                    continue;
                }
                // The declaration of a parameter, as in `given $p: person`.
                [variable, ":"] if variable == subject => {
                    named.extend(self.words.get(at + 2));
                    continue;
                }
                ["has", label] if is_subject => {
                    &move |of| inherited(of, Type::owns).iter().any(|it| it.label() == label)
                }
                [role, ":"] if self.words.get(at + 2) == Some(&subject) => {
                    &move |of| inherited(of, Type::plays).iter().any(|it| role_name(it) == Some(role))
                }
                _ => continue,
            };
            // A word that fits no type is misspelt or unfinished.
            if types.iter().any(|of| fits(of)) {
                types.retain(|of| fits(of));
            }
        }
        // An abstract type's instances are those of its subtypes.
        let is_named = |of: &Type| named.contains(&of.label());
        let stands_for =
            |of: &Type| is_named(of) || lineage(of).any(|above| is_named(&above) && above.is_abstract());
        let exact: Vec<_> = self.types.iter().filter(|of| stands_for(of)).collect();
        if exact.is_empty() { types } else { exact }
    }

    fn attributes_of(&self, statement: &[&str]) -> Vec<String> {
        self.types_of(statement)
            .into_iter()
            .flat_map(|of| inherited(of, Type::owns))
            .map(|it| it.to_string())
            .collect()
    }

    /// The roles of a relation, if the statement ends within the brackets of its players.
    fn roles_in(&self, statement: &[&str]) -> Option<Vec<String>> {
        let open = statement
            .iter()
            .rposition(|word| ["(", ")"].contains(word))
            .filter(|&at| statement[at] == "(")?;
        let before = statement[..open].last().copied().unwrap_or("links");
        (before == "links" || self.types.iter().any(|of| of.label() == before)).then_some(())?;
        let roles = self.types_of(&statement[..open]).into_iter().flat_map(|of| inherited(of, Type::relates));
        Some(roles.filter_map(|role| Some(role_name(&role)?.to_owned())).collect())
    }
}

/// A type and its supertypes.
fn lineage(of: &Type) -> impl Iterator<Item = Type> {
    std::iter::successors(Some(of.clone()), Type::supertype)
}

fn inherited(of: &Type, declared: fn(&Type) -> Vec<Type>) -> Vec<Type> {
    lineage(of).flat_map(|above| declared(&above)).collect()
}

fn role_name(role: &Type) -> Option<&str> {
    Some(role.label().split_once(':')?.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn completions_follow_the_schema_and_the_types_of_variables() {
        let db = typelog::Database::in_memory();
        db.run(
            "define entity party, owns name; entity person, sub party, owns age, plays job:worker;
            entity firm, sub party, owns sector, plays job:employer; relation job, relates worker, relates employer, owns pay;
            attribute name, value string; attribute sector, value string; attribute age, value integer; attribute pay, value integer;",
        )
        .unwrap();
        for (text, expected) in [
            ("match $p isa person, has ", "age name"),
            ("match $p isa person; $f isa firm, has name 'x; $p'; $p has a", "age"),
            ("match $p isa person; $f isa firm; try { $f has ", "name sector"),
            ("match job (employer: $x); $x has ", "name sector"),
            ("match $x has age 3; insert $x has ", "age name"),
            ("match job (worker: $p), has ", "pay"),
            ("match $x has ", "age name pay sector"),
            ("match $f isa firm; fetch { 'a': $f.", "name sector"),
            ("match $j isa job, links (worker: $p, ", "employer worker"),
            ("match $x isa p", "party pay person"),
            ("define firm plays job:", "job:employer job:worker"),
            ("match $person isa person; sel", "select"),
            ("match $person isa person; select $p", "$person"),
        ] {
            assert_eq!(completions(&db.schema(), text, text.len()).1.join(" "), expected, "{text}");
        }
    }
}
