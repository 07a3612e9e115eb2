//! Makes the patched copy of the workspace.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::{Edit, Fault, SWITCH, faults};

type Files = BTreeMap<PathBuf, Vec<u8>>;

/// Brings `copy` up to date with `workspace` and every fault. Files that are right already
/// are left alone, so that cargo does not build them again.
pub fn write_copy(workspace: &Path, copy: &Path) -> io::Result<()> {
    fs::create_dir_all(copy)?;
    let (mut wanted, present) = (read_tree(workspace)?, read_tree(copy)?);
    add_faults(&mut wanted).map_err(io::Error::other)?;
    for stale in present.keys().filter(|path| !wanted.contains_key(*path)) {
        fs::remove_file(copy.join(stale))?;
    }
    for (path, contents) in &wanted {
        if present.get(path) != Some(contents) {
            fs::create_dir_all(copy.join(path.parent().unwrap_or(path)))?;
            fs::write(copy.join(path), contents)?;
        }
    }
    Ok(())
}

/// Every file but the hidden ones and what tools have built or fetched.
fn read_tree(root: &Path) -> io::Result<Files> {
    let (mut files, mut folders) = (Files::new(), vec![PathBuf::new()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(root.join(&folder))? {
            let entry = entry?;
            let (name, kind) = (entry.file_name(), entry.file_type()?);
            let built = entry.path().join("CACHEDIR.TAG").exists() || name == "target";
            if built || name == "node_modules" || name.to_string_lossy().starts_with('.') {
                continue;
            }
            if kind.is_dir() {
                folders.push(folder.join(name));
            } else if kind.is_file() {
                files.insert(folder.join(name), fs::read(entry.path())?);
            }
        }
    }
    Ok(files)
}

fn add_faults(files: &mut Files) -> Result<(), String> {
    let mut insertions: BTreeMap<&str, Vec<(usize, String)>> = BTreeMap::new();
    let mut stale = Vec::new();
    for fault in faults() {
        for &edit in fault.edits {
            let (Edit::Before(file, ..) | Edit::Instead(file, ..)) = edit;
            match text(files, file).and_then(|source| insertions_for(fault, edit, source)) {
                Ok(texts) => insertions.entry(file).or_default().extend(texts),
                Err(error) => stale.push(format!(
                    "the fault {} no longer applies: {error}",
                    fault.name
                )),
            }
        }
    }
    if !stale.is_empty() {
        return Err(stale.join("\n"));
    }
    let library = text(files, "src/lib.rs")?;
    insertions.entry("src/lib.rs").or_default().extend([
        (0, "#![allow(warnings)]\n".to_owned()),
        (library.len(), switch()),
    ]);
    // With versions of its own, the copy can share a target folder with the workspace:
    // cargo reuses the dependencies, and never takes the one's crates for the other's.
    let version = concat!("\nversion = \"", env!("CARGO_PKG_VERSION"));
    let end = find_once(text(files, "Cargo.toml")?, version, "Cargo.toml")? + version.len();
    insertions.insert("Cargo.toml", vec![(end, "+faults".to_owned())]);

    for (file, mut texts) in insertions {
        let mut source = text(files, file)?.to_owned();
        texts.sort_by_key(|&(at, _)| at);
        for (at, text) in texts.into_iter().rev() {
            source.insert_str(at, &text);
        }
        files.insert(file.into(), source.into_bytes());
    }
    Ok(())
}

fn insertions_for(fault: &Fault, edit: Edit, source: &str) -> Result<Vec<(usize, String)>, String> {
    let on = format!("crate::fault({:?})", fault.name);
    Ok(match edit {
        Edit::Before(file, text, code) => {
            let code = code.replace("FAULT", &on);
            vec![(find_once(source, text, file)?, format!("{code}\n"))]
        }
        Edit::Instead(file, expression, other) => {
            let start = find_once(source, expression, file)?;
            vec![
                (start, format!("(if {on} {{ {other} }} else {{ ")),
                (start + expression.len(), " })".to_owned()),
            ]
        }
    })
}

fn switch() -> String {
    format!(
        "
fn fault(name: &str) -> bool {{
    static ON: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    ON.get_or_init(|| std::env::var({SWITCH:?}).unwrap_or_default()) == name
}}
"
    )
}

fn text<'a>(files: &'a Files, file: &str) -> Result<&'a str, String> {
    let bytes = files.get(Path::new(file));
    let text = bytes.and_then(|bytes| str::from_utf8(bytes).ok());
    text.ok_or_else(|| format!("there is no text file {file}"))
}

fn find_once(source: &str, text: &str, file: &str) -> Result<usize, String> {
    match Vec::from_iter(source.match_indices(text))[..] {
        [(at, _)] => Ok(at),
        ref all => Err(format!("{file} has {text:?} {} times, not once", all.len())),
    }
}
