//! Every rule in the contracts has a test with its id in its name.

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use crate::{Result, workspace};

pub(super) fn check() -> Result {
    let contracts = fs::read_to_string(workspace::root().join("docs/contracts.md"))?;
    let mut words = HashSet::new();
    gather_words_of_test_names(&workspace::root().join("crates"), &mut words)?;

    let ids: Vec<&str> = rule_ids(&contracts).collect();
    let untested: Vec<&str> =
        ids.iter().copied().filter(|id| !words.contains(&id.to_lowercase())).collect();
    match (ids.len(), &untested[..]) {
        (0, _) => Err("docs/contracts.md has no rules".into()),
        (count, []) => {
            eprintln!("Each of the {count} rules has a test.");
            Ok(())
        }
        _ => Err(format!("no test is named for {}", untested.join(", ")).into()),
    }
}

/// Ids stand in bold where they are defined, as in `**R7**`.
fn rule_ids(markdown: &str) -> impl Iterator<Item = &str> {
    markdown.split("**").filter(|text| {
        let number = text.strip_prefix(|letter: char| letter.is_ascii_uppercase());
        number.is_some_and(|number| number.parse::<u8>().is_ok())
    })
}

fn test_names(source: &str) -> impl Iterator<Item = &str> {
    let tests = source.split("#[test]").skip(1);
    tests.filter_map(|test| Some(test.split_once("fn ")?.1.split_once('(')?.0))
}

fn gather_words_of_test_names(path: &Path, words: &mut HashSet<String>) -> Result {
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            gather_words_of_test_names(&entry?.path(), words)?;
        }
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        let source = fs::read_to_string(path)?;
        words.extend(test_names(&source).flat_map(|name| name.split('_')).map(str::to_owned));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_bold_ids_are_rules() {
        let ids: Vec<_> = rule_ids("- **T1** See R2. **Note** this.\n- **R15** Text.").collect();
        assert_eq!(ids, ["T1", "R15"]);
    }

    #[test]
    fn only_tests_count() {
        let source = "fn r1_helper() {}\n#[test]\n#[cfg(unix)]\nfn r2_holds() {}\nfn r3_other() {}";
        assert_eq!(test_names(source).collect::<Vec<_>>(), ["r2_holds"]);
    }
}
