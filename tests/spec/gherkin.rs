//! Reads a feature file into scenarios, with backgrounds prepended and outlines expanded.

pub type Table = Vec<Vec<String>>;

#[derive(Clone, Default)]
pub struct Scenario {
    pub name: String,
    pub line: usize,
    pub ignored: bool,
    pub steps: Vec<Step>,
}

#[derive(Clone, Default)]
pub struct Step {
    /// Without its keyword.
    pub text: String,
    pub line: usize,
    pub docstring: String,
    pub table: Table,
}

/// A background, a scenario or an outline, as written.
#[derive(Default)]
struct Block {
    scenario: Scenario,
    background: bool,
    /// Each table of examples, and whether it is tagged `@ignore`.
    examples: Vec<(Table, bool)>,
}

const QUOTES: &str = "\"\"\"";
const STEP_KEYWORDS: [&str; 6] = ["Given ", "When ", "Then ", "And ", "But ", "* "];
const SCENARIO_KEYWORDS: [&str; 4] = ["Scenario:", "Scenario Outline:", "Scenario Template:", "Example:"];

pub fn parse(text: &str) -> Result<Vec<Scenario>, String> {
    let mut background = Vec::new();
    let mut scenarios = Vec::new();
    for mut block in blocks(text)? {
        if block.background {
            background = block.scenario.steps;
        } else {
            block.scenario.steps.splice(..0, background.iter().cloned());
            scenarios.extend(expand(block));
        }
    }
    Ok(scenarios)
}

fn blocks(text: &str) -> Result<Vec<Block>, String> {
    let mut blocks: Vec<Block> = Vec::new();
    let (mut tagged, mut feature_ignored) = (false, false);
    let mut lines = text.lines().zip(1..);
    while let Some((raw, line)) = lines.next() {
        let text = raw.trim();
        let after =
            |keywords: &[&str]| keywords.iter().find_map(|word| text.strip_prefix(word)).map(str::trim);
        let misplaced = || format!("line {line} is out of place: {text}");
        if text.starts_with('@') {
            tagged |= text.split_whitespace().any(|tag| tag == "@ignore");
        } else if text.starts_with("Feature:") {
            feature_ignored = std::mem::take(&mut tagged);
        } else if text.starts_with("Background:") {
            blocks.push(Block { background: true, ..Block::default() });
        } else if let Some(name) = after(&SCENARIO_KEYWORDS) {
            let ignored = std::mem::take(&mut tagged) || feature_ignored;
            let scenario = Scenario { name: name.into(), line, ignored, steps: Vec::new() };
            blocks.push(Block { scenario, ..Block::default() });
        } else if let Some(block) = blocks.last_mut() {
            let steps = &mut block.scenario.steps;
            if after(&["Examples:", "Scenarios:"]).is_some() {
                block.examples.push((Table::new(), std::mem::take(&mut tagged)));
            } else if let Some(text) = after(&STEP_KEYWORDS) {
                steps.push(Step { text: text.into(), line, ..Step::default() });
            } else if let Some(first) = text.strip_prefix(QUOTES) {
                let docstring = docstring(first, lines.by_ref().map(|(text, _)| text));
                steps.last_mut().ok_or_else(misplaced)?.docstring = docstring.ok_or_else(misplaced)?;
            } else if let Some(row) = text.strip_prefix('|') {
                let examples = block.examples.last_mut().map(|(table, _)| table);
                examples
                    .or(steps.last_mut().map(|step| &mut step.table))
                    .ok_or_else(misplaced)?
                    .push(cells(row));
            }
        }
    }
    Ok(blocks)
}

/// The text up to the closing quotes, without the indentation that all its lines share.
fn docstring<'a>(first: &'a str, rest: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut lines = Vec::new();
    for line in std::iter::once(first).chain(rest) {
        let Some((last, _)) = line.split_once(QUOTES) else {
            lines.push(line);
            continue;
        };
        lines.push(last);
        let filled = lines.iter().filter(|line| !line.trim().is_empty());
        let indent = filled.map(|line| line.len() - line.trim_start_matches(' ').len()).min().unwrap_or(0);
        let lines: Vec<_> = lines.iter().map(|line| line.get(indent..).unwrap_or_default()).collect();
        return Some(lines.join("\n").trim().into());
    }
    None
}

fn cells(row: &str) -> Vec<String> {
    let (mut cells, mut cell) = (Vec::new(), String::new());
    let mut characters = row.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '|' => cells.push(std::mem::take(&mut cell).trim().into()),
            '\\' => cell.push(match characters.next_if(|next| matches!(next, '|' | '\\' | 'n')) {
                Some('n') => '\n',
                escaped => escaped.unwrap_or('\\'),
            }),
            _ => cell.push(character),
        }
    }
    cells
}

fn expand(Block { scenario, examples, .. }: Block) -> Vec<Scenario> {
    if examples.is_empty() {
        return vec![scenario];
    }
    let mut scenarios = Vec::new();
    for (table, ignored) in &examples {
        let Some((names, rows)) = table.split_first() else { continue };
        for row in rows {
            let fill = |text: &String| {
                let pairs = names.iter().zip(row);
                pairs.fold(text.clone(), |text, (name, value)| text.replace(&format!("<{name}>"), value))
            };
            let steps = scenario.steps.iter().map(|step| Step {
                text: fill(&step.text),
                line: step.line,
                docstring: fill(&step.docstring),
                table: step.table.iter().map(|row| row.iter().map(fill).collect()).collect(),
            });
            scenarios.push(Scenario {
                name: format!("{} [{}]", fill(&scenario.name), row.join(" | ")),
                line: scenario.line,
                ignored: scenario.ignored || *ignored,
                steps: steps.collect(),
            });
        }
    }
    scenarios
}
