//! Decides which function a name calls: a built-in one, or a user's.

use super::checked::MetadataQuery;
use super::checker::Checker;
use super::doubt::When;
use super::fault::invalid;
use crate::error::Result;
use crate::syntax::ast;
use crate::value::Builtin;

#[derive(Clone, Copy)]
pub(super) enum Named {
    /// The first of the built-in functions with that name.
    Builtin(Builtin),
    Metadata(MetadataQuery),
    /// A user's function, if there is one.
    Other,
}

/// Whether TypeDB has a built-in function of this name, so that no user's can have it.
pub(super) fn is_reserved(name: &str) -> bool {
    Builtin::named(name).any(Builtin::is_in_typedb) || MetadataQuery::from_name(name).is_some()
}

impl Checker<'_> {
    pub fn resolve_call(&mut self, name: &ast::Name) -> Result<Named> {
        let text = name.text.as_str();
        let bare = text.strip_prefix("std::").and_then(|path| path.rsplit("::").next()).unwrap_or(text);
        // A user's function may be older than the built-in one of its name.
        if !is_reserved(bare) && self.functions.has(text, self.in_stored_function(), self.schema) {
            return Ok(Named::Other);
        }
        let (named, long_name) = match (Builtin::named(bare).next(), MetadataQuery::from_name(bare)) {
            (Some(builtin), _) => (Named::Builtin(builtin), builtin.function().long_name()),
            (None, Some(query)) => (Named::Metadata(query), None),
            (None, None) => return Ok(Named::Other),
        };
        if bare == text {
            return Ok(named);
        }
        self.note_extension(format_args!("`{text}`"));
        if long_name.as_deref() != Some(text) {
            let help = format!("write `{}`", long_name.as_deref().unwrap_or(bare));
            if !is_reserved(bare) {
                return Err(invalid(name.span, format!("no function is named `{text}`")).with_help(help));
            }
            // The first release ignored the namespace of these, and its queries keep running.
            let warning = invalid(name.span, format!("`{text}` is not the long name of `{bare}`"));
            self.warn(warning.with_help(help), When::Always);
        }
        Ok(named)
    }
}

/// Help for a name that SQL has.
pub(super) fn sql_name(name: &str) -> Option<&'static str> {
    Some(match name {
        "length" | "char_length" => "write `len(s)`",
        "substr" | "left" => "write `substring(s, start, length)`, which counts from 0",
        "concat" => "`+` joins strings",
        "split_part" => "write `split(s, separator)[0]`",
        "date_trunc" => "write `truncate(t, \"month\")`",
        "date_diff" | "datediff" => "write `days_between(a, b)`",
        "strftime" | "to_char" => "write `format_time(t, \"%Y-%m\")`",
        "pow" | "power" => "write `a ^ b`",
        "ifnull" | "nvl" => "write `coalesce(a, b)`",
        "least" | "greatest" => "write `min(a, b)` or `max(a, b)`",
        "isset" => "write `isset $x`, without brackets",
        "count" | "sum" | "avg" | "mean" | "median" => {
            "a reducer goes in a stage, as in `reduce $total = sum($x);`"
        }
        _ => return None,
    })
}
