//! Why a model lacks a measure, in the words that every queue uses.

/// For `loss` and `full`.
pub const NEVER_FULL: &str = "an infinite buffer is never full and loses nothing; give `buffer` a size";
/// For `decay_rate`, `asymptote` and `effective_bandwidth`.
pub const NO_DECAY: &str = "a finite buffer has no tail that decays; remove `buffer`";
/// For `full`, where the content is the unfinished work of packets.
pub const ONLY_TOUCHES_THE_TOP: &str =
    "the work of packets never rests at the top of the buffer; ask for loss";
