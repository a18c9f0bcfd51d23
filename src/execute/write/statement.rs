//! Carries out one statement of a write stage for all the rows at once.

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::HashSet;

use super::edges::Stated;
use crate::analyse::checked::{Expression, RoleSource, Term, TypeSet, TypeSource, Var, Write, WriteBlock};
use crate::error::{Error, ErrorKind, Result, Span};
use crate::execute::batch::{Batch, Row, gather};
use crate::execute::codes::Codes;
use crate::execute::context::Job;
use crate::plan::slot::{Holds, MISSING, Place, type_word, word_type};
use crate::schema::{TypeId, Verb};
use crate::store::{EdgeRows, Writer};
use crate::value::{Column, Value, Word};

/// What a stage does with the edges that it names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effect {
    Add,
    Replace,
    Remove,
}

pub(super) struct Writing<'a> {
    pub job: &'a Job,
    pub effect: Effect,
    pub writer: &'a mut Writer,
}

/// The rows that have one type in some position.
struct Group {
    id: TypeId,
    /// Absent for all of them.
    rows: Option<Vec<Row>>,
}

impl Group {
    fn all(id: TypeId) -> Vec<Self> {
        vec![Self { id, rows: None }]
    }

    fn by_type(types: impl Iterator<Item = Result<TypeId>>) -> Result<Vec<Self>> {
        let mut groups: BTreeMap<TypeId, Vec<Row>> = BTreeMap::new();
        for (id, row) in types.zip(0..) {
            groups.entry(id?).or_default().push(row);
        }
        Ok(groups.into_iter().map(|(id, rows)| Self { id, rows: Some(rows) }).collect())
    }

    fn of<'a>(&self, words: &'a [Word]) -> Cow<'a, [Word]> {
        self.rows.as_ref().map_or(words.into(), |rows| gather(words, rows).into())
    }

    fn rows(&self, all: usize) -> impl ExactSizeIterator<Item = usize> {
        (0..self.rows.as_ref().map_or(all, Vec::len))
            .map(|position| self.rows.as_ref().map_or(position, |rows| rows[position] as usize))
    }
}

/// The variables that a block creates.
pub(super) fn created(block: &WriteBlock) -> impl Iterator<Item = Var> {
    block.writes.iter().filter_map(|(write, _)| match write {
        Write::NewObject { variable, .. } | Write::NewAttribute { variable, .. } => Some(*variable),
        _ => None,
    })
}

fn refusal(message: String) -> Error {
    Error::new(ErrorKind::Constraint, message)
}

impl Writing<'_> {
    /// Runs a block's statements, but for those that add edges.
    pub fn block(&mut self, block: &WriteBlock, batch: &mut Batch) -> Result<()> {
        if batch.is_empty() {
            created(block)
                .flat_map(|variable| self.job.plan.place(variable).slots())
                .for_each(|slot| batch.fill(slot, MISSING));
            return Ok(());
        }
        let owned = block.writes.iter().filter_map(|(write, _)| {
            if let Write::Has { attribute, .. } = write { Some(*attribute) } else { None }
        });
        let owned: HashSet<Var> = owned.collect();
        for (write, span) in &block.writes {
            self.job.budget.check()?;
            self.statement(write, &owned, batch).map_err(|error| error.at(*span))?;
        }
        Ok(())
    }

    fn statement(&mut self, write: &Write, owned: &HashSet<Var>, batch: &mut Batch) -> Result<()> {
        match write {
            Write::NewObject { variable, of } => {
                self.create(*variable, of, batch, |writing, group, batch| {
                    if !writing.writer.version().schema().kind(group.id).is_object() {
                        return Err(writing.wrong_kind(group.id, "an entity or relation type"));
                    }
                    Ok(writing.writer.create_objects(group.id, group.rows(batch.len()).len())?.collect())
                })
            }
            Write::NewAttribute { variable, of, value } => {
                self.create(*variable, of, batch, |writing, group, batch| {
                    let words = writing.attribute_values(value, group, batch)?;
                    if !owned.contains(variable) {
                        writing.writer.create_attributes(group.id, &words)?;
                    }
                    Ok(words)
                })
            }
            Write::Expect { variable, types } => self.expect(*variable, types, batch),
            Write::Has { .. } | Write::Links { .. } if self.effect == Effect::Remove => self
                .edges(write, None, batch)?
                .iter()
                .try_for_each(|stated| self.writer.remove_edges(&stated.edges)),
            Write::Has { .. } | Write::Links { .. } => Ok(()),
            Write::Remove(variable) => {
                let words = self.words(*variable, batch)?;
                if self.job.plan.place(*variable).holds == Holds::Object {
                    return self.writer.remove_objects(words);
                }
                for group in self.own_types(*variable, batch)? {
                    if self.writer.version().schema().kind(group.id).is_object() {
                        self.writer.remove_objects(&group.of(words))?;
                    } else {
                        self.writer.remove_attributes(group.id, &group.of(words))?;
                    }
                }
                Ok(())
            }
        }
    }

    /// The edges that a statement names, by their exact attribute type or role.
    pub fn edges<'b>(&self, write: &Write, span: Option<Span>, batch: &'b Batch) -> Result<Vec<Stated<'b>>> {
        let (verb, holders, values, groups) = match write {
            Write::Has { owner, attribute } => {
                let (owners, values) = (self.words(*owner, batch)?, self.words(*attribute, batch)?);
                self.require_objects(*owner, batch)?;
                let (groups, schema) = (self.own_types(*attribute, batch)?, self.writer.version().schema());
                if let Some(other) = groups.iter().find(|group| schema.value_type(group.id).is_none()) {
                    return Err(self.wrong_kind(other.id, "an attribute type"));
                }
                (Verb::Owns, owners, values, groups)
            }
            Write::Links { relation, role, player } => {
                let (relations, players) = (self.words(*relation, batch)?, self.words(*player, batch)?);
                [relation, player].iter().try_for_each(|&&variable| self.require_objects(variable, batch))?;
                (Verb::Relates, relations, players, self.roles(role, relations, batch)?)
            }
            _ => return Ok(Vec::new()),
        };
        let stated = |group: Group| Stated {
            edges: EdgeRows {
                verb,
                target: group.id,
                holders: group.of(holders),
                values: group.of(values),
                span,
            },
            rows: group.rows,
        };
        Ok(groups.into_iter().map(stated).collect())
    }

    /// Binds a variable to what `make` gives for the rows of each type.
    fn create(
        &mut self,
        variable: Var,
        of: &TypeSource,
        batch: &mut Batch,
        make: impl Fn(&mut Self, &Group, &Batch) -> Result<Vec<Word>>,
    ) -> Result<()> {
        let place = self.job.plan.place(variable);
        let groups = match of {
            TypeSource::Fixed(id) => Group::all(*id),
            TypeSource::Variable(of) => self.named_types(*of, batch)?,
        };
        let (mut words, mut tags) = (Vec::new(), vec![MISSING; place.tag.map_or(0, |_| batch.len())]);
        for group in &groups {
            let made = make(self, group, batch)?;
            if group.rows.is_none() {
                words = made;
            } else {
                words.resize(batch.len(), MISSING);
                group.rows(batch.len()).zip(made).for_each(|(row, word)| words[row] = word);
            }
            if place.tag.is_some() {
                group
                    .rows(batch.len())
                    .for_each(|row| tags[row] = place.present_tag().unwrap_or(type_word(group.id)));
            }
        }
        batch.set(place.word, words);
        place.tag.into_iter().zip([tags]).for_each(|(tag, tags)| batch.set(tag, tags));
        Ok(())
    }

    /// The words of the values for a group's attributes, widened to their value type.
    fn attribute_values(&mut self, value: &Expression, group: &Group, batch: &Batch) -> Result<Vec<Word>> {
        let version = self.writer.version();
        let wanted = version
            .schema()
            .value_type(group.id)
            .ok_or_else(|| self.wrong_kind(group.id, "an attribute type with a value type"))?;
        let mut column = Column::new(wanted);
        let mut push = |value: &Value| {
            let label = version.schema().label(group.id);
            column
                .push(value)
                .map_err(|error| refusal(format!("`{label}` cannot hold this value: {}", error.message())))
        };
        let rows = group.rows(batch.len());
        match value.term {
            Term::Literal(id) => {
                push(&self.job.literals[id.0])?;
                return Ok(Codes::Stored(self.writer).words(column)?.repeat(rows.len()));
            }
            Term::Variable(variable) => {
                let (place, words) = (self.job.plan.place(variable), self.words(variable, batch)?);
                if place.value_type() == Some(wanted) {
                    return Ok(group.of(words).into_owned());
                }
                for row in rows {
                    let tagged = || {
                        place
                            .tag
                            .and_then(|tag| version.schema().value_type(word_type(batch.column(tag)[row])))
                    };
                    let value_type = place.value_type().or_else(tagged);
                    let value_type =
                        value_type.ok_or_else(|| refusal(format!("{} has no value", self.name(variable))))?;
                    push(&version.value(value_type, words[row])?)?;
                }
            }
            _ => {
                return Err(Error::new(
                    ErrorKind::Unsupported,
                    "a write takes its values from literals and variables",
                ));
            }
        }
        Codes::Stored(self.writer).words(column)
    }

    fn expect(&self, variable: Var, types: &TypeSet, batch: &Batch) -> Result<()> {
        let Some(other) =
            self.own_types(variable, batch)?.into_iter().find(|group| !types.contains(&group.id))
        else {
            return Ok(());
        };
        let (name, label) = (self.name(variable), self.writer.version().schema().label(other.id));
        Err(refusal(format!(
            "{name} is an instance of `{label}`, which is not the type that this `isa` states"
        ))
        .with_help("an instance cannot change its type; to make a new one, use another variable"))
    }

    /// A variable that can hold any kind of instance must hold entities and relations here.
    fn require_objects(&self, variable: Var, batch: &Batch) -> Result<()> {
        if self.job.plan.place(variable).holds == Holds::Object {
            return Ok(());
        }
        let is_attribute = |group: &Group| !self.writer.version().schema().kind(group.id).is_object();
        let attribute = self.own_types(variable, batch)?.into_iter().find(is_attribute);
        attribute.map_or(Ok(()), |group| Err(self.wrong_kind(group.id, "an entity or relation type")))
    }

    fn roles(&self, role: &RoleSource, relations: &[Word], batch: &Batch) -> Result<Vec<Group>> {
        let roles = match role {
            RoleSource::Variable(variable) => return self.named_types(*variable, batch),
            RoleSource::ByRelation(roles) => roles,
        };
        if let Some(&first) = roles.values().next().filter(|first| roles.values().all(|role| role == *first))
        {
            return Ok(Group::all(first));
        }
        let version = self.writer.version();
        Group::by_type(relations.iter().map(|&relation| {
            let role = version.type_of(relation).and_then(|id| roles.get(&id));
            role.copied().ok_or_else(|| refusal(format!("{} has no such role", version.describe(relation))))
        }))
    }

    /// The rows, by the type that a type variable holds.
    fn named_types(&self, variable: Var, batch: &Batch) -> Result<Vec<Group>> {
        Group::by_type(self.words(variable, batch)?.iter().map(|&word| Ok(word_type(word))))
    }

    /// The rows, by the exact type of the instance that a variable holds.
    fn own_types(&self, variable: Var, batch: &Batch) -> Result<Vec<Group>> {
        let words = self.words(variable, batch)?;
        match self.job.plan.place(variable) {
            Place { holds: Holds::Attribute(id, _), .. } => Ok(Group::all(id)),
            Place { holds: Holds::Tagged, tag: Some(tag), .. } => {
                Group::by_type(batch.column(tag).iter().map(|&tag| Ok(word_type(tag))))
            }
            _ => Group::by_type(words.iter().map(|&word| {
                self.writer
                    .version()
                    .type_of(word)
                    .ok_or_else(|| refusal(format!("{} is not an instance", self.name(variable))))
            })),
        }
    }

    /// The words of a variable that every row must have.
    fn words<'b>(&self, variable: Var, batch: &'b Batch) -> Result<&'b [Word]> {
        let place = self.job.plan.place(variable);
        if place.tag.is_some_and(|tag| batch.column(tag).contains(&MISSING)) {
            return Err(Error::new(
                ErrorKind::Evaluation,
                format!("{} is missing in a row that is to be written", self.name(variable)),
            )
            .with_help("put the statement in `try { ... }` to skip it for such rows"));
        }
        Ok(batch.column(place.word))
    }

    fn name(&self, variable: Var) -> String {
        format!("`${}`", self.job.program.query().variables[variable.0].name.as_deref().unwrap_or("_"))
    }

    fn wrong_kind(&self, id: TypeId, wanted: &str) -> Error {
        refusal(format!("this needs {wanted}, which `{}` is not", self.writer.version().schema().label(id)))
    }
}
