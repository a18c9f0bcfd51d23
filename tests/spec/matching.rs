//! Pairs what the spec expects with what was found, one to one and in any order.

/// Each row lists the positions of the answers that it describes, of which there are as many as rows. Gives the
/// first row for which none is left.
pub fn first_unmatched(candidates: &[Vec<usize>]) -> Option<usize> {
    let mut rows_of_answers = vec![None; candidates.len()];
    (0..candidates.len())
        .find(|&row| !assign(row, candidates, &mut rows_of_answers, &mut vec![false; candidates.len()]))
}

/// Gives `row` an answer of its own, moving earlier rows to their other candidates if need be.
fn assign(row: usize, candidates: &[Vec<usize>], rows: &mut [Option<usize>], tried: &mut [bool]) -> bool {
    candidates[row].iter().any(|&answer| {
        let free = !std::mem::replace(&mut tried[answer], true)
            && rows[answer].is_none_or(|other| assign(other, candidates, rows, tried));
        if free {
            rows[answer] = Some(row);
        }
        free
    })
}
