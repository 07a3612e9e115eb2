//! What `go test` prints around the lines that a test logs.

/// How the lines start after which another test's output follows.
const HEADINGS: [&str; 4] = ["=== RUN", "=== CONT", "=== NAME", "--- FAIL"];
const OTHERS: &str = "=== PAUSE|--- PASS|--- SKIP|PASS|FAIL|ok  |?  |exit status|coverage:|go: ";

/// What `t.Log` was given, and all after it, if `text` starts with its `file.go:12: `.
pub(super) fn logged(text: &str) -> Option<&str> {
    let (place, message) = text.split_at(text.find(char::is_whitespace)?);
    (place.contains(".go:") && place.ends_with(':')).then(|| message.trim_start_matches(' '))
}

pub(super) const PRINTED: &str = "Go's %v does not quote strings; log what json.Marshal returns";

/// Whether `text` starts with a struct as `%+v` prints it, such as `{ClientId:0 ...}`.
pub(super) fn is_printed(text: &str) -> bool {
    let name = text.strip_prefix('{').unwrap_or_default();
    let rest = name.trim_start_matches(|it: char| it.is_ascii_alphanumeric());
    name.starts_with(|it: char| it.is_ascii_uppercase()) && rest.starts_with(':')
}

pub(super) fn is_heading(line: &str) -> bool {
    HEADINGS.iter().any(|start| line.starts_with(start))
}

/// Whether `line` is Go's own, or one that a test logged.
pub(super) fn is_output(line: &str) -> bool {
    let is_own = is_heading(line) || OTHERS.split('|').any(|start| line.starts_with(start));
    is_own || line.split(' ').next().is_some_and(|it| it.contains(".go:"))
}
