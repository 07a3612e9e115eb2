//! Histories as recorders write them: `recorders.txt` has each with what must become of it.

use crate::read;

#[test]
fn each_recorders_file_gets_its_verdict_or_a_refusal_that_helps() {
    let mut wrong = Vec::new();
    for case in include_str!("recorders.txt").split("\n== ").skip(1) {
        let (checks, text): (Vec<_>, Vec<_>) = case
            .lines()
            .skip(1)
            .partition(|line| line.starts_with("? "));
        let text = text.join("\n");
        let (before, rest) = text.split_once('«').unwrap_or((&text, "»"));
        let (choices, after) = rest.split_once('»').unwrap();
        assert!(!checks.is_empty(), "{case}");
        for check in checks {
            let (options, expected) = check[2..].split_once(" => ").unwrap();
            let (expected, words) = expected.split_once(": ").unwrap_or((expected, ""));
            let outcomes = choices.split('|').map(|choice| {
                match read(options, format!("{before}{choice}{after}")) {
                    Ok(report) => (
                        report
                            .is_linearizable()
                            .map_or("3", |holds| if holds { "0" } else { "1" }),
                        report.to_string(),
                    ),
                    Err(error) => ("2", error.to_string()),
                }
            });
            let (statuses, outputs): (Vec<_>, Vec<_>) = outcomes.unzip();
            if statuses.join(" ") != expected || !outputs.last().unwrap().contains(words) {
                wrong.push(format!("{check}\n{}\n{case}", outputs.join("\n")));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
