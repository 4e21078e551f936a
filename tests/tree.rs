//! The shape of the source tree, as docs/architecture.md describes it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each module of a crate may use only those before it.
const MAIN: &str =
    "text units event input rrc warning audit lte nr record verify output ui synth pipeline library cli";
const DSP: &str = "signal coding lte nr";

fn sources(path: &Path) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(path.extension().is_some_and(|it| it == "rs").then(|| path.to_owned())),
    }
}

/// Each file's code without its tests, which may use anything.
fn product(root: &str) -> BTreeMap<PathBuf, String> {
    let is_test = |path: &PathBuf| {
        path.iter().any(|part| ["tests", "tests.rs", "drills"].contains(&part.to_str().unwrap()))
    };
    let code = |path: PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().to_owned();
        (path.strip_prefix(root).unwrap().to_owned(), code)
    };
    sources(root.as_ref()).into_iter().filter(|path| !is_test(path)).map(code).collect()
}

fn names_after<'a>(code: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    code.split(prefix)
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next())
}

#[test]
fn a_folder_uses_only_those_before_it_and_the_technologies_not_each_other() {
    let mut wrong = BTreeSet::new();
    for (root, order) in [("src", MAIN), ("dsp/src", DSP)] {
        let rank = |name: &str| order.split(' ').position(|module| module == name);
        for (path, code) in product(root) {
            let own = path.with_extension("").iter().next().unwrap().to_str().unwrap().to_owned();
            let is_wrong = |used: &&str| {
                rank(&own).is_some() && rank(used) > rank(&own) || (own.as_str(), *used) == ("nr", "lte")
            };
            wrong.extend(
                names_after(&code, "crate::")
                    .filter(is_wrong)
                    .map(|used| format!("{root}/{}: {used}", path.display())),
            );
        }
    }
    assert_eq!(wrong, BTreeSet::new());
}

#[test]
fn no_two_files_of_a_folder_import_each_other() {
    for root in ["src", "dsp/src"] {
        let mut imports = BTreeSet::new();
        for (path, code) in product(root) {
            let sibling = |name: &str| (path.clone(), path.with_file_name(format!("{name}.rs")));
            imports.extend(names_after(&code, "use super::").map(sibling));
        }
        let mutual: Vec<_> =
            imports.iter().filter(|(a, b)| a < b && imports.contains(&(b.clone(), a.clone()))).collect();
        assert!(imports.len() > 20 && mutual.is_empty(), "{mutual:?}");
    }
}
