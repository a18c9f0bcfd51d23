//! Cuts text into tokens.
//!
//! The lexer never fails: what it cannot read becomes a token that no rule of the grammar accepts. It
//! knows nothing of context, so `limit` is a word here; [`super::context`] settles such cases.

use logos::Logos;

use crate::error::Span;
use crate::value::ValueType;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(utf8 = false)]
#[logos(skip br"[ \t\r\n]+")]
#[logos(subpattern letter = br"[a-zA-Z0-9_\x80-\xff-]")]
#[logos(subpattern date = r"([0-9]{4}|[+-][0-9]+)-(0[1-9]|1[0-2])-[0-3][0-9]")]
#[logos(subpattern datetime = r"(?&date)T[0-2][0-9]:[0-5][0-9](:[0-6][0-9](\.[0-9]{1,9})?)?")]
#[logos(subpattern zone = r"[A-Z][a-zA-Z0-9_+-]+")]
#[logos(subpattern double = r"[0-9]+(\.[0-9]+|(\.[0-9]+)?[eE][+-]?[0-9]+)")]
#[logos(subpattern days = r"[0-9]+Y([0-9]+M)?([0-9]+D)?|[0-9]+M([0-9]+D)?|[0-9]+D")]
#[logos(subpattern seconds = r"([0-9]+|(?&double))S")]
#[logos(subpattern clock = r"T([0-9]+H([0-9]+M)?(?&seconds)?|[0-9]+M(?&seconds)?|(?&seconds))")]
#[rustfmt::skip]
pub(crate) enum Token {
    // Reserved words.
    #[token("alias")] Alias,
    #[token("as")] As,
    #[token("asc")] Asc,
    #[token("attribute")] Attribute,
    #[token("define")] Define,
    #[token("delete")] Delete,
    #[token("desc")] Desc,
    #[token("end")] End,
    #[token("entity")] Entity,
    #[token("fetch")] Fetch,
    #[token("first")] First,
    #[token("from")] From,
    #[token("fun")] Fun,
    #[token("given")] Given,
    #[token("has")] Has,
    #[token("iid")] Iid,
    #[token("in")] In,
    #[token("insert")] Insert,
    #[token("is")] Is,
    #[token("isa")] Isa,
    #[token("last")] Last,
    #[token("links")] Links,
    #[token("match")] Match,
    #[token("not")] Not,
    #[token("of")] Of,
    #[token("or")] Or,
    #[token("owns")] Owns,
    #[token("plays")] Plays,
    #[token("put")] Put,
    #[token("redefine")] Redefine,
    #[token("relates")] Relates,
    #[token("relation")] Relation,
    #[token("return")] Return,
    #[token("role")] Role,
    #[token("struct")] Struct,
    #[token("sub")] Sub,
    #[token("try")] Try,
    #[token("undefine")] Undefine,
    #[token("update")] Update,
    #[token("with")] With,
    #[token("isa!")] IsaExactly,
    #[token("sub!")] SubExactly,

    // Keywords that may also be names.
    #[token("check")] Check,
    #[token("contains")] Contains,
    #[token("distinct")] Distinct,
    #[token("groupby")] Groupby,
    #[token("isset")] Isset,
    #[token("label")] Label,
    #[token("let")] Let,
    #[token("like")] Like,
    #[token("limit")] Limit,
    #[token("offset")] Offset,
    #[token("reduce")] Reduce,
    #[token("require")] Require,
    #[token("select")] Select,
    #[token("sort")] Sort,
    #[token("value")] Value,

    #[regex(br"[a-zA-Z_\x80-\xff](?&letter)*", priority = 1)] Word,
    #[regex(br"\$(?&letter)*")] Variable,
    #[regex(br"@(?&letter)*")] Annotation,
    #[regex("0x[0-9a-fA-F]+")] Hexadecimal,

    #[token("true")] #[token("false")] Boolean,
    #[regex("[0-9]+")] Integer,
    #[regex("(?&double)")] Double,
    #[regex(r"[0-9]+(\.[0-9]+)?dec")] Decimal,
    #[regex("(?&date)")] Date,
    #[regex("(?&datetime)")] Datetime,
    #[regex("(?&datetime)(Z|[+-][0-2][0-9](:?[0-5][0-9])?| (?&zone)(/(?&zone)){0,2})")] DatetimeTz,
    #[regex("P([0-9]+W|(?&days)(?&clock)?|(?&clock))")] Duration,
    #[regex("[\"']", rest_of_string)] String,

    #[token("(")] OpenRound,
    #[token(")")] CloseRound,
    #[token("[")] OpenSquare,
    #[token("]")] CloseSquare,
    #[token("{")] OpenCurly,
    #[token("}")] CloseCurly,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token("::")] Colons,
    #[token(".")] Dot,
    #[token("..")] Dots,
    #[token("?")] Question,
    #[token("->")] Arrow,
    #[token("=")] Assign,
    #[regex("==|!=|<=?|>=?")] Comparator,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Times,
    #[token("/")] Divide,
    #[token("%")] Modulo,
    #[token("^")] Power,
    #[token("#", rest_of_line)] Comment,

    // Made by `super::context` alone.
    /// `friendship:friend`
    Scoped,
    /// `std::math::abs`
    Path,
    /// `[]`
    ListMark,
    /// The `(` before a list of role players.
    OpenPlayers,

    /// From a quote that nothing closes to the end of the text.
    UnclosedString,
    /// Characters that start no token.
    Stray,
    /// Stands before the first token and after the last.
    Edge,
}

// Strings and comments are scanned by hand: it is faster, and the generated lexer would use a stack
// frame for each escape in an unoptimised build.
fn rest_of_string(lexer: &mut logos::Lexer<Token>) -> Token {
    let (quote, rest) = (lexer.slice()[0], lexer.remainder());
    let mut at = 0;
    while let Some(found) = rest.get(at..).and_then(|tail| memchr::memchr2(quote, b'\\', tail)) {
        at += found;
        if rest[at] == quote {
            lexer.bump(at + 1);
            return Token::String;
        }
        at += 2;
    }
    lexer.bump(rest.len());
    Token::UnclosedString
}

fn rest_of_line(lexer: &mut logos::Lexer<Token>) {
    let rest = lexer.remainder();
    lexer.bump(memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len()));
}

impl Token {
    /// The value type of a literal.
    pub fn value_type(self) -> Option<ValueType> {
        Some(match self {
            Self::Boolean => ValueType::Boolean,
            Self::Integer => ValueType::Integer,
            Self::Double => ValueType::Double,
            Self::Decimal => ValueType::Decimal,
            Self::Date => ValueType::Date,
            Self::Datetime => ValueType::Datetime,
            Self::DatetimeTz => ValueType::DatetimeTz,
            Self::Duration => ValueType::Duration,
            Self::String => ValueType::String,
            _ => return None,
        })
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Double | Self::Decimal)
    }

    /// Whether it is a word that can never be a name.
    pub fn is_reserved(self) -> bool {
        self as u8 <= Self::With as u8 || self == Self::Boolean
    }

    /// Whether it is a keyword in some places and a name in others.
    pub fn is_contextual(self) -> bool {
        (Self::Check as u8..=Self::Value as u8).contains(&(self as u8))
    }

    /// Whether it can be a name, given the right place.
    pub fn is_name(self) -> bool {
        self == Self::Word || self.is_contextual()
    }

    pub fn starts_schema_query(self) -> bool {
        matches!(self, Self::Define | Self::Redefine | Self::Undefine)
    }

    /// Whether it starts a stage that writes.
    pub fn starts_write(self) -> bool {
        matches!(self, Self::Insert | Self::Put | Self::Update | Self::Delete)
    }

    /// Whether it starts a stage that is a list of statements.
    pub fn starts_patterns(self) -> bool {
        self == Self::Match || self.starts_write()
    }

    pub fn is_operator(self) -> bool {
        matches!(self, Self::Plus | Self::Minus | Self::Times | Self::Divide | Self::Modulo | Self::Power)
    }

    /// Whether it ends a value, so that a `+` or `-` after it is an operator and not a sign.
    pub fn ends_value(self) -> bool {
        matches!(self, Self::Variable | Self::CloseRound | Self::CloseSquare) || self.value_type().is_some()
    }
}

/// A token and its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lexeme {
    pub token: Token,
    pub span: Span,
}

impl Lexeme {
    pub fn edge(at: usize) -> Self {
        Self { token: Token::Edge, span: Span { start: at, end: at } }
    }

    pub fn text(self, source: &str) -> &str {
        &source[self.span.start..self.span.end]
    }

    /// The span from this token to `last`.
    pub fn to(self, last: Self) -> Span {
        Span { start: self.span.start, end: last.span.end }
    }

    /// Whether `next` follows with no space between.
    pub fn touches(self, next: Self) -> bool {
        self.span.end == next.span.start
    }
}

/// The tokens of a text, comments included.
#[derive(Clone)]
pub(crate) struct Lexer<'a> {
    inner: logos::Lexer<'a, Token>,
    previous: Token,
}

impl<'a> Lexer<'a> {
    /// Starts at a byte offset, or after the byte-order mark that is there.
    pub fn new(text: &'a str, start: usize) -> Self {
        const MARK: &str = "\u{feff}";
        let mark = if text[start..].starts_with(MARK) { MARK.len() } else { 0 };
        Self { inner: Self::resume(text.as_bytes(), start + mark), previous: Token::Edge }
    }

    fn resume(bytes: &'a [u8], start: usize) -> logos::Lexer<'a, Token> {
        let mut inner = Token::lexer(bytes);
        inner.bump(start);
        inner
    }

    /// The next token that is not a comment, and then [`Token::Edge`] for ever.
    #[inline]
    pub fn significant(&mut self) -> Lexeme {
        let end = self.inner.source().len();
        self.find(|lexeme| lexeme.token != Token::Comment).unwrap_or(Lexeme::edge(end))
    }
}

impl Iterator for Lexer<'_> {
    type Item = Lexeme;

    #[inline]
    fn next(&mut self) -> Option<Lexeme> {
        let mut token = self.inner.next()?.unwrap_or(Token::Stray);
        let std::ops::Range { start, mut end } = self.inner.span();
        let is_date = matches!(token, Token::Date | Token::Datetime | Token::DatetimeTz);
        // In `$a -2024-01-31` the minus subtracts: it is not the sign of a year.
        if is_date && self.previous.ends_value() && !self.inner.slice()[0].is_ascii_digit() {
            token = if self.inner.slice()[0] == b'+' { Token::Plus } else { Token::Minus };
            end = start + 1;
            self.inner = Self::resume(self.inner.source(), end);
        }
        // Any word can be a part of a path, as in `std::list::first`.
        if (token.is_reserved() || token == Token::Duration)
            && (self.previous == Token::Colons
                || self.inner.remainder().trim_ascii_start().starts_with(b"::"))
        {
            token = Token::Word;
        }
        if token != Token::Comment {
            self.previous = token;
        }
        Some(Lexeme { token, span: Span { start, end } })
    }
}
