//! Writes the definition and the query that load each row as an entity, with an attribute for each column.
//!
//! For the columns `Part No`, `Unit Price` and `First`, the first being the key and the second having gaps:
//!
//! ```text
//! given $part-no: string, $unit-price: decimal?, $first: date;
//! put $part isa part, has part-no == $part-no;
//! update $part has part-first == $first; try { $part has unit-price == $unit-price; };
//! ```

use std::collections::HashSet;
use std::fmt::Write;

use super::label::{is_label, is_variable, words};
use crate::error::Result;
use crate::schema::{Kind, Schema, TypeId, Verb};
use crate::transfer::input_error;
use crate::transfer::read::{self, Profile, Request, Variable, are_found_by_name, column_named};
use crate::value::abridge;

pub(super) struct Inferred {
    /// What the schema lacks, if anything.
    pub definition: Option<String>,
    pub query: String,
    pub variables: Vec<Variable>,
    pub notes: Vec<String>,
}

/// What a column becomes.
struct Attribute {
    label: String,
    /// The attribute type, if it exists already.
    existing: Option<TypeId>,
    variable: Variable,
    is_key: bool,
}

/// The entity type to load, in the schema as it is.
struct Entity<'a> {
    schema: &'a Schema,
    label: &'a str,
    existing: Option<TypeId>,
}

pub(super) fn infer(label: &str, keys: &[String], request: &Request) -> Result<Inferred> {
    let version = request.database.version()?;
    let entity = Entity::find(version.schema(), label)?;
    let columns = read::profile(request)?;
    let (nested, profiles): (Vec<_>, Vec<_>) = columns.profiles.iter().partition(|profile| profile.is_nested);
    let left_out = |it: &&Profile| {
        format!("left out the column {}, whose values no attribute can hold", abridge(&it.name))
    };
    let mut notes: Vec<_> = nested.iter().map(left_out).collect();
    if profiles.is_empty() {
        return Err(input_error(format!("{} has no columns to load", request.input.name)));
    }
    let names: Vec<_> = profiles.iter().map(|profile| profile.name.clone()).collect();
    let key = |key: &String| column_named(&names, key).map_err(|error| error.in_context(&request.input.name));
    let keys = keys.iter().map(key).collect::<Result<Vec<_>>>()?;

    let mut attributes = Vec::new();
    for (column, (label, name)) in
        entity.labels(&profiles).into_iter().zip(variable_names(&names)).enumerate()
    {
        let (profile, existing, is_key) =
            (profiles[column], entity.schema.find(&label), keys.contains(&column));
        let value_type = existing.and_then(|id| entity.schema.value_type(id));
        let value_type = value_type.unwrap_or_else(|| columns.value_type(profile, &request.dialect));
        if let Some(word) = profile.stray_word().filter(|_| existing.is_none()) {
            notes.push(format!(
                "made `{label}` a string for the sake of a few cells, such as {word}; --null-values makes one missing"
            ));
        }
        let optional = !is_key && columns.has_gaps(profile, value_type);
        let value_type = value_type.list().filter(|_| profile.is_list).unwrap_or(value_type);
        if is_key && profile.is_list {
            return Err(input_error(format!(
                "the column {} holds lists, so it cannot be a key",
                abridge(&profile.name)
            )));
        }
        let variable =
            Variable { column: Some(profile.name.clone()), ..Variable::new(name, value_type, optional) };
        attributes.push(Attribute { label, existing, variable, is_key });
    }
    let (definition, mut query) = (entity.definition(&attributes), entity.query(&attributes));
    let variables: Vec<_> = attributes.into_iter().map(|attribute| attribute.variable).collect();
    if !are_found_by_name(&variables) {
        query.insert_str(
            0,
            "# Some columns' names do not say which variable they fill. With --query, use --columns.\n",
        );
    }
    Ok(Inferred { definition, query, variables, notes })
}

impl<'a> Entity<'a> {
    fn find(schema: &'a Schema, label: &'a str) -> Result<Self> {
        if !is_label(label) {
            return Err(input_error(format!("{} cannot be the label of a type", abridge(label))).with_help(
                "use letters, digits and `-`, starting with a letter, and no word that TypeQL reserves",
            ));
        }
        let existing = schema.find(label);
        match existing.map(|id| schema.kind(id)) {
            None | Some(Kind::Entity) => Ok(Self { schema, label, existing }),
            Some(kind) => Err(input_error(format!(
                "`{label}` is {}, and the rows need an entity type",
                kind.described()
            ))
            .with_help("name another type, or write a query for --query")),
        }
    }

    fn owns(&self, attribute: Option<TypeId>) -> bool {
        self.existing.zip(attribute).is_some_and(|(owner, owned)| self.schema.can(Verb::Owns, owner, owned))
    }

    /// A label for each column: its own if that is free, or else one with the entity's in front.
    fn labels(&self, profiles: &[&Profile]) -> Vec<String> {
        let stem = |(column, profile): (usize, &&Profile)| {
            Some(words(&profile.name))
                .filter(|stem| !stem.is_empty())
                .unwrap_or(format!("column-{}", column + 1))
        };
        let stems: Vec<_> = profiles.iter().enumerate().map(stem).collect();
        let (mut labels, mut taken) =
            (vec![String::new(); profiles.len()], HashSet::from([self.label.to_owned()]));
        // Of `_id` and `id`, the one that is spelled as the label has it, whichever comes first in the file.
        let mut order: Vec<_> = (0..profiles.len()).collect();
        order.sort_by_key(|&at| {
            (
                profiles[at].name != stems[at],
                profiles[at].name.to_lowercase() != stems[at],
                &profiles[at].name,
            )
        });
        for column in order {
            let (stem, prefixed) = (&stems[column], format!("{}-{}", self.label, stems[column]));
            let is_free = |label: &String| {
                let is_usable = |id| {
                    let value_type = self.schema.value_type(id).filter(|_| !self.schema.is_abstract(id));
                    value_type.is_some_and(|it| self.owns(Some(id)) || profiles[column].fits(it))
                };
                let is_anothers = label != stem && stems.contains(label);
                !taken.contains(label)
                    && !is_anothers
                    && is_label(label)
                    && self.schema.find(label).is_none_or(is_usable)
            };
            // An earlier file found the column's own label to mean something else, though this one might fit it.
            let has_moved = self.schema.find(stem).is_some_and(|id| !self.owns(Some(id)))
                && self.owns(self.schema.find(&prefixed))
                && !stems.contains(&prefixed);
            let numbered = (2..).map(|number| format!("{prefixed}-{number}"));
            let mut candidates =
                [stem.clone(), prefixed.clone()].into_iter().skip(has_moved.into()).chain(numbered);
            labels[column] = candidates.find(is_free).unwrap_or_default();
            taken.insert(labels[column].clone());
        }
        labels
    }

    fn definition(&self, attributes: &[Attribute]) -> Option<String> {
        let keys = attributes.iter().filter(|attribute| attribute.is_key).count();
        let mut text = format!("define\n  entity {}", self.label);
        let mut unowned = attributes.iter().filter(|attribute| !self.owns(attribute.existing)).peekable();
        unowned.peek()?;
        for Attribute { label, is_key, variable, .. } in unowned {
            let annotation = match (is_key, keys, self.existing) {
                (true, 1, None) => " @key",
                (true, _, None) => " @card(1)",
                _ if variable.value_type.is_list() => " @card(0..)",
                _ => "",
            };
            let _ = write!(text, ",\n    owns {label}{annotation}");
        }
        text.push(';');
        for Attribute { label, variable, .. } in
            attributes.iter().filter(|attribute| attribute.existing.is_none())
        {
            let _ = write!(
                text,
                "\n  attribute {label}, value {};",
                variable.value_type.item().unwrap_or(variable.value_type)
            );
        }
        Some(text)
    }

    fn query(&self, attributes: &[Attribute]) -> String {
        let is_free = |name: &String| attributes.iter().all(|attribute| attribute.variable.name != *name);
        let mut names = [words(self.label)].into_iter().chain((1..).map(|number| format!("row{number}")));
        let owner = names.find(|name| is_variable(name) && is_free(name)).unwrap_or_default();
        let declared = |Attribute { variable: it, .. }: &Attribute| {
            format!("${}: {}{}", it.name, it.value_type, if it.optional { "?" } else { "" })
        };
        let has = |attribute: &Attribute| format!("has {} == ${}", attribute.label, attribute.variable.name);
        let statement = |attribute: &Attribute| match attribute.variable.optional {
            true => format!("\n  try {{ ${owner} {}; }};", has(attribute)),
            false => format!("\n  ${owner} {};", has(attribute)),
        };
        let mut text = format!("given {};\n", attributes.iter().map(declared).collect::<Vec<_>>().join(", "));
        let (lists, singles): (Vec<_>, Vec<_>) =
            attributes.iter().partition(|it| it.variable.value_type.is_list());
        let (keys, others): (Vec<_>, Vec<_>) = singles.into_iter().partition(|attribute| attribute.is_key);
        let of_lists = list_stages(&owner, &lists, !keys.is_empty(), is_free);
        if keys.is_empty() {
            let _ = write!(text, "insert ${owner} isa {};", self.label);
            return text + &String::from_iter(others.into_iter().map(statement)) + &of_lists;
        }
        let _ = write!(
            text,
            "put ${owner} isa {}, {};",
            self.label,
            keys.into_iter().map(has).collect::<Vec<_>>().join(", ")
        );
        // `update` replaces the one value of an attribute. Where there may be several, the row's is added.
        let (single, several): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|it| self.owns_at_most_one(it));
        for (verb, attributes) in [("update", single), ("insert", several)] {
            if !attributes.is_empty() {
                let _ = write!(text, "\n{verb}{}", String::from_iter(attributes.into_iter().map(statement)));
            }
        }
        text + &of_lists
    }

    fn owns_at_most_one(&self, attribute: &Attribute) -> bool {
        let rules = self
            .existing
            .zip(attribute.existing)
            .and_then(|(owner, it)| self.schema.rules(Verb::Owns, owner, it));
        rules.is_none_or(|rules| rules.at_most_one())
    }
}

/// The stages that give the owner an attribute for each item of its lists, in place of any that it has if `replace`.
fn list_stages(
    owner: &str,
    lists: &[&Attribute],
    replace: bool,
    is_free: impl Fn(&String) -> bool,
) -> String {
    let mut text = String::new();
    for (at, Attribute { label, variable, .. }) in lists.iter().enumerate() {
        let list = &variable.name;
        let fresh = |word| {
            (1..)
                .map(|times| format!("{list}{}", format!("-{word}").repeat(times)))
                .find(&is_free)
                .unwrap_or_default()
        };
        // Each of these stages multiplies the rows, so what the later ones need is made distinct again.
        let later = |from: usize| {
            String::from_iter(lists[from..].iter().map(|it| format!(", ${}", it.variable.name)))
        };
        if replace {
            let (old, is_set) =
                (fresh("old"), if variable.optional { format!("isset ${list}; ") } else { String::new() });
            let _ = write!(
                text,
                "\nmatch try {{ {is_set}${owner} has {label} ${old}; }};\ndelete try {{ has ${old} of ${owner}; }};"
            );
            let _ = write!(text, "\nselect ${owner}{}; distinct;", later(at));
        }
        let item = fresh("item");
        let _ = write!(
            text,
            "\nmatch try {{ let ${item} in ${list}; }};\ninsert try {{ ${owner} has {label} == ${item}; }};"
        );
        if at + 1 < lists.len() {
            let _ = write!(text, "\nselect ${owner}{}; distinct;", later(at + 1));
        }
    }
    text
}

/// A variable for each column, which where it can is a name that finds that column again.
fn variable_names(columns: &[String]) -> Vec<String> {
    let stems: Vec<_> = columns.iter().map(|name| words(name)).collect();
    let letters: Vec<_> = stems.iter().map(|stem| stem.replace('-', "")).collect();
    let mut taken = HashSet::new();
    let name = |(column, own): (usize, &String)| {
        let is_alone = letters.iter().filter(|other| **other == letters[column]).count() == 1;
        let spellings = if is_alone {
            [stems[column].clone(), own.clone()]
        } else {
            [own.clone(), stems[column].to_uppercase()]
        };
        let mut names = spellings.into_iter().chain((column + 1..).map(|number| format!("column-{number}")));
        let is_anothers = |name: &String| name != own && columns.contains(name);
        names
            .find(|name| is_variable(name) && !is_anothers(name) && taken.insert(name.clone()))
            .unwrap_or_default()
    };
    columns.iter().enumerate().map(name).collect()
}
