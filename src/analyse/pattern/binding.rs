//! Finds where each variable is bound, and puts the atoms in an order in which they can run.
//!
//! A variable belongs to the innermost conjunction that holds all its uses, and must be bound there:
//! by a plain atom, by every branch of an `or`, or by an earlier stage. So one that only a `not` or a
//! single branch names is local, and one that two such blocks share needs a binding outside both.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use foldhash::{HashMap, HashSet};

use super::atom::{Atom, AtomKind, Mode, Nested, Operator, Pattern, Uses, Vars};
use crate::analyse::checked::Var;
use crate::analyse::checker::{Checker, suggest_variable};
use crate::analyse::fault::{invalid, with_any_help};
use crate::analyse::scope::Scope;
use crate::error::{Error, Result, Span};
use crate::limits;

/// How the pattern uses each variable. It is an error if one has no binding where it belongs.
pub(super) fn uses<'a>(checker: &Checker<'a>, scope: &Scope<'a>, pattern: &mut Pattern) -> Result<Uses> {
    let uses = conjunction_uses(pattern);
    for (&var, &(mode, span)) in &uses {
        if matches!(mode, Mode::Needed | Mode::Probed | Mode::Shared) && checker.binding(scope, var).is_none()
        {
            return Err(unbound(checker, scope, &uses, var, span));
        }
    }
    Ok(uses)
}

/// Orders the atoms at every depth, and gives each block its inputs.
pub(super) fn arrange<'a>(
    checker: &Checker<'a>,
    scope: &Scope<'a>,
    uses: &Uses,
    pattern: &mut Pattern,
) -> Result<()> {
    let inputs: HashSet<Var> =
        uses.keys().copied().filter(|&var| checker.binding(scope, var).is_some()).collect();
    let binders = inputs.iter().map(|&var| (var, FIRM)).collect();
    Ordering { checker, binders }.conjunction(pattern, &inputs).map(drop)
}

fn conjunction_uses(pattern: &mut Pattern) -> Uses {
    let mut uses = Uses::new();
    let isset = |atom: &Atom| if let AtomKind::Isset(var) = atom.kind { Some(var) } else { None };
    let tested: HashSet<Var> = pattern.atoms.iter().filter_map(isset).collect();
    let mut add = |var: Var, mode: Mode, span: Span| {
        // `isset` makes a variable safe to use in its block, and in those inside.
        let mode = if mode == Mode::Needed && tested.contains(&var) { Mode::Probed } else { mode };
        let both = |known: &mut (Mode, Span)| {
            *known = match (known.0, mode) {
                (Mode::Bound, _) | (Mode::Needed, Mode::Needed) => *known,
                (_, Mode::Bound) | (Mode::Probed, Mode::Needed | Mode::Optional) => (mode, span),
                (Mode::Needed | Mode::Probed | Mode::Optional, Mode::Probed) => *known,
                (Mode::Needed | Mode::Probed | Mode::Shared, _) => (Mode::Shared, known.1),
                _ => (Mode::Shared, span),
            };
        };
        uses.entry(var).and_modify(both).or_insert((mode, span));
    };
    for Atom { kind, span } in &mut pattern.atoms {
        if let AtomKind::Nested(nested) = kind {
            nested.uses = nested_uses(nested);
            nested.uses.iter().for_each(|(&var, &(mode, span))| add(var, mode, span));
        }
        kind.binds().into_iter().for_each(|var| add(var, Mode::Bound, *span));
        for read in kind.reads() {
            add(read.var, if read.is_lazy { Mode::Probed } else { Mode::Needed }, read.span.unwrap_or(*span));
        }
    }
    uses
}

fn nested_uses(nested: &mut Nested) -> Uses {
    // For each variable: its mode where branches agree on one, and how many name it.
    let mut found: BTreeMap<Var, (Mode, Span, usize)> = BTreeMap::new();
    for branch in &mut nested.branches {
        for (var, (mode, span)) in conjunction_uses(branch) {
            let (known, place, count) = found.entry(var).or_insert((mode, span, 0));
            *count += 1;
            if matches!((*known, mode), (Mode::Needed, Mode::Probed) | (Mode::Probed, Mode::Needed)) {
                *known = Mode::Needed;
            } else if *known != mode {
                *place = if *known == Mode::Needed { *place } else { span };
                *known = Mode::Shared;
            }
        }
    }
    let seen_from_outside = |mode, count| match (nested.operator, mode) {
        (_, Mode::Needed | Mode::Probed | Mode::Shared) => mode,
        (Operator::Try, Mode::Bound | Mode::Optional) => Mode::Optional,
        (Operator::Or, Mode::Bound | Mode::Optional) if count == nested.branches.len() => mode,
        _ if count == 1 => Mode::Local,
        _ => Mode::Shared,
    };
    found
        .into_iter()
        .map(|(var, (mode, span, count))| (var, (seen_from_outside(mode, count), span)))
        .collect()
}

fn unbound<'a>(checker: &Checker<'a>, scope: &Scope<'a>, uses: &Uses, var: Var, span: Span) -> Error {
    let Some(name) = checker[var].name else {
        return invalid(span, "the anonymous variable `$_` has no value to use here");
    };
    if uses[&var].0 == Mode::Shared {
        let message =
            format!("`${name}` is bound only inside an `or`, `not` or `try`, but is used beyond that block");
        return invalid(span, message)
            .with_help("move this use into the block or a later `match`, bind it outside, or use two names");
    }
    if let Some(reason) = scope.departure(name) {
        return invalid(span, format!("`${name}` is not bound here: {reason}"));
    }
    let bound =
        uses.iter().filter(|(_, (mode, _))| *mode == Mode::Bound).filter_map(|(&var, _)| checker[var].name);
    let help = suggest_variable(name, bound.chain(scope.names()));
    with_any_help(invalid(span, format!("`${name}` is used, but nothing binds it")), help)
}

/// The weight of an atom that binds a variable unaided, against 1 for one that may itself wait for it.
const FIRM: u64 = 1 << 32;

struct Ordering<'c, 'a> {
    checker: &'c Checker<'a>,
    /// The total weight of what binds each variable outside the block being ordered.
    binders: HashMap<Var, u64>,
}

impl Ordering<'_, '_> {
    /// Orders a conjunction that starts with `inputs` bound, and returns any further inputs it needs.
    fn conjunction(&mut self, pattern: &mut Pattern, inputs: &HashSet<Var>) -> Result<Vec<Var>> {
        limits::check()?;
        pattern.atoms.iter().for_each(|atom| self.count(atom, u64::wrapping_add));
        for atom in &mut pattern.atoms {
            if matches!(atom.kind, AtomKind::Nested(_)) {
                self.count(atom, u64::wrapping_sub);
                self.block(&mut atom.kind)?;
                self.count(atom, u64::wrapping_add);
            }
        }
        pattern.atoms.iter().for_each(|atom| self.count(atom, u64::wrapping_sub));
        self.sort(&mut pattern.atoms, inputs)
    }

    fn count(&mut self, atom: &Atom, change: fn(u64, u64) -> u64) {
        let (vars, weight) = match &atom.kind {
            AtomKind::Nested(nested) => (
                nested.uses.iter().filter(|(_, used)| used.0 == Mode::Bound).map(|(&var, _)| var).collect(),
                1,
            ),
            AtomKind::Is(..) | AtomKind::Call { .. } => (atom.kind.binds(), 1),
            plain => (plain.binds(), FIRM),
        };
        for var in vars {
            let total = self.binders.entry(var).or_default();
            *total = change(*total, weight);
        }
    }

    fn outside(&self, var: Var) -> u64 {
        self.binders.get(&var).copied().unwrap_or(0)
    }

    fn block(&mut self, kind: &mut AtomKind) -> Result<()> {
        let AtomKind::Nested(Nested { branches, uses, inputs, binds, .. }) = kind else { return Ok(()) };
        let is_input = |var: Var, mode: Mode| {
            matches!(mode, Mode::Needed | Mode::Probed) || (mode != Mode::Bound && self.outside(var) > 0)
        };
        let mut needed: HashSet<Var> =
            uses.keys().copied().filter(|var| is_input(*var, uses[var].0)).collect();
        for branch in branches {
            let further = self.conjunction(branch, &needed)?;
            needed.extend(further);
        }
        for (&var, &(mode, _)) in uses.iter() {
            if needed.contains(&var) {
                inputs.push(var);
            } else if matches!(mode, Mode::Bound | Mode::Optional) {
                binds.push(var);
            }
        }
        Ok(())
    }

    fn sort(&self, atoms: &mut Vec<Atom>, inputs: &HashSet<Var>) -> Result<Vec<Var>> {
        let mut agenda = Agenda::new(atoms, inputs);
        let mut further = Vec::new();
        // Where atoms wait for each other, as in a branch `{ $a is $b; }`, a binding outside can start them.
        let mut candidates: Vec<Var> =
            agenda.waiting.keys().copied().filter(|&var| self.outside(var) > 0).collect();
        candidates.sort_by_key(|&var| (self.outside(var), Reverse(var)));
        while let Some(stuck) = agenda.run(atoms) {
            limits::check()?;
            candidates.retain(|var| agenda.waiting.contains_key(var));
            let var = candidates.pop().ok_or_else(|| self.circular(&atoms[stuck], &agenda))?;
            further.push(var);
            agenda.bind(var);
        }
        let mut unplaced: Vec<Option<Atom>> = atoms.drain(..).map(Some).collect();
        atoms.extend(agenda.order.iter().filter_map(|&index| unplaced[index].take()));
        Ok(further)
    }

    fn circular(&self, atom: &Atom, agenda: &Agenda) -> Error {
        let waits = prerequisites(&atom.kind).into_iter().filter(|var| agenda.waiting.contains_key(var));
        let names: Vec<String> = waits.map(|var| self.checker.name(var)).collect();
        match (&atom.kind, &names[..]) {
            (AtomKind::Is(..), _) => invalid(
                atom.span,
                format!("`is` needs one side to be bound, but nothing binds {}", names.join(" or ")),
            ),
            (_, [name, ..]) => invalid(atom.span, format!("{name} cannot be bound before it is needed here"))
                .with_help("the statements that bind it depend on each other in a circle"),
            (_, []) => invalid(atom.span, "these statements depend on each other in a circle"),
        }
    }
}

fn prerequisites(kind: &AtomKind) -> Vars {
    match kind {
        AtomKind::Nested(nested) => nested.inputs.iter().copied().collect(),
        AtomKind::Is(..) => kind.binds(),
        _ => kind.reads().iter().map(|read| read.var).collect(),
    }
}

/// Takes atoms as their prerequisites are bound, the earliest written first.
struct Agenda {
    /// The atoms that wait for each variable that is still unbound.
    waiting: HashMap<Var, Vec<usize>>,
    /// How many bindings each atom still waits for.
    missing: Vec<usize>,
    ready: BinaryHeap<Reverse<usize>>,
    order: Vec<usize>,
}

impl Agenda {
    fn new(atoms: &[Atom], inputs: &HashSet<Var>) -> Self {
        let mut agenda =
            Self { waiting: HashMap::default(), missing: vec![], ready: BinaryHeap::new(), order: vec![] };
        for (index, atom) in atoms.iter().enumerate() {
            let mut unbound = prerequisites(&atom.kind);
            unbound.retain(|var| !inputs.contains(var));
            unbound.iter().for_each(|&var| agenda.waiting.entry(var).or_default().push(index));
            let spare = usize::from(matches!(atom.kind, AtomKind::Is(..)));
            agenda.missing.push(unbound.len().saturating_sub(spare));
            if agenda.missing[index] == 0 {
                agenda.ready.push(Reverse(index));
            }
        }
        agenda
    }

    /// Takes every atom that it can, and returns the first of those that still wait.
    fn run(&mut self, atoms: &[Atom]) -> Option<usize> {
        while let Some(Reverse(index)) = self.ready.pop() {
            self.order.push(index);
            match &atoms[index].kind {
                AtomKind::Nested(nested) => nested.binds.iter().for_each(|&var| self.bind(var)),
                plain => plain.binds().into_iter().for_each(|var| self.bind(var)),
            }
        }
        self.missing.iter().position(|&missing| missing > 0)
    }

    fn bind(&mut self, var: Var) {
        for index in self.waiting.remove(&var).unwrap_or_default() {
            if self.missing[index] == 1 {
                self.ready.push(Reverse(index));
            }
            self.missing[index] = self.missing[index].saturating_sub(1);
        }
    }
}
