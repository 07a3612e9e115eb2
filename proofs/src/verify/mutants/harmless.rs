//! The mutants that no search catches, and why none can.

/// Names of mutants, and the reason that they share.
const HARMLESS: &[(&[&str], &str)] = &[];

pub fn reason(name: &str) -> Option<&'static str> {
    let listed = HARMLESS.iter().find(|(names, _)| names.contains(&name));
    listed.map(|&(_, reason)| reason)
}
