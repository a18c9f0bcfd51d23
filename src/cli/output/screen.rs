//! A table cut down to a screen: its first and last rows, and as much of each as fits on a line.

use std::collections::VecDeque;
use std::io::Write;

use typelog::Answers;
use unicode_width::UnicodeWidthStr;

use super::cannot_write;
use super::table::{Cell, Table, cells, write_document};
use crate::report::{Outcome, counted};

/// This many rows are shown from each end, and a quarter as many documents.
const ROWS_AT_AN_END: usize = 20;
/// A column is left out rather than cut to less than this.
const NARROWEST: usize = 10;
const BETWEEN_COLUMNS: usize = 3;
const ELLIPSIS: &str = "…";

/// Reads all the answers, writes what fits, and returns their number.
pub(super) fn write(answers: &mut Answers, width: usize, out: &mut impl Write) -> Outcome<u64> {
    let (names, are_documents) = (answers.columns().to_vec(), answers.are_documents());
    let at_an_end = if are_documents { ROWS_AT_AN_END / 4 } else { ROWS_AT_AN_END };
    let first = answers.by_ref().take(at_an_end).collect::<Result<Vec<_>, _>>()?;
    let (mut last, mut skipped) = (VecDeque::new(), 0);
    for answer in answers {
        if last.len() == at_an_end {
            last.pop_front();
            skipped += 1;
        }
        last.push_back(answer?);
    }
    let mut left_out = Vec::from_iter(
        (skipped > 0).then(|| counted(skipped, if are_documents { "document" } else { "row" })),
    );
    if are_documents {
        first.iter().try_for_each(|document| write_document(document, out))?;
        if skipped > 0 {
            writeln!(out, "{ELLIPSIS}").map_err(cannot_write)?;
        }
        last.iter().try_for_each(|document| write_document(document, out))?;
    } else {
        let gap = (skipped > 0).then(|| names.iter().map(|_| Cell::text(ELLIPSIS)).collect());
        let heading = names.iter().map(Cell::text).collect();
        let mut rows: Vec<Vec<Cell>> = [heading]
            .into_iter()
            .chain(first.iter().map(cells))
            .chain(gap)
            .chain(last.iter().map(cells))
            .collect();
        let widths = fit(&mut rows, width, &mut left_out);
        let table = Table::new(rows.remove(0), widths);
        let lines: String = rows.iter().map(|row| table.line(row)).collect();
        write!(out, "{}{lines}", table.heading()).map_err(cannot_write)?;
    }
    if !left_out.is_empty() {
        writeln!(out, "(not shown: {}; `.fit off` shows all)", left_out.join(", ")).map_err(cannot_write)?;
    }
    Ok((first.len() + last.len()) as u64 + skipped)
}

/// Cuts the rows down to a line's width, says what it has left out, and returns the columns' widths.
fn fit(rows: &mut [Vec<Cell>], width: usize, left_out: &mut Vec<String>) -> Vec<usize> {
    let natural = |column: usize| rows.iter().map(|row| row[column].text.width()).max().unwrap_or(0);
    let mut widths: Vec<_> = (0..rows[0].len()).map(natural).collect();
    let total = |widths: &[usize], most: usize| {
        widths
            .iter()
            .map(|&width| width.min(most) + BETWEEN_COLUMNS)
            .sum::<usize>()
            .saturating_sub(BETWEEN_COLUMNS)
    };
    // If even narrow columns are too many, the last ones give way to one of ellipses.
    if widths.len() > 1 && total(&widths, NARROWEST) > width {
        let fits = |kept: &usize| total(&widths[..*kept], NARROWEST) + BETWEEN_COLUMNS < width;
        let kept = (1..widths.len()).rev().find(fits).unwrap_or(1);
        left_out.push(counted((widths.len() - kept) as u64, "column"));
        widths.splice(kept.., [1]);
        rows.iter_mut().for_each(|row| _ = row.splice(kept.., [Cell::text(ELLIPSIS)]));
    }
    // The widest columns then share what the others leave.
    let most = (1..=width).rev().find(|&most| total(&widths, most) <= width).unwrap_or(1);
    if widths.iter().any(|&width| width > most) {
        left_out.push("the ends of long cells".to_owned());
    }
    for cell in rows.iter_mut().flatten().filter(|cell| cell.text.width() > most) {
        let ends = cell.text.char_indices().map(|(at, _)| at).take(4 * most);
        let end = ends.take_while(|&end| cell.text[..end].width() < most).last().unwrap_or(0);
        cell.text.replace_range(end.., ELLIPSIS);
    }
    widths.into_iter().map(|width| width.min(most)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(query: &str, width: usize) -> (u64, Vec<String>) {
        let (mut answers, mut out) = (typelog::Database::in_memory().run(query).unwrap(), Vec::new());
        let count = write(&mut answers, width, &mut out).ok().unwrap();
        (count, String::from_utf8(out).unwrap().lines().map(str::to_owned).collect())
    }

    #[test]
    fn many_rows_show_as_the_first_and_the_last_with_a_count() {
        let branches: Vec<_> = (1..=100).map(|number| format!("{{ let $n = {number}; }}")).collect();
        let (count, lines) = shown(&format!("match {}; sort $n;", branches.join(" or ")), 80);
        assert_eq!((count, lines.len()), (100, 44));
        assert_eq!(lines[21..24], [" 20", "…", " 81"]);
        assert_eq!(lines[42..], ["100", "(not shown: 60 rows; `.fit off` shows all)"]);
    }

    #[test]
    fn a_wide_table_loses_the_ends_of_cells_and_then_columns() {
        let query =
            format!("match let $a = 1; let $b = '{}'; let $c = '{}';", "名".repeat(50), "x".repeat(50));
        assert_eq!(shown(&query, 200).1.len(), 3);
        assert_eq!(shown(&query, 30).1[2], "1 │ 名名名名名… │ xxxxxxxxxx…");
        let (_, lines) = shown(&query, 20);
        assert_eq!(lines[2], "1 │ 名名名名名…  │ …");
        assert!(lines[3].contains("1 column, the ends of long cells"), "{lines:?}");
    }
}
