//! The page of `augtree verify --html`.

use augtree_page::Page;
use augtree_proofs::Search;
use augtree_proofs::check::{Findings, Summary};
use augtree_proofs::explain::{self, Story};
use augtree_proofs::verify::Report;

/// The tables, after the first failing schedule or else before an instructive one. That is
/// of the user's scenario, if `searches` are of one.
pub fn draw(page: &mut Page, report: &Report, searches: &[Search], own_scenario: bool) {
    if let Some(first) = report.failures.first() {
        page.heading("The failing schedule");
        Story::of(&first.shrunk.execution).draw(page, &[]);
        page.heading("Checks that fail");
        for found in &report.failures {
            page.preformatted(&found.to_string());
        }
    }
    explain::draw_claims(page, &Summary::new(&report.counters, &report.broken));
    explain::draw_searches(page, report);
    if let Some(search) = most_telling(searches).filter(|_| report.failures.is_empty()) {
        let scenario = own_scenario.then_some(&search.scenario);
        let execution = explain::instructive(&search.subject, scenario);
        page.heading("A sample schedule");
        Story::of(&execution).draw(page, &Findings::of(&execution).violations);
    }
}

/// A search of a set, on one of the paper's structures if possible, as those have arrival points.
fn most_telling(searches: &[Search]) -> Option<&Search> {
    searches.iter().min_by_key(|search| {
        let papers = ["bst", "trie", "bst-redblack", "trie-redblack"];
        let rank = papers
            .iter()
            .position(|&name| name == search.subject.structure);
        (rank.unwrap_or(papers.len()), search.subject.kind as u8)
    })
}
