//! Turns a checked conjunction into clauses over slots.
//!
//! Polymorphism becomes unions of tables or disjoint branches, a type check that an edge or an earlier
//! stage ensures is left out, and a relation that only connects two players becomes one edge.

mod calls;
mod conditions;
mod edges;
mod nested;
pub(super) mod usage;

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

pub(super) use self::nested::wait_for_optionals;
use super::condition::Condition;
use super::edges::{Catalogue, Edges};
use super::expression::{Expression, Term};
use super::pattern::{Atom, Callee, Clause, Pattern};
use super::selectivity::Selectivity;
use super::slot::{Holds, Place, Slot, Slots, type_word};
use super::with_stack;
use crate::analyse::checked::{self, Conjunction, Constraint, Domain, Query, TypeSet, Var};
use crate::error::Span;
use crate::schema::Schema;
use crate::store::{TableKey, Version};
use crate::value::Word;

/// How many calls one query may have replaced by the bodies of their functions.
const INLINED_CALLS: usize = 32;

pub(super) struct Lowering<'a> {
    pub query: &'a Query,
    version: &'a Version,
    pub schema: &'a Schema,
    pub slots: Slots,
    pub catalogue: Catalogue,
    pub selectivity: Selectivity<'a>,
    /// The entity and relation types that a slot can hold, for estimates.
    pub object_types: HashMap<Slot, TypeSet>,
    /// For a relation, a player that ascends with it. Rows in the order of one are in the order of both.
    pub clustered_by: HashMap<Slot, Slot>,
    /// The call cycle of the function being lowered.
    pub cycle: Option<usize>,
    /// Whether a function's equal results count once, as they do in a query's own `match`.
    pub distinct_calls: bool,
    /// Whether a later `limit` can stop the stage being lowered.
    pub is_limited: bool,
    pub places: HashMap<Var, Place>,
    scope: Scope,
    /// The adjacencies that have one relation for each pair, and those that would help if they had.
    simple: HashSet<Arc<Edges>>,
    pub counted: Catalogue,
    clauses: usize,
    inlined: usize,
    /// The call that is being inlined, which stands for places in a stored function.
    inlined_at: Option<Span>,
}

/// What is known about the variables of one `match`.
#[derive(Default)]
struct Scope {
    /// The variables that are in scope outside the conjunction at hand, with any types that are ensured there.
    outer: HashMap<Var, Option<TypeSet>>,
    /// The variables that are used at one place only, and by no later stage.
    single_use: HashSet<Var>,
    /// The same, but each of their values is a different answer.
    only_counted: HashSet<Var>,
    /// The variables whose values tell answers apart.
    visible: HashSet<Var>,
    /// The relations that became one edge between their players, and whose slots nothing binds.
    skipped: HashSet<Var>,
    /// The optional variables that the conjunction at hand, or one around it, holds to being present.
    present: HashSet<Var>,
}

/// The clauses of one conjunction so far, and what they are known to ensure.
#[derive(Default)]
struct Builder {
    clauses: Pattern,
    /// Attributes that exist because an edge leads to them.
    owned: HashSet<Var>,
    /// Variables whose types an edge ensures.
    typed: HashSet<Var>,
}

impl<'a> Lowering<'a> {
    pub fn new(
        query: &'a Query,
        version: &'a Version,
        selectivity: Selectivity<'a>,
        simple: HashSet<Arc<Edges>>,
    ) -> Self {
        Self {
            query,
            version,
            schema: version.schema(),
            slots: Slots::new(),
            catalogue: Catalogue::default(),
            selectivity,
            object_types: HashMap::default(),
            clustered_by: HashMap::default(),
            cycle: None,
            distinct_calls: true,
            is_limited: false,
            places: HashMap::default(),
            scope: Scope::default(),
            simple,
            counted: Catalogue::default(),
            clauses: 0,
            inlined: 0,
            inlined_at: None,
        }
    }

    pub fn place(&mut self, variable: Var) -> Place {
        if let Some(&place) = self.places.get(&variable) {
            return place;
        }
        let declared = &self.query.variables[variable.0];
        let place = self.slots.place(declared, self.schema);
        if let (Holds::Object, Domain::Instance(types)) = (place.holds, &declared.domain) {
            self.object_types.insert(place.word, types.clone());
        }
        self.places.insert(variable, place);
        place
    }

    pub fn places(&mut self, variables: &[Var]) -> Vec<Place> {
        variables.iter().map(|&variable| self.place(variable)).collect()
    }

    /// The `visible` variables tell the pattern's answers apart, and those that are `read` are read later.
    pub fn pattern(
        &mut self,
        conjunction: &Conjunction,
        inputs: &[Var],
        visible: &[Var],
        read: &[Var],
    ) -> Pattern {
        let named: HashSet<Var> = usage::everywhere(conjunction).into_iter().collect();
        let known = inputs.iter().filter(|variable| named.contains(variable));
        let known = known.map(|&variable| (variable, self.domain(variable).cloned())).collect();
        let mut single_use = usage::single_use(conjunction);
        for variable in inputs.iter().chain(read) {
            single_use.remove(variable);
        }
        let visible: HashSet<Var> = visible.iter().copied().collect();
        let (only_counted, single_use) =
            single_use.into_iter().partition(|variable| visible.contains(variable));
        let scope = Scope { outer: known, single_use, only_counted, visible, ..Scope::default() };
        let around = std::mem::replace(&mut self.scope, scope);
        let clauses = self.conjunction(conjunction);
        self.scope = around;
        clauses
    }

    fn domain(&self, variable: Var) -> Option<&'a TypeSet> {
        match &self.query.variables[variable.0].domain {
            Domain::Instance(types) | Domain::Type(types) => Some(types),
            Domain::Value(_) => None,
        }
    }

    /// The types that a variable can have in a conjunction.
    fn types<'c>(&self, conjunction: &'c Conjunction, variable: Var) -> &'c TypeSet
    where
        'a: 'c,
    {
        static NONE: TypeSet = TypeSet::new();
        conjunction.types.get(&variable).or(self.domain(variable)).unwrap_or(&NONE)
    }

    fn conjunction(&mut self, conjunction: &Conjunction) -> Pattern {
        let mut builder = Builder::default();
        if conjunction.types.values().any(TypeSet::is_empty) {
            return self.impossible(conjunction);
        }
        let mut present = usage::required(conjunction).collect::<Vec<_>>();
        present.retain(|&variable| {
            self.query.variables[variable.0].optional && self.scope.present.insert(variable)
        });
        // A test is estimated from the table that binds its variable, wherever that `has` is written.
        let is_test = |constraint: &&Constraint| {
            matches!(constraint, Constraint::Compare { .. } | Constraint::Like { .. })
        };
        let (tests, others): (Vec<_>, Vec<_>) = conjunction.constraints.iter().partition(is_test);
        for constraint in others.into_iter().chain(tests) {
            if crate::limits::check().is_err() {
                return Pattern::new();
            }
            self.constraint(constraint, conjunction, &mut builder);
        }
        self.restrict(conjunction, &present, &mut builder);
        with_stack(|| self.nested(conjunction, &mut builder));
        present.iter().for_each(|variable| _ = self.scope.present.remove(variable));
        self.join_tests(&mut builder.clauses);
        nested::wait_for_optionals(&mut builder.clauses);
        builder.clauses
    }

    /// Clauses that no row satisfies, and that still bind every slot that later steps read.
    fn impossible(&mut self, conjunction: &Conjunction) -> Pattern {
        let places = self.places(&usage::in_scope(conjunction));
        let slots = places.iter().flat_map(|place| place.slots());
        slots.map(|slot| self.one_of(slot, [])).collect()
    }

    fn constraint(&mut self, constraint: &Constraint, conjunction: &Conjunction, builder: &mut Builder) {
        let condition = match constraint {
            Constraint::Has { owner, attribute } => {
                return self.has(*owner, *attribute, conjunction, builder);
            }
            Constraint::Links { relation, players } => {
                return self.links(*relation, players, conjunction, builder);
            }
            Constraint::Isa { instance, of, exact } => {
                return self.isa(*instance, *of, *exact, conjunction, builder);
            }
            Constraint::Iid { instance, iid } => return self.iid(*instance, iid, conjunction, builder),
            Constraint::Types { left, right, pairs } => {
                let (left, right) = (self.place(*left).word, self.place(*right).word);
                return self.edge(Edges::types(pairs.iter().copied()), left, right, &mut builder.clauses);
            }
            Constraint::Is(left, right) => {
                let (left, right) = (self.place(*left), self.place(*right));
                return self.same(left, right, &mut builder.clauses);
            }
            Constraint::Call { function, arguments, results, span } => {
                return self.call(*function, arguments, results, *span, conjunction, builder);
            }
            Constraint::Metadata { query, arguments, results, span } => {
                return self.metadata(*query, arguments, results, *span, builder);
            }
            Constraint::Compare { left, comparator, right } => Condition::Compare {
                left: self.expression(left).into(),
                comparator: *comparator,
                right: self.expression(right).into(),
            },
            Constraint::Like { text, pattern } => {
                Condition::Like { text: self.expression(text).into(), pattern: pattern.clone() }
            }
            Constraint::Let { variable, expression } => {
                let (place, expression) = (self.place(*variable), self.expression(expression));
                return self.assign(place, expression, &mut builder.clauses);
            }
            Constraint::Values { variable, expression, yields } => {
                return self.values(*variable, expression, *yields, builder);
            }
            Constraint::Instance(_)
            | Constraint::Isset(_)
            | Constraint::Or { .. }
            | Constraint::Not { .. }
            | Constraint::Try { .. } => return,
        };
        builder.clauses.push(self.test(condition));
    }

    fn assign(&mut self, place: Place, expression: Expression, clauses: &mut Pattern) {
        if let Some(value_type) = place.value_type() {
            clauses.push(self.clause(Atom::Let {
                slot: place.word,
                value_type,
                expression: expression.into(),
            }));
        }
    }

    /// The places hold the same thing, given that both are present and are held to the same types.
    fn same(&mut self, left: Place, right: Place, clauses: &mut Pattern) {
        clauses.push(self.clause(Atom::Same(left.word, right.word)));
        if let (Holds::Tagged, Holds::Tagged, Some(left), Some(right)) =
            (left.holds, right.holds, left.tag, right.tag)
        {
            clauses.push(self.clause(Atom::Same(left, right)));
        }
    }

    /// Holds each variable that the conjunction names to being present, and to its types.
    fn restrict(&mut self, conjunction: &Conjunction, newly_present: &[Var], builder: &mut Builder) {
        let asserted: HashSet<Var> = usage::asserted(conjunction).collect();
        let received: HashSet<Var> = usage::all_received(conjunction).collect();
        let mut required: BTreeSet<Var> = usage::required(conjunction).collect();
        required.extend(
            conjunction.types.keys().filter(|variable| {
                !(received.contains(variable) && self.query.variables[variable.0].optional)
            }),
        );
        required.retain(|variable| !self.scope.skipped.contains(variable));
        for variable in required {
            let (place, types) = (self.place(variable), self.types(conjunction, variable));
            let type_words = types.iter().copied().map(type_word);
            match (place.tag, place.present_tag()) {
                (_, Some(_))
                    if self.scope.present.contains(&variable) && !newly_present.contains(&variable) => {}
                (Some(tag), Some(word)) => builder.clauses.push(self.one_of(tag, [word])),
                (Some(tag), None) => builder.clauses.push(self.one_of(tag, type_words.clone())),
                (None, _) => {}
            }
            let outer = self.scope.outer.get(&variable);
            let ensured =
                outer.is_some_and(|known| known.as_ref().is_some_and(|known| known.is_subset(types)));
            if ensured || !conjunction.types.contains_key(&variable) {
                continue;
            }
            match place.holds {
                Holds::Type => builder.clauses.push(self.one_of(place.word, type_words)),
                Holds::Object if !builder.typed.contains(&variable) => {
                    builder.clauses.push(self.of_type(place.word, types, false));
                }
                // The call that gives it may depend on it, and then only its `isa` can bind it.
                Holds::Object if asserted.contains(&variable) && received.contains(&variable) => {
                    builder.clauses.push(self.of_type(place.word, types, true));
                }
                Holds::Object | Holds::Value(_) => {}
                Holds::Attribute(..) | Holds::Tagged => {
                    // Edges bind an entity or a relation, but not its tag.
                    let has_objects = types.iter().any(|&id| self.schema.kind(id).is_object());
                    if has_objects || (asserted.contains(&variable) && !builder.owned.contains(&variable)) {
                        let tag = place.tag.unwrap_or_else(|| self.slots.fresh());
                        let instances = Edges::Instances(types.iter().copied().collect());
                        self.edge(instances, place.word, tag, &mut builder.clauses);
                    }
                }
            }
        }
    }

    /// Clauses that hold in the rows that have all the variables.
    pub fn presence(&mut self, variables: &[Var]) -> Pattern {
        let clause = |&variable: &Var| {
            let (place, types) = (self.place(variable), self.domain(variable).into_iter().flatten());
            let tags =
                place.present_tag().map_or_else(|| types.copied().map(type_word).collect(), |tag| vec![tag]);
            Some(self.one_of(place.tag?, tags))
        };
        variables.iter().filter_map(clause).collect()
    }

    fn one_of(&mut self, slot: Slot, words: impl IntoIterator<Item = Word>) -> Clause {
        self.clause(Atom::OneOf { slot, words: words.into_iter().collect() })
    }

    pub fn of_type(&mut self, slot: Slot, types: &TypeSet, implied: bool) -> Clause {
        let instances = self
            .catalogue
            .add(Edges::Stored(types.iter().copied().map(TableKey::Instances).collect()), self.schema);
        self.clause(Atom::OfType { slot, types: Arc::new(types.clone()), instances, implied })
    }

    pub fn expression(&mut self, expression: &checked::Expression) -> Expression {
        let term = with_stack(|| match &expression.term {
            checked::Term::Variable(variable) => {
                let place = self.place(*variable);
                let is_known = self.scope.present.contains(variable) && place.present_tag().is_some();
                Term::Place(Place { tag: place.tag.filter(|_| !is_known), ..place })
            }
            checked::Term::Literal(literal) => Term::Literal(*literal),
            checked::Term::Constant(value) => Term::Constant(value.clone()),
            checked::Term::Binary(operator, left, right) => {
                Term::Binary(*operator, self.expression(left).into(), self.expression(right).into())
            }
            checked::Term::Builtin(builtin, arguments) => {
                Term::Builtin(*builtin, arguments.iter().map(|argument| self.expression(argument)).collect())
            }
            checked::Term::Widen(narrow) => Term::Widen(self.expression(narrow).into()),
            checked::Term::Iid(variable) => Term::Iid(self.place(*variable)),
            checked::Term::Label(variable) => Term::Label(self.place(*variable)),
        });
        Expression { term, value_type: expression.value_type, span: expression.span.or(self.inlined_at) }
    }

    /// A clause for an atom that has nothing nested in it.
    pub fn clause(&mut self, atom: Atom) -> Clause {
        // A list of players makes a clause for each pair. If this fails, so does the next check.
        let _ = crate::limits::hold(2 * size_of::<Clause>());
        let (slots, needs, guarded) = match &atom {
            Atom::Edge { from, to, .. } | Atom::Same(from, to) => (vec![*from, *to], Vec::new(), false),
            Atom::NoEdge { from, to, .. } => (Vec::new(), vec![*from, *to], false),
            Atom::OfType { slot, .. } | Atom::OneOf { slot, .. } => (vec![*slot], Vec::new(), false),
            Atom::Differ(pairs) => (Vec::new(), pairs.iter().flat_map(|&(a, b)| [a, b]).collect(), false),
            Atom::Let { slot, expression, .. } => (vec![*slot], expression.slots(), expression.is_partial()),
            Atom::Test { condition, .. } => {
                let guarded = condition.expressions().into_iter().any(Expression::is_partial);
                match **condition {
                    Condition::Compare { .. } | Condition::Any(_) => (condition.slots(), Vec::new(), guarded),
                    _ => (Vec::new(), condition.slots(), guarded),
                }
            }
            Atom::Call(call) => {
                (call.results.clone(), call.arguments.clone(), self.takes_values(&call.callee))
            }
            Atom::Or { .. } | Atom::Not(_) | Atom::Try(_) => (Vec::new(), Vec::new(), false),
        };
        let recursive = matches!(&atom, Atom::Call(call) if matches!(call.callee, Callee::Function(id)
            if self.cycle.is_some() && self.query.functions[id.0].cycle == self.cycle));
        let mut slots = [slots, needs.clone()].concat();
        slots.sort_unstable();
        slots.dedup();
        self.clauses += 1;
        Clause { id: self.clauses, atom, slots, needs, guarded, recursive }
    }
}
