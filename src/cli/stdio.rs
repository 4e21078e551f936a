//! What standard output can show.

use std::io::{self, IsTerminal};

/// Whether standard output is a terminal that takes escape sequences.
pub fn can_draw() -> bool {
    io::stdout().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// By the convention of no-color.org.
pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
