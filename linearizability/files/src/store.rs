//! Finds the history in a folder that Jepsen or Maelstrom wrote.

use std::fs::File;
use std::path::{Path, PathBuf};

use crate::error::ReadError;

const BINARY_STORE: &str = "this is Jepsen's binary store; check the history.edn that Jepsen writes when it analyses a run";

const ETCD_FILES: [&str; 2] = ["operations.json", "watch.json"];

pub(crate) const ETCD_REPORT: &str = "this is a report of etcd's robustness tests, whose revisions, leases and \
    transactions no model here has; etcd's own tests/robustness checks it again";

/// Best first: a log may have lost or reordered lines.
const HISTORIES: &str =
    "history.edn, history.jsonl, history.json, history.csv, history.txt, jepsen.log";

/// Opens the file that `path` stands for, unless it is too large.
pub(crate) fn open(path: &Path) -> Result<File, ReadError> {
    let file = File::open(locate(path)?).map_err(ReadError::whole)?;
    crate::text::check_size(file.metadata().map_err(ReadError::whole)?.len())?;
    Ok(file)
}

/// The file that `path` stands for: itself, or the history in a run's folder. A folder of runs
/// stands for its `latest`, or for its only one.
///
/// # Errors
/// If a folder has no history, or several runs to choose from.
pub fn locate(path: &Path) -> Result<PathBuf, ReadError> {
    if path.extension().is_some_and(|it| it == "fressian") {
        return Err(ReadError::whole(BINARY_STORE));
    } else if !path.is_dir() {
        return Ok(path.to_owned());
    }
    let mut folder = path.to_owned();
    // The store, a test, and a run.
    for _ in 0..3 {
        let paths = |name: &str| [name, &format!("{name}.gz")].map(|name| folder.join(name));
        let mut files = HISTORIES.split(", ").flat_map(paths);
        if let Some(file) = files.find(|it| it.is_file()) {
            return Ok(file);
        }
        let entries = folder.read_dir().map_err(ReadError::whole)?.flatten();
        let runs = Vec::from_iter(entries.map(|it| it.path()).filter(|it| it.is_dir()));
        let is_etcds = |run: &PathBuf| ETCD_FILES.iter().any(|name| run.join(name).exists());
        folder = match runs.iter().max() {
            _ if folder.join("test.jepsen").exists() => return Err(ReadError::whole(BINARY_STORE)),
            _ if folder.join("latest").is_dir() => folder.join("latest"),
            _ if runs.iter().chain([&folder]).any(is_etcds) => {
                return Err(ReadError::whole(ETCD_REPORT));
            }
            None => break,
            Some(only) if runs.len() == 1 => only.clone(),
            Some(last) => {
                let cause = "the folder has no history.edn and no `latest`; name one run, such as";
                return Err(ReadError::whole(format!("{cause} {}", last.display())));
            }
        };
    }
    let hint = "name its files, with --merge if each is one client's part";
    let cause = format!("the folder has none of {HISTORIES}; {hint}");
    Err(ReadError::whole(cause))
}
