//! Steps that run queries and set their input rows.

use typelog::{Answer, Concept, Query, QueryKind, TypeKind, Value};

use crate::concepts::{iid, parse_typed_value};
use crate::gherkin::Step;
use crate::world::{Action, Check, Expect, Failure, World, fail};

impl World {
    /// Returns `None` for a step that is not about running a query.
    pub fn query_step(&mut self, action: &str, step: &Step, expect: Expect) -> Option<Check> {
        if action.trim_end_matches(':') == "set query given rows" {
            return Some(self.set_given(step));
        }
        let (mut rest, mut flags) = (action.trim_end_matches(':'), [false; 2]);
        for (flag, prefix) in flags.iter_mut().zip(["get answers of ", "templated "]) {
            *flag = rest.starts_with(prefix);
            rest = rest.strip_prefix(prefix).unwrap_or(rest);
        }
        let [keep, templated] = flags;
        let rest = rest.strip_prefix("typeql ")?;
        let rest = ["read", "write", "schema"].iter().find_map(|kind| rest.strip_prefix(kind))?;
        let given = match rest {
            " query" => false,
            " query with given rows" => true,
            _ => return None,
        };
        let text =
            if templated { self.fill_from_only_answer(&step.docstring) } else { Ok(step.docstring.clone()) };
        Some(text.and_then(|text| self.run_query(&text, keep, given, expect)))
    }

    fn run_query(&mut self, text: &str, keep: bool, given: bool, expect: Expect) -> Check {
        let mut query = Query::new(text);
        if given {
            let Some((variables, rows)) = self.given.clone() else { return fail("no given rows are set") };
            query = query.given_concepts(variables, rows);
        }
        let outcome = match self.open_transaction() {
            Some(transaction) => transaction.run(query).map(Some),
            // Refusing a text needs no transaction.
            None if typeql::parse_query(text).is_err() => QueryKind::of(text).map(|_| None),
            None => return fail("no transaction is open"),
        };
        let answers = self.judge(outcome, expect, Action::Query(text))?;
        if keep {
            self.answers = answers.flatten();
        }
        Ok(())
    }

    fn fill_from_only_answer(&self, template: &str) -> Check<String> {
        match self.answers.as_ref().map(|answers| &answers.all[..]) {
            Some([answer]) => fill(template, answer),
            _ => fail("a templated query needs exactly one earlier answer"),
        }
    }

    fn set_given(&mut self, step: &Step) -> Check {
        let Some((header, rows)) = step.table.split_first() else { return fail("the step has no table") };
        let variables = header.iter().map(|cell| cell.split(':').next().unwrap_or_default().trim().into());
        let rows = rows.iter().map(|row| row.iter().map(|cell| self.given_cell(cell)).collect());
        let rows = rows.collect::<Check<_>>()?;
        self.given = Some((variables.collect(), rows));
        Ok(())
    }

    pub fn given_cell(&mut self, cell: &str) -> Check<Option<Concept>> {
        let parts: Vec<_> = cell.splitn(3, ':').collect();
        match parts[..] {
            ["none" | ""] => Ok(None),
            ["value", value_type, text] => Ok(Some(Concept::Value(parse_typed_value(value_type, text)?))),
            ["iid", "entity", place] => self.nth_instance(TypeKind::Entity, place).map(Some),
            ["iid", "relation", place] => self.nth_instance(TypeKind::Relation, place).map(Some),
            ["iid", "attribute", place] => self.nth_instance(TypeKind::Attribute, place).map(Some),
            ["attr", label, _] => self.described(&format!("match $x isa! {label};"), cell),
            ["key", label, _] => self.described(&format!("match $x has {label} $_;"), cell),
            _ => fail(format!("cannot read the given cell {cell}")),
        }
    }

    /// The `$x` of `query` that the cell describes.
    fn described(&mut self, query: &str, cell: &str) -> Check<Option<Concept>> {
        for answer in self.read(query)?.all {
            let concept = answer.concept("x")?;
            if self.is_described(concept.as_ref(), cell)? {
                return Ok(concept);
            }
        }
        fail(format!("nothing is {cell}"))
    }

    /// `T:N` is the Nth instance inserted of the Tth type defined. Past the last, it is an unused iid.
    fn nth_instance(&mut self, kind: TypeKind, place: &str) -> Check<Concept> {
        let Some((of, nth)) = place.split_once(':') else {
            return fail(format!("cannot read the iid {place}"));
        };
        let (of, nth): (usize, usize) = (of.parse()?, nth.parse()?);
        let types = self.inspect(|transaction| Ok(transaction.schema().types()))?;
        let mut instances = Vec::new();
        if let Some(of) = types.iter().filter(|of| of.kind() == kind).nth(of) {
            for answer in self.read(&format!("match $x isa! {};", of.label()))?.all {
                instances.extend(answer.concept("x")?);
            }
        }
        instances.sort_by_key(iid);
        if let Some(instance) = instances.get(nth) {
            return Ok(instance.clone());
        }
        let last = instances.last().and_then(iid).unwrap_or_else(|| format!("0x{:022x}", 0));
        Ok(Concept::Value(Value::from(format!("{}ffffff", &last[..last.len() - 6]))))
    }
}

/// The variables that a template names, each in an `<answer.x.iid>`.
pub fn placeholders(template: &str) -> Check<Vec<&str>> {
    let variables = template.split("<answer.").skip(1).map(|piece| Some(piece.split_once(".iid>")?.0));
    variables.collect::<Option<_>>().ok_or_else(|| Failure("unknown placeholder".into()))
}

/// Replaces each `<answer.x.iid>` with the iid of the answer's `$x`. TypeQL 3 gives a type no iid, so where the
/// spec identifies one with `$x iid <answer.x.iid>`, its label does.
pub fn fill(template: &str, answer: &Answer) -> Check<String> {
    let mut text = template.to_owned();
    for variable in placeholders(template)? {
        let placeholder = format!("<answer.{variable}.iid>");
        text = match answer.concept(variable)? {
            Some(Concept::Type(of)) => {
                text.replace(&format!("${variable} iid {placeholder}"), &format!("${variable} label {of}"))
            }
            concept => {
                concept.as_ref().and_then(iid).map_or(text.clone(), |iid| text.replace(&placeholder, &iid))
            }
        };
        if text.contains(&placeholder) {
            return fail(format!("${variable} has no iid in {answer}"));
        }
    }
    Ok(text)
}
