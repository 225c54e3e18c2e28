//! The limits on a JSON text, and the words for a missing number that programs write though JSON has none.

use crate::Error;
use crate::read::ReadError;

const MAX_DEPTH: u64 = 32;
/// Each value takes a few words of memory while its list is in view.
const MAX_MILLION_VALUES: u64 = 20;
const NOT_NUMBERS: [&str; 6] = ["NaN", "nan", "-nan", "-NaN", "Infinity", "-Infinity"];

/// `text` with `null` for each of [`NOT_NUMBERS`], if it is within the limits.
pub(super) fn checked(text: String) -> Result<String, Error> {
    let past =
        |what, limit, unit| Err(ReadError::PastLimit { what, limit, unit, cure: "export it as CSV" }.into());
    let (bytes, mut mended, mut copied) = (text.as_bytes(), String::new(), 0);
    let (mut at, mut depth, mut values) = (0, 0u64, 0u64);
    while let Some(byte) = bytes.get(at) {
        match byte {
            b'"' => {
                at += 1;
                while let Some(byte) = bytes.get(at).filter(|byte| **byte != b'"') {
                    at += 1 + usize::from(*byte == b'\\');
                }
            }
            b'[' | b'{' if depth == MAX_DEPTH => return past("the nesting of the JSON", MAX_DEPTH, "levels"),
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            b'N' | b'n' | b'I' | b'-' => {
                if let Some(word) = NOT_NUMBERS.iter().find(|word| bytes[at..].starts_with(word.as_bytes())) {
                    mended.extend([&text[copied..at], "null"]);
                    copied = at + word.len();
                    at = copied - 1;
                }
            }
            _ => {}
        }
        // Values that follow one another at the top have no commas between them.
        values += u64::from(*byte == b',' || depth == 0 && !byte.is_ascii_whitespace());
        if values > MAX_MILLION_VALUES * 1_000_000 {
            return past("the JSON document", MAX_MILLION_VALUES, "million values");
        }
        at += 1;
    }
    Ok(if copied == 0 { text } else { mended + &text[copied..] })
}
