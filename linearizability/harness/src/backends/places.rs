//! Says where in the code under test a stack stands.

use std::backtrace::Backtrace;
use std::path::{Path, PathBuf};

/// The crates that lie between a user's access and the code that notes it, other than ours.
const MACHINERY: [&str; 8] = [
    "loom",
    "scoped-tls",
    "scoped-tls-hkt",
    "shuttle",
    "shuttle-engine",
    "shuttle-std",
    "tracing",
    "tracing-core",
];

/// Ours, as they are unpacked from a registry. In the repository, all are in one folder.
const OURS: [&str; 3] = ["augtree-checker", "augtree-harness", "augtree-runtime"];

/// Crates of pointers and locks, where the line that calls them says more than theirs.
const PLUMBING: [&str; 6] = [
    "crossbeam-epoch",
    "crossbeam-utils",
    "hashbrown",
    "lock_api",
    "parking_lot",
    "parking_lot_core",
];

/// A file, line and column.
struct Frame(PathBuf);

impl Frame {
    /// The folder that holds its `src`.
    fn package(&self) -> Option<&Path> {
        self.0
            .ancestors()
            .find(|folder| folder.ends_with("src"))?
            .parent()
    }

    fn is_of(&self, crates: &[&str]) -> bool {
        let folder = self.package().and_then(Path::file_name).unwrap_or_default();
        let version = |it: char| it.is_ascii_digit() || it == '.' || it == '-';
        crates.contains(&folder.to_string_lossy().trim_end_matches(version))
    }

    fn is_machinery(&self) -> bool {
        let is_beside_this_crate = OURS
            .map(|name| name.trim_start_matches("augtree-"))
            .iter()
            .any(|name| {
                self.0.starts_with(
                    Path::new(env!("CARGO_MANIFEST_DIR"))
                        .with_file_name(name)
                        .join("src"),
                )
            });
        // std's own dependencies are under `/rust`, and C's library has no folder at all.
        is_beside_this_crate
            || ["/rustc", "/rust/deps"]
                .iter()
                .any(|folder| self.0.starts_with(folder))
            || self.0.iter().any(|folder| folder == "rustlib")
            || !self.0.to_string_lossy().contains(".rs:")
            || self.is_of(&MACHINERY)
            || self.is_of(&OURS)
    }

    /// Its path in the package that is being tested, if it is of that one.
    fn own(&self, here: &Path) -> Option<&Path> {
        let is_of_another = self
            .package()
            .is_some_and(|it| it != here && it.starts_with(here));
        self.0.strip_prefix(here).ok().filter(|_| !is_of_another)
    }

    fn short(&self, here: &Path) -> String {
        let package = self.package().or_else(|| self.0.parent()?.parent());
        let relative = || self.0.strip_prefix(package?.parent()?).ok();
        (self
            .own(here)
            .or_else(relative)
            .unwrap_or(&self.0)
            .display())
        .to_string()
    }
}

/// Each function in the text of a backtrace, innermost first, with its place if that is known. One
/// that was inlined is named without its crate.
fn functions(backtrace: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let mut lines = backtrace.lines().map(str::trim_start).peekable();
    std::iter::from_fn(move || {
        let line = lines.next()?;
        let name = line.split_once(" - ").map_or(line, |(_, name)| name);
        let place = lines.next_if(|line| line.starts_with("at "));
        Some((name, place.and_then(|line| line.strip_prefix("at "))))
    })
}

/// Whether this stack is in a function of shuttle's that has one of these names.
#[cfg(feature = "shuttle")]
pub fn is_in_shuttles(stack: &Backtrace, names: &[&str]) -> bool {
    functions(&format!("{stack:#}")).any(|(name, place)| {
        let mut words = name.split(|it: char| !it.is_alphanumeric() && it != '_');
        let is_machinery =
            |place: &str| place.contains(".rs:") && Frame(place.into()).is_machinery();
        words.any(|word| names.contains(&word))
            && (name.trim_start_matches('<').starts_with("shuttle")
                || place.is_some_and(is_machinery))
    })
}

/// Whether the code under test has a `catch_unwind` on this stack.
#[cfg(has_runtime)]
pub fn catches_panics(stack: &Backtrace) -> bool {
    let text = format!("{stack:#}");
    let outside = functions(&text).skip_while(|(name, _)| !name.contains("catch_unwind"));
    let mut places = outside.filter_map(|(_, place)| place);
    places.any(|place| !Frame(place.into()).is_machinery())
}

/// The innermost line of the code under test and, if that is another crate's, the line of the
/// user's own that led there. It takes debug information. A backtrace has no stable interface but
/// its text, so a place may be missing, and nothing but a report depends on one.
pub fn of(stack: &Backtrace) -> Vec<String> {
    let text = format!("{stack:#}");
    let here = std::env::current_dir().unwrap_or_default();
    let frames = functions(&text).filter_map(|(_, place)| Some(Frame(here.join(place?))));
    let frames = Vec::from_iter(frames.filter(|frame| !frame.is_machinery()));
    let innermost = frames
        .iter()
        .find(|frame| !frame.is_of(&PLUMBING))
        .or(frames.first());
    let own = frames.iter().find(|frame| frame.own(&here).is_some());
    let mut places = Vec::from_iter(innermost.into_iter().chain(own).map(|it| it.short(&here)));
    places.dedup();
    places
}
