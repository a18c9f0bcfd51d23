//! Turns the place where the parser stopped into an error: what it expected, what it found, and a hint.

use super::lexer::{Lexeme, Token};
use super::{hints, syntax_error};
use crate::error::{Error, ErrorKind};

/// A token that the grammar does not allow, among its neighbours.
pub(super) struct Mistake<'a> {
    pub text: &'a str,
    pub lexemes: &'a [Lexeme],
    /// The token's index, or the number of tokens if the text ended too soon.
    pub at: usize,
    /// The terminals that could have come, as the grammar spells them.
    pub expected: &'a [String],
}

impl<'a> Mistake<'a> {
    pub fn error(&self) -> Error {
        let found = self.near(0);
        match found.token {
            Token::Edge if self.at == 0 => {
                return Error::new(ErrorKind::Syntax, "the query is empty");
            }
            Token::UnclosedString => return hints::unclosed(found.span.start),
            Token::Stray => {
                let character = self.text[found.span.start..].chars().next().unwrap_or_default();
                return hints::stray(character, found.span.start);
            }
            _ => {}
        }
        if let Some(error) =
            [hints::misquoted, hints::typedb_2, hints::misread].iter().find_map(|hint| hint(self))
        {
            return error;
        }
        let found_text = match found.token {
            Token::Edge => "the end of the query".to_owned(),
            _ => quoted(found.text(self.text)),
        };
        let error = syntax_error(format!("expected {}, found {found_text}", self.wanted()), found.span);
        match hints::next_step(self) {
            Some(help) => error.with_help(help),
            None => error,
        }
    }

    /// The error for a text whose only fault is that the reserved word at index `name` stands for a name.
    pub fn reserved(&self, name: usize) -> Error {
        let word = self.lexemes[name].text(self.text);
        let kind =
            if self.lexemes[0].token.starts_schema_query() { ErrorKind::Schema } else { ErrorKind::Query };
        // Where the statement could have ended, the word is more likely meant as a keyword.
        let other =
            if name == self.at && self.expects(";") { Some(self.error()) } else { hints::typedb_2(self) };
        let Some(other) = other else {
            return Error::new(kind, format!("`{word}` is a reserved word, so it cannot be a name"))
                .at(self.lexemes[name].span)
                .with_help(format!("choose another name, such as `{word}_`"));
        };
        let error = Error::new(kind, other.message()).with_span(other.span());
        other.help().into_iter().fold(error, Error::with_help)
    }

    /// The token at a distance from the one found, or an edge.
    pub fn near(&self, distance: isize) -> Lexeme {
        let end = self.lexemes.last().map_or(0, |last| last.span.end);
        match self.at.checked_add_signed(distance) {
            Some(at) => self.lexemes.get(at).copied().unwrap_or(Lexeme::edge(end)),
            None => Lexeme::edge(0),
        }
    }

    pub fn word(&self, distance: isize) -> &'a str {
        self.near(distance).text(self.text)
    }

    pub fn starts_line(&self, distance: isize) -> bool {
        let gap = self.near(distance - 1).span.end..self.near(distance).span.start;
        self.text.get(gap).is_some_and(|gap| gap.contains(['\n', '\r']))
    }

    /// The distance to the first token of the statement in which the parser stopped.
    pub fn statement_start(&self) -> isize {
        let is_boundary = |lexeme: &&Lexeme| {
            matches!(lexeme.token, Token::Semicolon | Token::OpenCurly)
                || lexeme.token.starts_schema_query()
                || lexeme.token.starts_patterns()
        };
        -(self.lexemes[..self.at].iter().rev().take_while(|lexeme| !is_boundary(lexeme)).count() as isize)
    }

    /// The keyword of the stage or schema query in which the parser stopped.
    pub fn stage(&self) -> Token {
        let is_stage =
            |token: &Token| token.starts_patterns() || token.starts_schema_query() || *token == Token::Fetch;
        self.lexemes[..self.at].iter().rev().map(|lexeme| lexeme.token).find(is_stage).unwrap_or(Token::Edge)
    }

    /// The keywords and symbols that could have come.
    pub fn symbols(&self) -> impl Iterator<Item = &'a str> {
        self.expected.iter().filter_map(|terminal| terminal.strip_prefix('"')?.strip_suffix('"'))
    }

    /// Whether a keyword, a symbol or a class of tokens such as `VARIABLE` could have come.
    pub fn expects(&self, terminal: &str) -> bool {
        self.expected.iter().any(|expected| expected.trim_matches('"') == terminal)
    }

    /// What could have come, with whole groups of tokens named for what they start.
    fn wanted(&self) -> String {
        const STAGES: &str =
            "match insert put update delete select sort distinct offset limit require reduce";
        const VALUES: &str = "BOOLEAN INTEGER DOUBLE DECIMAL DATE DATETIME DATETIME_TZ DURATION STRING + -";
        const TERMS: &str = "WORD SCOPED PATH VARIABLE value label iid ( [";
        const KINDS: &str = "entity relation attribute";
        const CAPABILITIES: &str = "sub sub! alias owns plays relates value label";
        // Each group: a terminal that shows it, its name, and the terminals that it covers.
        let groups: [(&str, &str, &[&str]); 18] = [
            (
                "define",
                "a query, such as `match` or `define`",
                &[STAGES, "define redefine undefine with given fun"],
            ),
            ("not", "a statement", &[VALUES, TERMS, KINDS, "not try let isset { OPEN_PLAYERS"]),
            ("match", "a stage", &[STAGES, "end"]),
            ("fun", "a definition", &[KINDS, "WORD SCOPED value label fun struct end"]),
            ("PATH", "a value", &[VALUES, TERMS, "{ isset"]),
            ("DATE", "a value", &[VALUES]),
            ("DOUBLE", "a number", &["INTEGER DOUBLE DECIMAL"]),
            ("+", "an operator", &["+ - * / % ^ ["]),
            ("COMPARATOR", "a comparison", &["COMPARATOR like contains"]),
            (
                "isa",
                "a constraint such as `isa` or `has`",
                &[CAPABILITIES, "isa isa! iid has links is OPEN_PLAYERS"],
            ),
            ("owns", "a constraint such as `sub` or `owns`", &[CAPABILITIES]),
            ("WORD", "a name", &["WORD SCOPED value label"]),
            ("SCOPED", "a role with its relation, such as `friendship:friend`", &["SCOPED"]),
            ("VARIABLE", "a variable", &["VARIABLE"]),
            ("ANNOTATION", "an annotation", &["ANNOTATION"]),
            ("STRING", "a string", &["STRING"]),
            ("HEXADECIMAL", "an iid such as `0x1e00`", &["HEXADECIMAL"]),
            ("OPEN_PLAYERS", "role players in `( )`", &["OPEN_PLAYERS ("]),
        ];
        let mut rest: Vec<&str> = self.expected.iter().map(|terminal| terminal.trim_matches('"')).collect();
        let mut named = Vec::new();
        for (sign, name, covered) in groups {
            if rest.contains(&sign) {
                rest.retain(|terminal| !covered.iter().any(|list| list.split(' ').any(|it| it == *terminal)));
                named.push(name.to_owned());
            }
        }
        // Stored lists have no implementation, so they are offered only where nothing else can come.
        rest.retain(|symbol| *symbol != "[]" || self.expected.len() == 1);
        let mut all: Vec<String> = rest.into_iter().map(quoted).collect();
        all.append(&mut named);
        match all.pop() {
            None => "the end of the query".to_owned(),
            Some(only) if all.is_empty() => only,
            Some(last) => format!("{} or {last}", all.join(", ")),
        }
    }
}

/// In backticks, and cut short if it is long.
pub(super) fn quoted(text: &str) -> String {
    const LONGEST: usize = 40;
    let shown: String = text.chars().take_while(|character| *character != '\n').take(LONGEST).collect();
    let cut = if shown.len() < text.len() { "..." } else { "" };
    format!("`{shown}{cut}`")
}
