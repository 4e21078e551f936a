//! The failures of decoding and encoding.

/// Why a message could not be decoded or encoded. It never quotes a paging message.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RrcError {
    #[error("the message ends too early")]
    Short,
    #[error("a field has a value that the standard does not allow")]
    Invalid,
}

pub type Result<T> = std::result::Result<T, RrcError>;
