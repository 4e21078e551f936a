//! Reads XML within limits, with no DTD and so no entities of its own.

use anyhow::{Result, anyhow, bail, ensure};
use encoding_rs::{Encoding, UTF_8};
use roxmltree::{Document, Error, Node, ParsingOptions};

use crate::input::user_file::line_of;

/// CAP is five deep. Envelopes and signatures add about ten.
const MAX_DEPTH: usize = 64;
/// An alert with a geocode for each of 10 000 districts has 80 000 nodes.
const MAX_NODES: u32 = 200_000;
/// The parser's time grows with the square of an element's attributes. CAP has namespaces alone.
const MAX_TAG_BYTES: usize = 8192;

/// The text of a file whose XML declaration names a legacy encoding; otherwise nothing.
pub fn decode_declared(bytes: &[u8]) -> Result<Option<String>> {
    let Some(label) = declared_encoding(bytes) else { return Ok(None) };
    let Some(encoding) = Encoding::for_label_no_replacement(label.as_bytes()) else {
        bail!("line 1: the encoding `{label}` is not known; save the file as UTF-8");
    };
    // Editors save as UTF-8 and leave the declaration be. Legacy text is valid UTF-8 only by rare chance.
    let was_saved_again = !bytes.is_ascii() && str::from_utf8(bytes).is_ok();
    if encoding == UTF_8 || label.to_ascii_lowercase().starts_with("utf-16") || was_saved_again {
        return Ok(None);
    }
    let (text, is_damaged) = encoding.decode_without_bom_handling(bytes);
    let damage = text.find(char::REPLACEMENT_CHARACTER).unwrap_or_default();
    ensure!(!is_damaged, "line {}: the text is not {label}, as the file declares", line_of(&text, damage));
    Ok(Some(text.replace("\r\n", "\n").replace('\r', "\n")))
}

fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// Moves blank lines from before the XML declaration, where pasting leaves them, to behind it.
pub fn tidy(text: &str) -> String {
    let start = text.trim_ascii_start();
    match start.split_once("?>").filter(|_| start.starts_with("<?xml")) {
        Some((declaration, rest)) => format!("{declaration}?>{}{rest}", &text[..text.len() - start.len()]),
        None => text.to_owned(),
    }
}

pub fn parse(text: &str) -> Result<Document<'_>> {
    refuse_long_tags(text)?;
    let options = ParsingOptions { allow_dtd: false, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| match error {
        Error::DtdDetected => {
            let line = line_of(text, text.find("<!DOCTYPE").unwrap_or_default());
            anyhow!("line {line}: CAP has no DOCTYPE, and entities are not read")
        }
        Error::NodesLimitReached => anyhow!("the XML has more than the limit of {MAX_NODES} nodes"),
        Error::UnclosedRootNode | Error::UnexpectedEndOfStream | Error::NoRootNode => {
            anyhow!("line {}: bad XML: the file ends too early", text.lines().count())
        }
        _ => anyhow!("line {}: bad XML: {error}", error.pos().row),
    })?;
    if let Some(deep) = document.descendants().find(|node| node.ancestors().nth(MAX_DEPTH + 1).is_some()) {
        bail!(
            "line {}: the XML is nested deeper than the limit of {MAX_DEPTH}",
            line_of(text, deep.range().start)
        );
    }
    Ok(document)
}

fn refuse_long_tags(text: &str) -> Result<()> {
    for (start, _) in text.match_indices('<').filter(|&(at, _)| !text[at + 1..].starts_with(['!', '?'])) {
        let mut quote = None;
        let ends_tag = |byte: u8| {
            match (quote, byte) {
                (None, b'"' | b'\'') => quote = Some(byte),
                (Some(open), _) if open == byte => quote = None,
                _ => {}
            }
            byte == b'<' || (byte == b'>' && quote.is_none())
        };
        let length = text[start + 1..].bytes().position(ends_tag).unwrap_or_default();
        ensure!(
            length <= MAX_TAG_BYTES,
            "line {}: a tag is longer than the limit of {MAX_TAG_BYTES} bytes",
            line_of(text, start)
        );
    }
    Ok(())
}

/// The children with this name in their parent's namespace.
pub fn children<'a, 'x>(parent: Node<'a, 'x>, name: &'static str) -> impl Iterator<Item = Node<'a, 'x>> {
    parent.children().filter(move |child| {
        let namespace = child.tag_name().namespace().filter(|uri| !uri.is_empty());
        child.tag_name().name() == name && (namespace.is_none() || namespace == parent.tag_name().namespace())
    })
}

/// An element's text, across comments and CDATA, trimmed.
pub fn text_of(node: Node) -> String {
    let pieces = node.descendants().filter(Node::is_text).filter_map(|piece| piece.text());
    pieces.collect::<String>().trim_ascii().to_owned()
}
