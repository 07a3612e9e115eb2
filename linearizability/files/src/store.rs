//! Finds the history in a folder that Jepsen or Maelstrom wrote.

use std::path::{Path, PathBuf};

use crate::error::ReadError;

const BINARY_STORE: &str =
    "this is Jepsen's binary store; check the history.edn that Jepsen writes beside it";

pub(crate) const ETCD_REPORT: &str = "this is a report of etcd's robustness tests, whose revisions, leases and \
    transactions no model here has; etcd's own tests/robustness checks it again";

/// Best first: a log may have lost or reordered lines.
const HISTORIES: [&str; 6] = [
    "history.edn",
    "history.jsonl",
    "history.json",
    "history.csv",
    "history.txt",
    "jepsen.log",
];

/// The file that `path` stands for: itself, or the history in a run's folder. A folder of runs
/// stands for its `latest`, or for its only one.
///
/// # Errors
/// If a folder has no history, or several runs to choose from.
pub fn locate(path: &Path) -> Result<PathBuf, ReadError> {
    if !path.is_dir() {
        let is_binary = path
            .extension()
            .is_some_and(|extension| extension == "fressian");
        return if is_binary {
            Err(ReadError::whole(BINARY_STORE))
        } else {
            Ok(path.to_owned())
        };
    }
    let mut folder = path.to_owned();
    // The store, a test, and a run.
    for _ in 0..3 {
        let names = HISTORIES
            .iter()
            .flat_map(|name| [(*name).to_owned(), format!("{name}.gz")]);
        if let Some(file) = names
            .map(|name| folder.join(name))
            .find(|file| file.is_file())
        {
            return Ok(file);
        }
        if folder.join("test.jepsen").exists() {
            return Err(ReadError::whole(
                "the folder has the binary test.jepsen but no history.edn, which Jepsen writes when it analyses a run",
            ));
        }
        if folder.join("latest").is_dir() {
            folder.push("latest");
            continue;
        }
        let entries = folder.read_dir().map_err(ReadError::whole)?.flatten();
        let mut runs: Vec<_> = entries
            .map(|entry| entry.path())
            .filter(|path| path.is_dir())
            .collect();
        runs.sort();
        let is_client =
            |run: &PathBuf| run.join("operations.json").exists() || run.join("watch.json").exists();
        match &runs[..] {
            _ if runs.iter().chain([&folder]).any(is_client) => {
                return Err(ReadError::whole(ETCD_REPORT));
            }
            [] => break,
            [only] => folder.clone_from(only),
            [.., last] => {
                return Err(ReadError::whole(format_args!(
                    "the folder has no history.edn and no `latest`; name one run, such as {}",
                    last.display()
                )));
            }
        }
    }
    Err(ReadError::whole(format_args!(
        "the folder has none of {}; name its files, with --merge if each is one client's part",
        HISTORIES.join(", ")
    )))
}
