//! Checks that `let` assigns each variable once on any path through a pattern, and not from itself.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::atom::{AtomKind, Pattern};
use crate::analyse::checked::Var;
use crate::analyse::checker::{Category, Checker};
use crate::analyse::fault::invalid;
use crate::analyse::scope::Scope;
use crate::error::{Result, Span};

/// For each variable that an expression computes, the variables that it reads, in any branch.
type Sources = BTreeMap<Var, Vec<(Var, Span)>>;

pub(super) fn check<'a>(checker: &Checker<'a>, scope: &Scope<'a>, pattern: &Pattern) -> Result<()> {
    let mut sources = Sources::new();
    for (var, span) in assigned(checker, pattern, &mut sources)? {
        // A function's result may meet an instance that is bound already, and then it is a filter.
        if checker[var].category == Some(Category::Value) && checker.binding(scope, var).is_some() {
            let message =
                format!("{} is bound before this stage, so `let` cannot assign it", checker.name(var));
            return Err(invalid(span, message).with_help("use a new name, or `==` to compare"));
        }
    }
    match find_cycle(&sources) {
        Some((var, span)) => Err(invalid(span, format!("{} is computed from itself", checker.name(var)))
            .with_help("assignments cannot form a circle")),
        None => Ok(()),
    }
}

fn assigned(checker: &Checker, pattern: &Pattern, sources: &mut Sources) -> Result<BTreeMap<Var, Span>> {
    let mut all = BTreeMap::new();
    for atom in &pattern.atoms {
        let targets: Vec<(Var, Span)> = match &atom.kind {
            AtomKind::Let(var, _) | AtomKind::Each(var, _) => {
                let reads =
                    atom.kind.reads().into_iter().map(|read| (read.var, read.span.unwrap_or(atom.span)));
                sources.entry(*var).or_default().extend(reads);
                vec![(*var, atom.span)]
            }
            AtomKind::Call { results, .. } => results.iter().map(|&var| (var, atom.span)).collect(),
            AtomKind::Nested(nested) => {
                let mut in_any_branch = BTreeMap::new();
                for branch in &nested.branches {
                    in_any_branch.extend(assigned(checker, branch, sources)?);
                }
                in_any_branch.into_iter().collect()
            }
            _ => continue,
        };
        for (var, span) in targets {
            if all.insert(var, span).is_some() {
                return Err(invalid(span, format!("{} is assigned twice in one branch", checker.name(var)))
                    .with_help("use a new name, and compare the two if they must be equal"));
            }
        }
    }
    Ok(all)
}

/// A use of a variable within its own computation. The search keeps its own stack, as chains are long.
fn find_cycle(sources: &Sources) -> Option<(Var, Span)> {
    let mut is_on_path: HashMap<Var, bool> = HashMap::default();
    for (&start, reads) in sources {
        if is_on_path.contains_key(&start) {
            continue;
        }
        is_on_path.insert(start, true);
        let mut path = vec![(start, reads.iter())];
        while let Some((var, reads)) = path.last_mut() {
            let Some(&(source, span)) = reads.next() else {
                is_on_path.insert(*var, false);
                path.pop();
                continue;
            };
            match (is_on_path.get(&source), sources.get(&source)) {
                (Some(true), _) => return Some((source, span)),
                (None, Some(reads)) => {
                    is_on_path.insert(source, true);
                    path.push((source, reads.iter()));
                }
                _ => {}
            }
        }
    }
    None
}
