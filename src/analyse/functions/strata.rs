//! Finds the cycles of calls, and refuses recursion that has no meaning and chains that are too deep.

use std::collections::VecDeque;

use super::calls::Mention;
use crate::analyse::checked::FunctionId;
use crate::analyse::fault::invalid;
use crate::analyse::registry::Functions;
use crate::error::{Error, ErrorKind, Result};

/// The most functions in one chain of calls, where a whole cycle counts as one.
const MAX_CALL_DEPTH: usize = 64;

pub(super) struct Call<'a> {
    pub caller: FunctionId,
    pub callee: FunctionId,
    pub mention: Mention<'a>,
}

impl Functions<'_> {
    /// Gives the functions from id `first` on their depths and cycles, given all the calls that they make.
    /// No earlier function calls one of them.
    pub(super) fn stratify(&mut self, first: usize, mut calls: Vec<Call>) -> Result<()> {
        let node = |id: FunctionId| id.0.checked_sub(first);
        let mut callees = vec![Vec::new(); self.finished.len() - first];
        calls.iter().for_each(|call| callees[call.caller.0 - first].extend(node(call.callee)));
        let component = components(&callees);

        let (mut is_cycle, mut depth) = (vec![false; callees.len()], vec![1; callees.len()]);
        calls.sort_by_key(|call| component[call.caller.0 - first]);
        for call in &calls {
            let from = component[call.caller.0 - first];
            let to = node(call.callee).map(|node| component[node]);
            let below = to.map_or(self[call.callee].depth, |to| depth[to]);
            match call.mention.barrier {
                Some(barrier) if to == Some(from) => {
                    let way_back = shortest_path(&callees, call.callee.0 - first, call.caller.0 - first);
                    return Err(self.unstratified(
                        call,
                        barrier,
                        way_back.iter().map(|node| FunctionId(first + node)),
                    ));
                }
                _ if to == Some(from) => is_cycle[from] = true,
                _ if below == MAX_CALL_DEPTH => return Err(self.too_deep(call)),
                _ => depth[from] = depth[from].max(below + 1),
            }
        }

        for (node, component) in component.into_iter().enumerate() {
            let entry = &mut self[FunctionId(first + node)];
            (entry.depth, entry.cycle) = (depth[component], is_cycle[component].then_some(first + component));
        }
        Ok(())
    }

    fn unstratified(&self, call: &Call, barrier: &str, way_back: impl Iterator<Item = FunctionId>) -> Error {
        const SHOWN: usize = 12;
        let name = |id: FunctionId| format!("`{}`", self[id].syntax.name.text);
        let mut cycle: Vec<String> = std::iter::once(call.caller).chain(way_back).map(name).collect();
        if cycle.len() > SHOWN {
            cycle.splice(SHOWN - 2..cycle.len() - 1, ["...".to_owned()]);
        }
        let message = format!("recursion cannot pass through {barrier}: {}", cycle.join(" -> "));
        let help =
            format!("let the recursive function return a stream, and apply {barrier} in one that calls it");
        self[call.caller].locate(invalid(call.mention.name.span, message).with_help(help))
    }

    fn too_deep(&self, call: &Call) -> Error {
        let caller = &self[call.caller];
        let name = &caller.syntax.name.text;
        let message = format!("calls from `{name}` nest more than {MAX_CALL_DEPTH} functions deep");
        caller.locate(Error::new(ErrorKind::Limit, message).at(call.mention.name.span))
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
