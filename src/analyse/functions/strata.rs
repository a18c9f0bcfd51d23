//! Finds the cycles of calls, and refuses recursion that has no meaning and chains that are too deep.

use std::collections::VecDeque;

use super::Call;
use crate::analyse::checked::{self, FunctionId};
use crate::analyse::checker::Checker;
use crate::analyse::fault::invalid;
use crate::error::{Error, ErrorKind, Result};

/// The most functions in one chain of calls, where a whole cycle counts as one.
const MAX_CALL_DEPTH: usize = 64;

impl Checker<'_> {
    /// Hands over the checked functions, each with the number of its cycle.
    pub(in crate::analyse) fn stratify(&mut self) -> Result<Vec<checked::Function>> {
        let mut callees = vec![Vec::new(); self.functions.finished.len()];
        self.functions.calls.iter().for_each(|call| callees[call.caller.0].push(call.callee.0));
        let component = components(&callees);

        let mut is_cycle = vec![false; callees.len()];
        let mut depth = vec![1; callees.len()];
        let mut calls: Vec<&Call> = self.functions.calls.iter().collect();
        calls.sort_by_key(|call| component[call.caller.0]);
        for call in calls {
            let (from, to) = (component[call.caller.0], component[call.callee.0]);
            match call.barrier {
                Some(barrier) if from == to => return Err(self.unstratified(call, barrier, &callees)),
                _ if from == to => is_cycle[from] = true,
                _ if depth[to] == MAX_CALL_DEPTH => return Err(self.too_deep(call)),
                _ => depth[from] = depth[from].max(depth[to] + 1),
            }
        }

        let functions = std::mem::take(&mut self.functions.finished).into_iter().flatten();
        let numbered = functions.zip(component).map(|(function, component)| checked::Function {
            cycle: is_cycle[component].then_some(component),
            ..function
        });
        Ok(numbered.collect())
    }

    fn unstratified(&self, call: &Call, barrier: &str, callees: &[Vec<usize>]) -> Error {
        const SHOWN: usize = 12;
        let name = |index| format!("`{}`", self.functions[FunctionId(index)].syntax.name.text);
        let way_back = shortest_path(callees, call.callee.0, call.caller.0);
        let mut cycle: Vec<String> = std::iter::once(call.caller.0).chain(way_back).map(name).collect();
        if cycle.len() > SHOWN {
            cycle.splice(SHOWN - 2..cycle.len() - 1, ["...".to_owned()]);
        }
        let error =
            invalid(call.span, format!("recursion cannot pass through {barrier}: {}", cycle.join(" -> ")));
        let help =
            format!("let the recursive function return a stream, and apply {barrier} in one that calls it");
        self.functions[call.caller].locate(error.with_help(help))
    }

    fn too_deep(&self, call: &Call) -> Error {
        let caller = &self.functions[call.caller];
        let name = &caller.syntax.name.text;
        let message = format!("calls from `{name}` nest more than {MAX_CALL_DEPTH} functions deep");
        caller.locate(Error::new(ErrorKind::Limit, message).at(call.span))
    }
}

/// Each node's strongly connected component, numbered so that callees come first. This is Tarjan's
/// algorithm with a stack of its own.
fn components(edges: &[Vec<usize>]) -> Vec<usize> {
    const NONE: usize = usize::MAX;
    let (mut component, mut low) = (vec![NONE; edges.len()], vec![NONE; edges.len()]);
    let (mut open, mut count) = (Vec::new(), 0);
    for root in 0..edges.len() {
        // Each entry is a node, its place in `open`, and its next edge.
        let mut path = Vec::new();
        let mut entering = (low[root] == NONE).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                low[node] = open.len();
                path.push((node, open.len(), 0));
                open.push(node);
            }
            let Some((node, place, next)) = path.last_mut() else { break };
            match edges[*node].get(*next) {
                Some(&target) if low[target] == NONE => entering = Some(target),
                Some(&target) => {
                    if component[target] == NONE {
                        low[*node] = low[*node].min(low[target]);
                    }
                    *next += 1;
                }
                None => {
                    if low[*node] == *place {
                        open.drain(*place..).for_each(|member| component[member] = count);
                        count += 1;
                    }
                    path.pop();
                }
            }
        }
    }
    component
}

/// The nodes from `start` to `end`, which it can reach, with both included.
fn shortest_path(edges: &[Vec<usize>], start: usize, end: usize) -> Vec<usize> {
    let mut previous = vec![None; edges.len()];
    let mut queue = VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for &next in &edges[node] {
            if next != start && previous[next].is_none() {
                previous[next] = Some(node);
                queue.push_back(next);
            }
        }
    }
    let mut path: Vec<usize> = std::iter::successors(Some(end), |&node| previous[node]).collect();
    path.reverse();
    path
}
