//! Help for a name that is not known.

/// Text from a user, cut short and made safe to print.
pub(crate) fn excerpt(text: &str) -> String {
    let mut excerpt: String =
        text.chars().take(60).map(|letter| if letter.is_control() { '\u{fffd}' } else { letter }).collect();
    if text.chars().nth(60).is_some() {
        excerpt.push('…');
    }
    excerpt
}

/// The cure for an unknown `name`: the nearest of `known`, or all of them if none is near.
pub(crate) fn suggestion(name: &str, known: &[&str]) -> String {
    let (first, name) = (name.chars().next(), excerpt(name).to_lowercase());
    let nearness = |candidate: &str| {
        // Letter case only breaks a tie, as between `ms` and `Mb` for `m`.
        let tie_break = if candidate.chars().next() == first { 1e-6 } else { 0.0 };
        let candidate = candidate.to_lowercase();
        strsim::normalized_damerau_levenshtein(&name, &candidate)
            .max(strsim::jaro_winkler(&name, &candidate) - 0.3)
            + tie_break
    };
    match known.iter().rev().max_by(|a, b| nearness(a).total_cmp(&nearness(b))) {
        Some(nearest) if nearness(nearest) >= 0.5 => format!("did you mean `{nearest}`?"),
        _ => format!("use one of {}", known.join(", ")),
    }
}
