//! Takes a script apart into words and signs.
//!
//! What a word is depends on where it stands: `*` and `-` are operators in an expression, and part of a name in a
//! pattern. So there is no list of tokens. The parser asks for the kind of word that it expects.

use std::sync::Arc;

use super::Line;
use crate::error::{Error, Result};

/// The characters that end a file's name or a pattern.
const ENDS_WORD: &str = "(){};,\"";

#[derive(Clone)]
pub struct Scanner<'t> {
    file: Arc<str>,
    /// It never starts with white space or a comment that ends.
    rest: &'t str,
    line: usize,
}

impl<'t> Scanner<'t> {
    pub fn new(file: &str, text: &'t str) -> Result<Self> {
        let mut scanner = Self { file: file.into(), rest: text, line: 1 };
        scanner.advance(0)?;
        Ok(scanner)
    }

    pub fn line(&self) -> Line {
        Line { file: self.file.clone(), number: self.line }
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn sees(&self, sign: &str) -> bool {
        self.rest.starts_with(sign)
    }

    /// Goes past a sign, if that is next.
    pub fn eat(&mut self, sign: &str) -> Result<bool> {
        let is_next = self.sees(sign);
        if is_next {
            self.advance(sign.len())?;
        }
        Ok(is_next)
    }

    pub fn expect(&mut self, sign: &str) -> Result<()> {
        if self.eat(sign)? { Ok(()) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    /// The keyword, number or symbol that is next. It is empty if there is none.
    pub fn peek(&self) -> &'t str {
        self.up_to(|c| !(c.is_alphanumeric() || "_.$".contains(c)))
    }

    /// Whether a sign follows the next name at once.
    pub fn follows_name(&self, sign: &str) -> bool {
        self.rest[self.peek().len()..].starts_with(sign)
    }

    /// Goes past a keyword, if that is next.
    pub fn eat_keyword(&mut self, keyword: &str) -> Result<bool> {
        Ok(self.peek() == keyword && self.eat(keyword)?)
    }

    /// A keyword, a number or a symbol.
    pub fn name(&mut self, what: &str) -> Result<&'t str> {
        self.take(self.peek(), what)
    }

    /// A file's name or a pattern.
    pub fn word(&mut self, what: &str) -> Result<&'t str> {
        self.take(self.up_to(|c| c.is_whitespace() || ENDS_WORD.contains(c)), what)
    }

    /// A pattern for sections, of which a comma may be a part.
    pub fn pattern(&mut self) -> Result<&'t str> {
        self.take(self.peek_pattern(), "a pattern")
    }

    pub fn peek_pattern(&self) -> &'t str {
        self.up_to(|c| c.is_whitespace() || c != ',' && ENDS_WORD.contains(c))
    }

    /// The name of an output section, a region or a segment, which a colon may follow at once.
    pub fn label(&mut self, what: &str) -> Result<&'t str> {
        self.take(self.up_to(|c| c.is_whitespace() || ENDS_WORD.contains(c) || ":=>".contains(c)), what)
    }

    /// `(WORD)`
    pub fn argument(&mut self, what: &str) -> Result<&'t str> {
        self.expect("(")?;
        let word = self.word(what)?;
        self.expect(")")?;
        Ok(word)
    }

    /// `(WORD WORD, WORD)`
    pub fn arguments(&mut self, what: &str) -> Result<Vec<&'t str>> {
        self.expect("(")?;
        let mut words = Vec::new();
        while !self.eat(")")? {
            words.push(self.word(what)?);
            self.eat(",")?;
        }
        Ok(words)
    }

    /// GNU ld may understand more than we do, so this too is marked as lacking.
    pub fn expected(&self, what: &str) -> Error {
        let found: String = self.rest.chars().take_while(|c| !c.is_whitespace()).take(40).collect();
        let found = if found.is_empty() { "ends".to_owned() } else { format!("has `{found}`") };
        let help = "correct the script; a source file must be compiled first";
        self.line().refuse(format!("the linker script {found} where {what} should be"), help).lacking()
    }

    fn up_to(&self, is_end: impl Fn(char) -> bool) -> &'t str {
        &self.rest[..self.rest.find(is_end).unwrap_or(self.rest.len())]
    }

    /// Goes past `word`, or past a string in quotes.
    fn take(&mut self, word: &'t str, what: &str) -> Result<&'t str> {
        if let Some(inside) = self.rest.strip_prefix('"') {
            let (string, _) = inside.split_once('"').ok_or_else(|| self.expected("a string that ends"))?;
            self.advance(string.len() + 2)?;
            return Ok(string);
        }
        if word.is_empty() {
            return Err(self.expected(what));
        }
        self.advance(word.len())?;
        Ok(word)
    }

    /// Goes past so many bytes, and the white space and comments after them.
    fn advance(&mut self, mut length: usize) -> Result<()> {
        loop {
            let rest = self.rest[length..].trim_start();
            self.line += self.rest[..self.rest.len() - rest.len()].matches('\n').count();
            self.rest = rest;
            length = if let Some(comment) = rest.strip_prefix("/*") {
                comment.find("*/").ok_or_else(|| self.expected("a comment that ends"))? + "/**/".len()
            } else if rest.starts_with('#') {
                rest.find('\n').unwrap_or(rest.len())
            } else {
                return Ok(());
            };
        }
    }
}
