//! Model files as people save and type them.

// Outside comments, the Windows code pages agree on all that a model uses.
pub(crate) use statmux_trace::decode_text as decode;

/// Undoes what word processors and other systems do to line ends, quotes, spaces and minus signs.
pub(super) fn straighten(text: &str) -> String {
    let straight = |letter: char| match letter {
        '“' | '”' | '„' | '«' | '»' => Some('"'),
        '‘' | '’' => Some('\''),
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\u{3000}' => Some(' '),
        '\u{2212}' | '\u{2013}' => Some('-'),
        '\r' => Some('\n'),
        '\u{feff}' | '\u{200b}' | '\u{1a}' => None,
        letter => Some(letter),
    };
    text.replace("\r\n", "\n").chars().filter_map(straight).collect()
}

/// Quotes each plain value, so that `peak = 64 kb/s`, `mean_on = 0,5` and `batch = [1/4, .75]` read as they are meant.
pub(super) fn quote_plain_values(text: &str) -> String {
    let mut depth = 0;
    let mut quote = |line: &str| {
        let (code, comment) = line.split_at(line.find('#').unwrap_or(line.len()));
        let outside = depth == 0;
        depth += code.matches(['[', '{']).count() as i64 - code.matches([']', '}']).count() as i64;
        match code.split_once('=') {
            Some((key, value))
                if outside
                    && !value.trim().is_empty()
                    && !value.contains(['"', '\'', '[', '{', '\\', '=']) =>
            {
                format!("{key}= \"{}\" {comment}", value.trim()).trim_end().to_owned()
            }
            _ => quote_entries(code) + comment,
        }
    };
    text.lines().map(|line| quote(line) + "\n").collect()
}

/// Quotes the entries of lists and inline tables that start as numbers, but are not TOML's.
fn quote_entries(code: &str) -> String {
    let mut quote = None;
    let ends_entry = |letter: char| {
        quote = match quote {
            None => Some(letter).filter(|letter| "\"'".contains(*letter)),
            open => open.filter(|open| *open != letter),
        };
        quote.is_none() && "[]{},=".contains(letter)
    };
    let rewrite = |piece: &str| {
        let entry = piece.trim_end_matches([']', '}', ',']).trim();
        let is_number = |word: &str| word.starts_with(|first: char| "0123456789.+-".contains(first));
        let is_plain =
            entry.parse::<f64>().is_ok() && entry.split('.').all(|part| part.contains(char::is_numeric));
        // Two numbers with only a space between them lack a comma, and stay an error.
        let is_one = is_number(entry) && !entry.split_whitespace().skip(1).any(is_number);
        if is_one && !is_plain && !entry.contains(['"', '\'', '\\', '[', '{', '=']) {
            piece.replacen(entry, &format!("\"{entry}\""), 1)
        } else {
            piece.to_owned()
        }
    };
    code.split_inclusive(ends_entry).map(rewrite).collect()
}
