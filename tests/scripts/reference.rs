//! Writes the tables of docs/functions.md from the library's own table of functions.

use typelog::BuiltinFunction;

const MARK: &str = "<!-- Generated: ";

fn namespace(function: &BuiltinFunction) -> String {
    let long_name = function.long_name().unwrap_or_default();
    long_name.rsplit_once("::").map_or("no namespace", |(namespace, _)| namespace).to_owned()
}

/// The page, with the table of a namespace under each line that marks its place.
pub fn with_current_tables(page: &str) -> Result<String, String> {
    let (mut current, mut listed) = (String::new(), 0);
    let mut lines = page.split_inclusive('\n').peekable();
    while let Some(line) = lines.next() {
        current += line;
        let Some(wanted) = line.strip_prefix(MARK).and_then(|rest| rest.strip_suffix(" -->\n")) else {
            continue;
        };
        while lines.next_if(|line| line.starts_with('|')).is_some() {}
        current += "| Function | Gives |\n|---|---|\n";
        for function in BuiltinFunction::all().filter(|function| namespace(function) == wanted) {
            current += &format!("| `{}` | {} |\n", function.signature(), function.description());
            listed += 1;
        }
    }
    if listed == BuiltinFunction::all().count() {
        Ok(current)
    } else {
        Err("a namespace has no table".into())
    }
}
