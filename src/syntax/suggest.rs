//! Finds the name that a user probably meant.

/// The candidate nearest to `name`, if it is near enough to be a slip. Ties go to the first in
/// alphabetical order, so the answer does not depend on the order of the candidates.
pub(crate) fn closest<S: AsRef<str>>(name: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    // Edit distance is quadratic, and nobody mistypes a name this long.
    const LONGEST: usize = 100;
    if name.len() > LONGEST {
        return None;
    }
    let plain = |text: &str| text.to_lowercase().replace('_', "-");
    let wanted = plain(name);
    let allowed = wanted.chars().count().div_ceil(3).min(3).min(wanted.chars().count().saturating_sub(1));
    candidates
        .into_iter()
        .filter(|candidate| candidate.as_ref() != name && candidate.as_ref().len() <= 2 * LONGEST)
        .map(|candidate| (strsim::osa_distance(&wanted, &plain(candidate.as_ref())), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by(|a, b| (a.0, a.1.as_ref()).cmp(&(b.0, b.1.as_ref())))
        .map(|(_, candidate)| candidate)
}

/// Help for an unknown name, such as "did you mean `name`?".
pub(crate) fn did_you_mean<S: AsRef<str>>(
    name: &str,
    candidates: impl IntoIterator<Item = S>,
) -> Option<String> {
    closest(name, candidates).map(|candidate| format!("did you mean `{}`?", candidate.as_ref()))
}
