//! Indented XML of elements, attributes and text, which is all that the formats here need.

use std::fmt::Display;
use std::io::{self, Write};

pub(super) type Attributes<'a> = &'a [(&'a str, &'a dyn Display)];

pub(super) struct Xml<W> {
    output: W,
    open: Vec<&'static str>,
}

impl<W: Write> Xml<W> {
    pub(super) fn new(mut output: W) -> io::Result<Self> {
        writeln!(output, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        Ok(Self {
            output,
            open: Vec::new(),
        })
    }

    /// Starts an element whose children follow until [`close`](Self::close).
    pub(super) fn open(
        &mut self,
        name: &'static str,
        attributes: Attributes<'_>,
    ) -> io::Result<()> {
        self.tag(name, attributes, ">")?;
        self.open.push(name);
        Ok(())
    }

    pub(super) fn close(&mut self) -> io::Result<()> {
        let name = self.open.pop().unwrap_or_default();
        writeln!(self.output, "{:1$}</{name}>", "", 2 * self.open.len())
    }

    /// Writes an element without children.
    pub(super) fn leaf(&mut self, name: &str, attributes: Attributes<'_>) -> io::Result<()> {
        self.tag(name, attributes, " />")
    }

    /// Writes an element that holds text.
    pub(super) fn text(&mut self, name: &str, text: impl Display) -> io::Result<()> {
        let indent = 2 * self.open.len();
        let text = escape(&text.to_string());
        writeln!(self.output, "{:indent$}<{name}>{text}</{name}>", "")
    }

    fn tag(&mut self, name: &str, attributes: Attributes<'_>, end: &str) -> io::Result<()> {
        write!(self.output, "{:1$}<{name}", "", 2 * self.open.len())?;
        for (key, value) in attributes {
            write!(self.output, r#" {key}="{}""#, escape(&value.to_string()))?;
        }
        writeln!(self.output, "{end}")
    }
}

/// The text in ASCII, which also suits readers that ignore the stated encoding.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        match letter {
            ' '..='~' if !"<>&\"".contains(letter) => escaped.push(letter),
            // XML cannot hold these in any way.
            '\0'..'\t' | '\u{b}' | '\u{c}' | '\u{e}'..' ' | '\u{fffe}' | '\u{ffff}' => {
                escaped.push('?')
            }
            _ => escaped += &format!("&#{};", u32::from(letter)),
        }
    }
    escaped
}
