//! The tables of a page: searches, claims and hard cases.

use augtree_page::{Page, Tone, escape};

use super::page::STYLE;
use crate::check::{ClaimRow, Summary};
use crate::verify::{Coverage, Report};

/// Adds the table of searches.
pub fn draw_searches(page: &mut Page, report: &Report) {
    let rows = report.structures.iter().flat_map(|structure| {
        structure.explorers.iter().map(|row| {
            let tone = match row.coverage {
                Coverage::Complete | Coverage::Sampled => Tone::Good,
                Coverage::Limited | Coverage::CutShort => Tone::Plain,
                Coverage::Failed => Tone::Bad,
            };
            (tone, row.cells(structure.name))
        })
    });
    page.style(STYLE).heading("Searches");
    page.html(&table("searches", Report::COLUMNS, rows));
}

/// Adds the tables of the claims, the invariants and the hard cases that speak of what ran.
pub fn draw_claims(page: &mut Page, summary: &Summary) {
    page.style(STYLE).heading("The paper's claims");
    if summary.claims.is_empty() {
        page.paragraph(
            "None was evaluated: they speak of the sets on the binary trie and the BST.",
        );
    } else {
        page.paragraph("An evaluation counts only if the claim's premise held.")
            .html(&claims_table(summary.of_the_paper()));
    }
    if !summary.tree_invariants.is_empty() {
        page.heading("The balanced tree's invariants")
            .html(&claims_table(&summary.tree_invariants));
    }
    if !summary.hard_cases.is_empty() {
        let cases = summary.hard_cases.iter();
        let rows = cases.map(|case| (Tone::Plain, [case.name.to_owned(), case.count.to_string()]));
        page.heading("Hard cases")
            .html(&table("cases", ["Case", "Times reached"], rows));
    }
}

fn claims_table<'a>(claims: impl IntoIterator<Item = &'a ClaimRow>) -> String {
    let rows = claims.into_iter().map(|claim| {
        let (tone, result) = match (claim.violations, claim.evaluations) {
            (0, 0) => (Tone::Plain, "not reached"),
            (0, _) => (Tone::Good, "held"),
            _ => (Tone::Bad, "broken"),
        };
        let cells = [
            claim.name.trim_start_matches("claim ").to_owned(),
            claim.structure(),
            claim.statement.to_owned(),
            claim.evaluations.to_string(),
            result.to_owned(),
        ];
        (tone, cells)
    });
    let head = ["Claim", "Structure", "Statement", "Evaluations", "Result"];
    table("claims", head, rows)
}

/// A table of text, whose rows have colours.
fn table<const N: usize>(
    class: &str,
    head: [&str; N],
    rows: impl Iterator<Item = (Tone, [String; N])>,
) -> String {
    let head = head
        .map(|name| format!("<th>{}</th>", escape(name)))
        .concat();
    let rows = rows.map(|(tone, cells)| {
        let cells = cells.map(|cell| format!("<td>{}</td>", escape(&cell)));
        format!("<tr class=\"{}\">{}</tr>\n", tone.class(), cells.concat())
    });
    let rows = String::from_iter(rows);
    format!(
        "<table class=\"{class}\"><thead><tr>{head}</tr></thead><tbody>\n{rows}</tbody></table>"
    )
}
