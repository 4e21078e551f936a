//! Errors that name the line of a file that a user wrote, and TOML read with them.

use anyhow::{Context, Result, anyhow, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::text::excerpt;

/// Enough of a line to recognise it by.
const SHOWN_CHARS: usize = 100;

/// The line that holds byte `offset` of `text`.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// Puts the line of byte `offset` before an error.
pub fn located<T>(result: Result<T>, text: &str, offset: usize) -> Result<T> {
    result.with_context(|| format!("line {}", line_of(text, offset)))
}

/// Reads the TOML of a `what`, such as a plan, whose format must be of this `version` if it states one.
pub fn read_toml<T: DeserializeOwned>(text: &str, what: &str, version: u32) -> Result<T> {
    // Read first, since a later version's keys would be reported as mistakes.
    #[derive(Deserialize)]
    struct Versioned {
        version: Option<u32>,
    }
    let stated = deserialise::<Versioned>(text)?.version.unwrap_or(version);
    ensure!(
        stated == version,
        "the {what} is of version {stated}, and this cellwarn reads version {version}"
    );
    deserialise(text)
}

fn deserialise<T: DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let message =
            error.message().replace("unknown field", "unknown key").replace("missing field", "missing key");
        let Some(span) = error.span() else { return anyhow!(message) };
        let number = line_of(text, span.start);
        let line = text.lines().nth(number - 1).unwrap_or_default();
        anyhow!(
            "line {number}: {message}{}\n    {}",
            pasting_hint(text, span.start),
            excerpt(line.trim(), SHOWN_CHARS)
        )
    })
}

/// Names what word processors and web pages slip in unseen, if the line of byte `offset` has it outside
/// straight quotes.
pub fn pasting_hint(text: &str, offset: usize) -> &'static str {
    let line = text.lines().nth(line_of(text, offset) - 1).unwrap_or_default();
    let bare = || line.split('"').step_by(2).flat_map(str::chars);
    if bare().any(|c| matches!(c, '“' | '”' | '„' | '‘' | '’')) {
        "; the line has curly quotes, and TOML needs straight quotes"
    } else if bare().any(|c| !c.is_ascii() && (c.is_whitespace() || c == '\u{200b}')) {
        "; the line has a no-break space or another special one"
    } else {
        ""
    }
}
